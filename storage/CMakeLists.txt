histone_folder_library(histone_storage)
target_link_libraries(histone_storage PUBLIC histone_base PRIVATE SQLite::SQLite3 PostgreSQL::PostgreSQL)
