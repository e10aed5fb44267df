# Compiles .proto files, named from `root`, into message classes in `target`. No gRPC stubs are
# generated: server and client both reach methods through the service descriptors.
function(histone_add_protos target root)
  set(out ${PROJECT_BINARY_DIR}/generated)
  file(MAKE_DIRECTORY ${out})
  list(TRANSFORM ARGN PREPEND ${root}/ OUTPUT_VARIABLE protos)
  list(TRANSFORM ARGN REPLACE "(.+)\\.proto$" "${out}/\\1.pb.cc" OUTPUT_VARIABLE sources)
  list(TRANSFORM ARGN REPLACE "(.+)\\.proto$" "${out}/\\1.pb.h" OUTPUT_VARIABLE headers)
  add_custom_command(
    OUTPUT ${sources} ${headers}
    COMMAND protobuf::protoc -I ${root} -I ${PROJECT_SOURCE_DIR}/proto --cpp_out ${out} ${protos}
    DEPENDS ${protos})
  # A target of its own, or protoc and all that follows would wait for the linked libraries.
  add_custom_target(${target}_messages DEPENDS ${sources} ${headers})
  add_dependencies(${target} ${target}_messages)
  target_sources(${target} PRIVATE ${sources} ${headers})
  set_source_files_properties(${sources} PROPERTIES COMPILE_OPTIONS -w)
  target_include_directories(${target} SYSTEM PUBLIC $<BUILD_INTERFACE:${out}>)
  target_link_libraries(${target} PUBLIC protobuf::libprotobuf)
endfunction()

histone_library(histone_proto convert.cc wire.cc)
histone_add_protos(histone_proto ${CMAKE_CURRENT_SOURCE_DIR}
  histone/v1/access.proto
  histone/v1/admin.proto
  histone/v1/audit.proto
  histone/v1/common.proto
  histone/v1/datasets.proto
  histone/v1/files.proto
  histone/v1/headers.proto
  histone/v1/keys.proto
  histone/v1/links.proto)
target_link_libraries(histone_proto PUBLIC histone_base PkgConfig::Grpc
                      PRIVATE absl::synchronization)
