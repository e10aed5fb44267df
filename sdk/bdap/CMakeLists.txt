# The interface that the BDAP specification defines. Its headers need nothing else of Histone's.
histone_library(histone_bdap bdap.cc)
add_library(histone::bdap ALIAS histone_bdap)
target_include_directories(histone_bdap PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>)
target_link_libraries(histone_bdap PRIVATE histone_formats)
