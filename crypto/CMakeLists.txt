histone_library(histone_crypto
  chacha20_poly1305.cc
  ed25519.cc
  hash.cc
  random.cc
  secret.cc
  secret_file.cc
  x25519.cc)
target_link_libraries(histone_crypto PUBLIC histone_base
                      PRIVATE PkgConfig::Botan PkgConfig::Sodium OpenSSL::Crypto)
