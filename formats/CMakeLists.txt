histone_library(histone_formats
  keys.cc)
target_link_libraries(histone_formats PUBLIC histone_crypto)
add_subdirectory(keyfile)
