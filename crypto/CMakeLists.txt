histone_folder_library(histone_crypto)
target_link_libraries(histone_crypto PUBLIC histone_base
                      PRIVATE PkgConfig::Botan PkgConfig::P11Kit PkgConfig::Sodium OpenSSL::Crypto)
