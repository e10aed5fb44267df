add_executable(read_region read_region.cc)
target_compile_features(read_region PRIVATE cxx_std_20)
target_link_libraries(read_region PRIVATE histone::client)
