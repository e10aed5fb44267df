# The client's dependencies. histoneConfig.cmake.in finds them again for an installed library.
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(absl REQUIRED)
find_package(fmt REQUIRED)
find_package(OpenSSL 3 REQUIRED COMPONENTS Crypto SSL)
find_package(Protobuf REQUIRED)
pkg_search_module(Botan REQUIRED IMPORTED_TARGET GLOBAL botan-3 botan-2>=2.19)
pkg_check_modules(Sodium REQUIRED IMPORTED_TARGET GLOBAL libsodium)
pkg_check_modules(P11Kit REQUIRED IMPORTED_TARGET GLOBAL p11-kit-1)
pkg_check_modules(Grpc REQUIRED IMPORTED_TARGET GLOBAL grpc++)
pkg_check_modules(Deflate REQUIRED IMPORTED_TARGET GLOBAL libdeflate)

if(HISTONE_BUILD_CLI OR HISTONE_BUILD_SERVER OR HISTONE_BUILD_GATEWAY)
  find_package(CLI11 REQUIRED)
endif()

if(HISTONE_BUILD_CLI OR HISTONE_BUILD_SERVER OR HISTONE_BUILD_OBJECTS)
  find_package(nlohmann_json REQUIRED)
endif()

if(HISTONE_BUILD_CLI)
  find_library(CSV_LIBRARY csv REQUIRED)
endif()

if(HISTONE_BUILD_OBJECTS OR HISTONE_BUILD_SERVER)
  find_package(CURL 7.87 REQUIRED)
endif()

if(HISTONE_BUILD_OBJECTS)
  find_package(pugixml REQUIRED)
endif()

if(HISTONE_BUILD_SERVER OR HISTONE_BUILD_GATEWAY)
  # Not through its CMake package, which also demands the libcurl that only pushing needs. The
  # libraries' full names serve where Debian's development package is unpacked but not installed.
  find_path(PROMETHEUS_INCLUDE_DIR prometheus/registry.h REQUIRED)
  find_library(PROMETHEUS_CORE_LIBRARY NAMES prometheus-cpp-core libprometheus-cpp-core.so.1.0 REQUIRED)
  find_library(MICROHTTPD_LIBRARY NAMES microhttpd REQUIRED)
endif()

if(HISTONE_BUILD_SERVER)
  find_package(SQLite3 REQUIRED)
  find_package(PostgreSQL REQUIRED)
  find_package(spdlog REQUIRED)
  find_package(tomlplusplus REQUIRED)
  find_library(CJOSE_LIBRARY cjose REQUIRED)
endif()

if(HISTONE_BUILD_HTSLIB_PLUGIN)
  # Not through pkg-config, so that unpacked headers serve here too.
  find_path(HTSLIB_INCLUDE_DIR htslib/hfile.h)
  find_library(HTSLIB_LIBRARY NAMES hts libhts.so.3)
  if(NOT HTSLIB_INCLUDE_DIR OR NOT HTSLIB_LIBRARY)
    message(FATAL_ERROR "The plugin needs htslib and its headers; see docs/install.md, "
                        "or build without it: -DHISTONE_BUILD_HTSLIB_PLUGIN=OFF")
  endif()
endif()
