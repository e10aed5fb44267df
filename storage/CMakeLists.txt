histone_library(histone_storage
  migrations.cc
  sqlite/connection.cc
  sqlite/sqlite.cc
  store.cc)
target_link_libraries(histone_storage PUBLIC histone_base PRIVATE SQLite::SQLite3)
