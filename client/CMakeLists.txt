histone_library(histone_client
  client.cc
  connection.cc
  descriptor.cc
  draft.cc
  file_sink.cc
  file_source.cc
  files.cc
  headers.cc
  io.cc
  keys.cc
  messages.cc
  operation.cc
  public_key.cc
  reader.cc
  transfer.cc
  transport.cc)
add_library(histone::client ALIAS histone_client)
target_include_directories(histone_client PUBLIC
                           $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
target_link_libraries(histone_client PUBLIC absl::status absl::statusor
                      PRIVATE histone_formats histone_proto)
add_subdirectory(cli)
