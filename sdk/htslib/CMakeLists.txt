# The plugin, which htslib loads, and the reader, which the plugin loads when it is needed. They lie
# in the build folder as they do when installed, since one finds the other by a relative path.
function(histone_htslib_module target folder)
  add_library(${target} MODULE ${ARGN})
  histone_configure(${target})
  histone_group_by_folder(${target} ${ARGN})
  set_target_properties(${target} PROPERTIES
    PREFIX ""
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib/${folder})
  target_include_directories(${target} SYSTEM PRIVATE ${HTSLIB_INCLUDE_DIR})
  # Python loads htslib privately, so its symbols cannot be left for the program to supply.
  target_link_libraries(${target} PRIVATE ${HTSLIB_LIBRARY})
endfunction()

file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cc)
histone_htslib_module(htslib_reader histone ${sources})
target_link_libraries(htslib_reader PRIVATE histone_objects histone_base)
target_link_options(htslib_reader PRIVATE
  LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/reader.map)
set_target_properties(htslib_reader PROPERTIES LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/reader.map)

histone_htslib_module(hfile_histone htslib plugin.c)
target_compile_definitions(hfile_histone PRIVATE
  _GNU_SOURCE HISTONE_READER="../histone/$<TARGET_FILE_NAME:htslib_reader>")
target_link_libraries(hfile_histone PRIVATE ${CMAKE_DL_LIBS})
add_dependencies(hfile_histone htslib_reader)
