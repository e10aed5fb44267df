# A library of its own, so that the tests and fuzzers can link it.
file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} lists/*.cc)
histone_library(histone_lists ${sources})
target_include_directories(histone_lists PUBLIC ../include)
target_link_libraries(histone_lists PUBLIC histone_formats
                      PRIVATE nlohmann_json::nlohmann_json ${CSV_LIBRARY})

file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cc)
histone_program(histone ${sources})
set_source_files_properties(main.cc PROPERTIES
                            COMPILE_DEFINITIONS HISTONE_VERSION="${PROJECT_VERSION}")
target_link_libraries(histone PRIVATE histone::client histone::objects histone_genomics histone_lists
                                      CLI11::CLI11 nlohmann_json::nlohmann_json protobuf::libprotobuf)
