histone_library(histone_crypto
  chacha20_poly1305.cc
  der_key.cc
  ed25519.cc
  encoding.cc
  hash.cc
  kdf.cc
  key_file_cipher.cc
  random.cc
  secret.cc
  secret_file.cc
  x25519.cc)
target_link_libraries(histone_crypto PUBLIC histone_base
                      PRIVATE PkgConfig::Botan PkgConfig::Sodium OpenSSL::Crypto)
