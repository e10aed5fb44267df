# shellcheck shell=bash disable=SC2034  # The lists are read by ./dev.
# Everything that ./dev installs. Python packages are pinned in tools/requirements-*.txt.

# `a|b` means whichever is installed, or else the first that this Debian release has.
BUILD_PACKAGES=(
  g++ cmake ninja-build ccache mold pkg-config python3
  libgrpc++-dev libprotobuf-dev protobuf-compiler libabsl-dev
  'libbotan-3-dev|libbotan-2-dev' libssl-dev libsodium-dev libp11-kit-dev libsqlite3-dev libcjose-dev
  'libhts3t64|libhts3'
  libfmt-dev libspdlog-dev libtomlplusplus-dev libcli11-dev nlohmann-json3-dev libgtest-dev libgmock-dev
  libcsv-dev libdeflate-dev libpugixml-dev libpq-dev libprometheus-cpp-core1.0 libmicrohttpd-dev
  # These exclude each other, and any will do. The first can stand beside libhts-dev.
  'libcurl4-gnutls-dev|libcurl4-openssl-dev|libcurl4-nss-dev'
)
# Unpacked, not installed: the first demands the headers of OpenSSL's libcurl and the second those of
# GnuTLS's, so installing either could remove the other, or something else of the user's.
HEADER_PACKAGES=(prometheus-cpp-dev libhts-dev)
DEB_PACKAGES=(dpkg-dev file)
PYTHON_PACKAGES=(python3-venv ca-certificates)
TEST_PACKAGES=(softhsm2 openssh-client postgresql pgbouncer jq libfaketime)
INTEROP_PACKAGES=(groff-base zsh "${DEB_PACKAGES[@]}" samtools openssh-client jq
  git curl wget bcftools libhtsjdk-java default-jdk-headless)
HTSLIB_PACKAGES=(samtools bcftools tabix python3-pysam)
SANITIZER_PACKAGES=(clang-19 libclang-rt-19-dev llvm-19)
LINT_PACKAGES=(git shellcheck)

CACHE="${XDG_CACHE_HOME:-$HOME/.cache}/histone"

die() {
  echo "dev: $*" >&2
  exit 1
}

as_root() {
  if ((EUID == 0)); then
    "$@"
  elif command -v sudo >/dev/null; then
    sudo "$@"
  else
    die "run this as root, then try again: $*"
  fi
}

# It waits for any other ./dev, where apt would fail.
apt_get() {
  as_root flock --close /var/lib/apt env DEBIAN_FRONTEND=noninteractive apt-get "$@"
}

# Succeeds if any of the named packages is installed.
any_installed() {
  [[ $(dpkg-query --show --showformat='<${db:Status-Status}>' "$@" 2>/dev/null) == *'<installed>'* ]]
}

first_available() {
  local package
  for package in "$@"; do
    if [[ $(LC_ALL=C apt-cache policy "$package") == *'Candidate: '[0-9]* ]]; then
      echo "$package"
      return
    fi
  done
  die "apt has no package named $*; Debian 12 and 13 are supported"
}

need_packages() {
  if ! command -v dpkg-query >/dev/null; then
    echo "dev: this is not Debian, so these or their equivalents must be present: $*" >&2
    return
  fi
  local entry choices missing=() chosen=()
  for entry in "$@"; do
    IFS='|' read -ra choices <<<"$entry"
    any_installed "${choices[@]}" || missing+=("$entry")
  done
  if ((${#missing[@]} == 0)); then return; fi
  echo "dev: installing ${missing[*]}" >&2
  apt_get update -qq
  for entry in "${missing[@]}"; do
    IFS='|' read -ra choices <<<"$entry"
    chosen+=("$(first_available "${choices[@]}")")
  done
  apt_get install -qq --yes --no-install-recommends --no-remove "${chosen[@]}" ||
    die "apt could not install ${chosen[*]}. Nothing was removed: if it says above that they" \
      "conflict with your packages, choose which to keep, or build in a container"
}

# Unpacks a package into the cache, once, and names its folder in UNPACKED. The folder is named
# after the release of Debian, which fixes the package's version.
unpack_package() {
  local package=$1
  UNPACKED="$CACHE/$package-$(cut -d . -f 1 /etc/debian_version | tr / -)"
  mkdir -p "$UNPACKED"
  (
    flock 9
    if [[ -e $UNPACKED/complete ]]; then exit; fi
    echo "dev: unpacking $package into $UNPACKED" >&2
    cd "$UNPACKED" || exit
    rm -f ./*.deb
    local download=(apt-get download -qq -o APT::Sandbox::User="$(id -un)" "$package")
    "${download[@]}" 2>/dev/null || { apt_get update -qq && "${download[@]}"; } ||
      die "apt could not download $package"
    dpkg-deb --extract "$package"_*.deb . && rm "$package"_*.deb && touch complete
  ) 9>"$UNPACKED.lock"
}

# Lets CMake find the headers of each package, which is unpacked unless it is installed.
need_headers() {
  if ! command -v dpkg-query >/dev/null; then
    need_packages "$@"
    return
  fi
  local package
  for package in "$@"; do
    if any_installed "$package"; then continue; fi
    unpack_package "$package"
    export CMAKE_INCLUDE_PATH="$UNPACKED/usr/include${CMAKE_INCLUDE_PATH:+:$CMAKE_INCLUDE_PATH}"
  done
}

# Unpacked, because installing it would start a web server on every address.
need_nginx() {
  if command -v nginx >/dev/null; then return; fi
  command -v dpkg-query >/dev/null || die "nginx is needed: put it in PATH"
  unpack_package nginx
  PATH="$UNPACKED/usr/sbin:$PATH"
}

# Puts a virtual environment holding tools/requirements-NAME.txt, for each NAME, first in PATH.
# Its folder is named after its content, so checkouts share it and a changed pin gets a new one.
need_python() {
  need_packages "${PYTHON_PACKAGES[@]}"
  local name requirements=() digest venv
  for name in "$@"; do requirements+=("tools/requirements-$name.txt"); done
  digest=$({ /usr/bin/python3 --version && cat "${requirements[@]}"; } | sha256sum)
  venv="$CACHE/venv-${digest:0:16}"
  mkdir -p "$CACHE"
  (
    flock 9
    if [[ ! -e $venv/complete ]]; then
      echo "dev: installing ${requirements[*]} into $venv" >&2
      /usr/bin/python3 -m venv --clear "$venv"
      "$venv/bin/pip" install --quiet --disable-pip-version-check \
        "${requirements[@]/#/--requirement=}"
      touch "$venv/complete"
    fi
  ) 9>"$venv.lock"
  PATH="$venv/bin:$PATH"
}

# From Go 1.21 on, `go` fetches the toolchain that a go.mod asks for.
go_can_switch() {
  [[ $(go version 2>/dev/null) =~ go1\.([0-9]+) ]] && ((BASH_REMATCH[1] >= 21))
}

# Puts first in PATH a `go` that can build every module here: the present one, or Debian's newest.
need_go() {
  local wanted package
  wanted=$(awk '$1 == "go" { print $2 }' tests/interop/saltpack/go.mod)
  if ! go_can_switch && command -v apt-cache >/dev/null; then
    package=$(newest_go_package)
    if [[ -z $package ]]; then
      apt_get update -qq
      package=$(newest_go_package)
    fi
    if [[ $package =~ ^golang-(.*)-go$ ]]; then
      PATH="/usr/lib/go-${BASH_REMATCH[1]}/bin:$PATH"
      need_packages "$package"
    fi
  fi
  go_can_switch ||
    die "Go 1.21 or later is needed: enable Debian's backports or install it from go.dev/dl"
  go -C tests/interop/saltpack list -m >/dev/null ||
    die "Go $wanted is needed: set GOTOOLCHAIN=auto to have it fetched, or install it from go.dev/dl"
}

newest_go_package() {
  apt-cache search --names-only '^golang-1\.(2[1-9]|[3-9][0-9])-go$' |
    cut -d ' ' -f 1 | sort --version-sort | tail -n 1
}

# Node.js often comes from outside Debian, whose npm package would then conflict with it.
need_node() {
  command -v node >/dev/null || need_packages nodejs
  command -v npm >/dev/null || need_packages npm
}

# Unpacks Keycloak from Maven Central into the cache, and names its folder in HISTONE_KEYCLOAK.
need_keycloak() {
  local version=26.7.3 sha256=27a6535553c3cdcd083872ba40629efafb3475e3b758e0c6f691395561dd0f1f
  command -v java >/dev/null || need_packages default-jre-headless
  command -v mvn >/dev/null || need_packages maven
  need_packages unzip
  export HISTONE_KEYCLOAK="$CACHE/keycloak-$version"
  mkdir -p "$CACHE"
  (
    flock 9
    if [[ -e $HISTONE_KEYCLOAK/complete ]]; then exit; fi
    echo "dev: unpacking Keycloak into $HISTONE_KEYCLOAK" >&2
    cd "$CACHE" || exit
    local archive="keycloak-quarkus-dist-$version.zip"
    mvn --batch-mode --quiet dependency:copy -DoutputDirectory=. \
      -Dartifact="org.keycloak:keycloak-quarkus-dist:$version:zip" ||
      die "Maven could not download Keycloak $version"
    sha256sum --check --quiet <<<"$sha256  $archive" ||
      die "$CACHE/$archive is not the expected file; delete it and try again"
    unzip -q -o "$archive" && rm "$archive" && touch "$HISTONE_KEYCLOAK/complete"
  ) 9>"$HISTONE_KEYCLOAK.lock"
}

# `go install` cannot build Vault, so without micromamba it must be in PATH already.
need_vault() {
  if command -v micromamba >/dev/null; then
    need_go_program vault 2.0.1 vault github.com/hashicorp/vault
  fi
  command -v vault >/dev/null || die "Vault is needed: install it, or micromamba to have it fetched"
}

# Builds the strictest S3 server into the cache, once, and puts it in PATH. Needs Go.
need_versitygw() {
  local version=v1.8.0
  local folder="$CACHE/versitygw-$version"
  if [[ ! -x $folder/versitygw ]]; then
    echo "dev: building versitygw into $folder" >&2
    CGO_ENABLED=0 GOBIN=$folder go install "github.com/versity/versitygw/cmd/versitygw@$version"
  fi
  PATH="$folder:$PATH"
}

# Usage: need_go_program PROGRAM VERSION CONDA-PACKAGE GO-PACKAGE
# Puts conda-forge's build in PATH or, without micromamba, builds the same version, which takes
# minutes. Needs Go.
need_go_program() {
  local version=$2 folder="$CACHE/$1-$2"
  if [[ ! -e $folder/complete ]]; then
    echo "dev: installing $1 into $folder" >&2
    rm -rf "$folder"
    if command -v micromamba >/dev/null; then
      micromamba create --quiet --yes --prefix "$folder" --override-channels --channel conda-forge \
        "$3=$version"
    else
      CGO_ENABLED=0 GOBIN=$folder/bin go install "$4@v$version"
    fi
    touch "$folder/complete"
  fi
  PATH="$folder/bin:$PATH"
}

# Debian's has no S3 server.
need_rclone() { need_go_program rclone 1.73.3 rclone github.com/rclone/rclone; }

need_helm() { need_go_program helm 4.2.0 kubernetes-helm helm.sh/helm/v4/cmd/helm; }

# Unpacks Ceph, which is not installed, and names its folder in HISTONE_CEPH.
need_ceph() {
  export HISTONE_CEPH="$CACHE/ceph"
  if [[ -e $HISTONE_CEPH/complete ]]; then return; fi
  mkdir -p "$HISTONE_CEPH"
  (
    cd "$HISTONE_CEPH" || exit
    apt-get download -qq -o APT::Sandbox::User="$(id -un)" radosgw ceph-{mon,osd,base,common} \
      lib{rados2,rgw2,radosstriper1,boost-{thread,context,iostreams,program-options,filesystem}1.74.0} \
      lib{nl-3-200,nl-route-3-200,ibverbs1,rdmacm1,tcmalloc-minimal4,google-perftools4,lua5.3-0} \
      lib{oath0,rabbitmq4,aio1,snappy1v5,leveldb1d,daxctl1,ndctl6,pmem1,fuse2} ||
      die "apt could not download Ceph; these are Debian 12's packages"
    for package in ./*.deb; do dpkg-deb --extract "$package" . && rm "$package"; done
    touch complete
  )
}
