histone_folder_library(histone_crypto)
target_link_libraries(histone_crypto PUBLIC histone_base
                      PRIVATE PkgConfig::Botan PkgConfig::P11Kit PkgConfig::Sodium OpenSSL::Crypto
                              OpenSSL::SSL)
# Alone: two so that only the server loads p11-kit and libssl, the last for the order of its includes.
set_source_files_properties(pkcs11.cc tls_suite.cc x25519.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
