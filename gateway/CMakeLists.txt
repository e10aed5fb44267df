# A library too, so that the fuzzer can link it.
histone_folder_library(histone_gateway)
target_link_libraries(histone_gateway
  PUBLIC histone::objects histone_base nlohmann_json::nlohmann_json
  PRIVATE ${MICROHTTPD_LIBRARY} ${PROMETHEUS_CORE_LIBRARY})
target_include_directories(histone_gateway SYSTEM PRIVATE ${PROMETHEUS_INCLUDE_DIR})
target_compile_definitions(histone_gateway PUBLIC HISTONE_VERSION="${PROJECT_VERSION}")

histone_program(histone-gateway main.cc)
target_link_libraries(histone-gateway PRIVATE histone_gateway CLI11::CLI11)
