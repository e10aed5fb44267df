histone_program(histone
  command.cc
  common_flags.cc
  describe.cc
  file_commands.cc
  header_commands.cc
  json.cc
  key_commands.cc
  main.cc
  passphrase.cc
  progress_bar.cc
  report.cc
  session.cc
  signals.cc)
set_source_files_properties(main.cc PROPERTIES
                            COMPILE_DEFINITIONS HISTONE_VERSION="${PROJECT_VERSION}")
target_link_libraries(histone PRIVATE histone::client histone_formats CLI11::CLI11
                                      nlohmann_json::nlohmann_json)
