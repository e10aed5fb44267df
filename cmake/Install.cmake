# What `cmake --install` puts in place. The target histone_distribution builds all of it.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/histone)
set(proto_dir ${CMAKE_INSTALL_DATADIR}/histone/proto)
file(RELATIVE_PATH config_to_protos /${config_dir} /${proto_dir})

# Only histone_client, histone_bdap and histone_objects have public headers. They link the others.
set(libraries histone_client histone_bdap histone_genomics
              histone_formats histone_crypto histone_proto histone_base)
if(HISTONE_BUILD_OBJECTS)
  list(APPEND libraries histone_objects histone_net)
endif()
add_custom_target(histone_distribution ALL)
add_dependencies(histone_distribution ${libraries})
install(TARGETS ${libraries} EXPORT histone ARCHIVE DESTINATION ${CMAKE_INSTALL_LIBDIR}/histone)
install(DIRECTORY client/include/ sdk/bdap/include/ TYPE INCLUDE)
install(EXPORT histone NAMESPACE histone:: FILE histoneTargets.cmake DESTINATION ${config_dir})
configure_file(cmake/histoneConfig.cmake.in package/histoneConfig.cmake @ONLY)
# A program that was written for one release works with every later one.
write_basic_package_version_file(package/histoneConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/package/histoneConfig.cmake
              ${PROJECT_BINARY_DIR}/package/histoneConfigVersion.cmake DESTINATION ${config_dir})

install(DIRECTORY proto/histone/v1 DESTINATION ${proto_dir}/histone)
install(DIRECTORY proto/sda DESTINATION ${proto_dir})
install(FILES README.md CHANGELOG.md LICENSE TYPE DOC)
install(DIRECTORY docs TYPE DOC)

if(HISTONE_BUILD_HTSLIB_PLUGIN)
  add_dependencies(histone_distribution hfile_histone)
  install(TARGETS hfile_histone DESTINATION ${CMAKE_INSTALL_LIBDIR}/htslib)
  install(TARGETS htslib_reader DESTINATION ${CMAKE_INSTALL_LIBDIR}/histone)
endif()

set(programs)
if(HISTONE_BUILD_CLI)
  list(APPEND programs histone)
endif()
if(HISTONE_BUILD_GATEWAY)
  list(APPEND programs histone-gateway)
  install(FILES packaging/histone-gateway.service DESTINATION lib/systemd/system)
  install(FILES packaging/gateway.env DESTINATION ${CMAKE_INSTALL_DATADIR}/histone)
endif()
if(HISTONE_BUILD_SERVER)
  list(APPEND programs histoned)
  install(FILES packaging/histoned.service DESTINATION lib/systemd/system)
  install(FILES packaging/histoned.toml DESTINATION ${CMAKE_INSTALL_DATADIR}/histone)
endif()
if(NOT programs)
  return()
endif()
install(TARGETS ${programs})

find_package(Python3 3.10 REQUIRED COMPONENTS Interpreter)
set(manuals ${PROJECT_BINARY_DIR}/manuals)
list(TRANSFORM programs REPLACE ".+" "$<TARGET_FILE:\\0>" OUTPUT_VARIABLE program_files)
add_custom_command(
  OUTPUT ${manuals}/complete
  COMMAND ${CMAKE_COMMAND} -E rm -rf ${manuals}
  COMMAND Python3::Interpreter ${PROJECT_SOURCE_DIR}/packaging/manuals.py ${manuals} ${program_files}
  COMMAND ${CMAKE_COMMAND} -E touch ${manuals}/complete
  DEPENDS ${programs} packaging/manuals.py packaging/completion.bash.in
  COMMENT "Writing man pages and shell completion"
  VERBATIM)
add_custom_target(histone_manuals DEPENDS ${manuals}/complete)
add_dependencies(histone_distribution histone_manuals)
install(DIRECTORY ${manuals}/man1 TYPE MAN)
install(DIRECTORY ${manuals}/bash/ DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(DIRECTORY ${manuals}/zsh/ DESTINATION ${CMAKE_INSTALL_DATADIR}/zsh/vendor-completions)
