histone_library(histone_base bytes.cc clock.cc error.cc file.cc parallel.cc process.cc ranges.cc text.cc)
target_link_libraries(histone_base PUBLIC absl::status absl::statusor absl::strings fmt::fmt
                                          Threads::Threads PRIVATE absl::time)
