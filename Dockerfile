# `./dev clean-trees 13` runs these same instructions without a container engine.
FROM debian:13-slim AS build
WORKDIR /src
# The compilers and libraries have a layer of their own, which outlives a change to the sources.
COPY tools/install.sh tools/
RUN bash -ec 'source tools/install.sh; need_packages "${BUILD_PACKAGES[@]}" "${DEB_PACKAGES[@]}"'
COPY . .
RUN ./dev package

FROM debian:13-slim
LABEL org.opencontainers.image.title="Histone" org.opencontainers.image.licenses="Apache-2.0"
COPY --from=build /src/build/histone_*.deb /tmp/
RUN apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive \
    apt-get install -qq --yes --no-install-recommends /tmp/histone_*.deb \
 && rm -rf /tmp/histone_*.deb /var/lib/apt/lists/* /var/cache/apt/archives/*.deb \
 && install -d -o 65532 -g 65532 -m 0700 /var/lib/histone /secrets/histone /run/histone
# These move the default store, the master key with its marks, and the socket into the three folders
# above. Unlike HISTONED_ variables, they do not override a config file.
ENV XDG_DATA_HOME=/var/lib XDG_CONFIG_HOME=/secrets XDG_STATE_HOME=/secrets XDG_RUNTIME_DIR=/run
USER 65532:65532
ENTRYPOINT ["/usr/bin/histoned"]
CMD ["serve"]
