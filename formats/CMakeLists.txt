histone_library(histone_formats
  audience.cc
  foreign.cc
  format.cc
  keys.cc
  registry.cc
  stream.cc)
target_link_libraries(histone_formats PUBLIC histone_crypto)
add_subdirectory(crypt4gh)
add_subdirectory(keyfile)
