histone_folder_library(histone_service)
histone_add_protos(histone_service ${PROJECT_SOURCE_DIR}/proto
  histone/store/v1/backup.proto histone/store/v1/clock.proto histone/store/v1/link.proto
  histone/store/v1/store.proto
  grpc/health/v1/health.proto grpc/reflection/v1/reflection.proto sda/reencrypt/reencrypt.proto)
target_link_libraries(histone_service
  PUBLIC histone_formats histone_genomics histone_net histone_proto histone_storage
         absl::flat_hash_map absl::flat_hash_set
  PRIVATE CLI11::CLI11 spdlog::spdlog tomlplusplus::tomlplusplus nlohmann_json::nlohmann_json ${CJOSE_LIBRARY}
          ${MICROHTTPD_LIBRARY} ${PROMETHEUS_CORE_LIBRARY})
target_include_directories(histone_service SYSTEM PRIVATE ${PROMETHEUS_INCLUDE_DIR})
set_source_files_properties(telemetry/metrics.cc settings/command_line.cc PROPERTIES
  COMPILE_DEFINITIONS HISTONE_VERSION="${PROJECT_VERSION}")

histone_program(histoned main.cc)
target_link_libraries(histoned PRIVATE histone_service)
