histone_folder_library(histone_base)
target_link_libraries(histone_base PUBLIC absl::status absl::statusor absl::strings fmt::fmt
                                          Threads::Threads PRIVATE absl::time)
