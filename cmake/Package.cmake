# The .deb holds what `cmake --install` does, and the component `debian`.
install(FILES packaging/histoned.toml DESTINATION /etc/histone COMPONENT debian EXCLUDE_FROM_ALL)
# It may come to hold the secret for S3.
install(FILES packaging/gateway.env DESTINATION /etc/histone PERMISSIONS OWNER_READ OWNER_WRITE
        COMPONENT debian EXCLUDE_FROM_ALL)
install(FILES LICENSE TYPE DOC RENAME copyright COMPONENT debian EXCLUDE_FROM_ALL)
# Debian's htslib looks in lib/htslib below /usr/local, but in the multiarch folder below /usr.
if(HISTONE_BUILD_HTSLIB_PLUGIN AND CMAKE_INSTALL_LIBDIR STREQUAL lib AND CMAKE_LIBRARY_ARCHITECTURE)
  file(CREATE_LINK ../../htslib/hfile_histone.so ${PROJECT_BINARY_DIR}/package/hfile_histone.so SYMBOLIC)
  install(FILES ${PROJECT_BINARY_DIR}/package/hfile_histone.so
          DESTINATION lib/${CMAKE_LIBRARY_ARCHITECTURE}/htslib COMPONENT debian EXCLUDE_FROM_ALL)
endif()
set(CPACK_INSTALL_CMAKE_PROJECTS
    ${PROJECT_BINARY_DIR} histone ALL /
    ${PROJECT_BINARY_DIR} histone debian /)

set(CPACK_GENERATOR DEB)
set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The Histone authors" CACHE STRING "The package's Maintainer field")
set(CPACK_PACKAGE_DESCRIPTION
    "A gRPC service that decrypts Crypt4GH files, gives them new recipients and
splices out parts, with its command line, its C++ client library, a download
gateway, and a plugin through which samtools reads encrypted files.")
# Whatever the builder's umask is.
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)

set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "ca-certificates, init-system-helpers, passwd")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS
    "cmake, g++, pkgconf, libabsl-dev, lib${Botan_MODULE_NAME}-dev, libdeflate-dev, libfmt-dev, \
libgrpc++-dev, libp11-kit-dev, libprotobuf-dev, libsodium-dev, libssl-dev")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA conffiles postinst prerm postrm)
list(TRANSFORM CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA PREPEND ${PROJECT_SOURCE_DIR}/packaging/debian/)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
