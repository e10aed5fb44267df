histone_library(histone_service
  access/addressees.cc
  access/rights.cc
  audit/log.cc
  command_line.cc
  files/common.cc
  files/decrypt.cc
  files/encrypt.cc
  files/headers.cc
  files/splice.cc
  keyring/key_search.cc
  keyring/keys.cc
  log.cc
  rpc/dispatcher.cc
  rpc/grpc_call.cc
  rpc/idle_watch.cc
  rpc/listener.cc
  rpc/routes.cc
  rpc/unix_socket.cc
  server.cc
  settings.cc
  state/catalog.cc
  state/ledger.cc
  state/master_key.cc
  state/record_set.cc
  state/stored_key.cc
  state/vault.cc)
histone_add_protos(histone_service ${PROJECT_SOURCE_DIR}/proto histone/store/v1/store.proto)
target_link_libraries(histone_service
  PUBLIC histone_formats histone_proto histone_storage
  PRIVATE CLI11::CLI11 spdlog::spdlog ${GRPC_REFLECTION_LIBRARY})
set_source_files_properties(command_line.cc PROPERTIES
  COMPILE_DEFINITIONS HISTONE_VERSION="${PROJECT_VERSION}")

histone_program(histoned main.cc)
target_link_libraries(histoned PRIVATE histone_service)
