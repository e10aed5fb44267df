# Settings that every target of ours shares, applied per target so that a project which embeds
# Histone keeps its own.
function(histone_configure target)
  target_compile_features(${target} PUBLIC cxx_std_20)
  set_target_properties(${target} PROPERTIES
    CXX_EXTENSIONS OFF
    POSITION_INDEPENDENT_CODE ON
    RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR})
  target_compile_definitions(${target} PRIVATE
    _GLIBCXX_ASSERTIONS $<$<CONFIG:Release,RelWithDebInfo>:_FORTIFY_SOURCE=2>)
  target_compile_options(${target} PRIVATE
    -Wall -Wextra -Wshadow -Wconversion -Wno-sign-conversion -Wno-missing-field-initializers
    -Wformat=2 -Wimplicit-fallthrough -fstack-protector-strong -fstack-clash-protection
    # No absolute path gets into the code, so checkouts share ccache's entries.
    -fmacro-prefix-map=${PROJECT_SOURCE_DIR}/=
    $<$<CXX_COMPILER_ID:Clang>:-Wthread-safety>
    # From version 18, Clang names some templates differently from the GCC that built Abseil.
    $<$<AND:$<CXX_COMPILER_ID:Clang>,$<VERSION_GREATER_EQUAL:$<CXX_COMPILER_VERSION>,18>>:-fclang-abi-compat=17>
    # GCC 12 reports overlaps inside std::string's own operator+ (GCC bug 105329).
    $<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>
    # It takes a source that is compiled along with others for a header.
    $<$<AND:$<CXX_COMPILER_ID:GNU>,$<COMPILE_LANGUAGE:CXX>,$<BOOL:${CMAKE_UNITY_BUILD}>>:-Wno-subobject-linkage>
    $<$<BOOL:${HISTONE_WARNINGS_AS_ERRORS}>:-Werror>)
  target_link_options(${target} PRIVATE LINKER:-z,relro,-z,now,--as-needed)
endfunction()

# With CMAKE_UNITY_BUILD, the sources of each folder are compiled as one. Most of a small file's
# time goes to the same headers and templates as its neighbours', and a precompiled header saves
# only their parsing. So a name at file scope must be unique in its folder.
function(histone_group_by_folder target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
  foreach(source ${ARGN})
    cmake_path(GET source PARENT_PATH folder)
    string(MAKE_C_IDENTIFIER "${target}/${folder}" group)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  endforeach()
endfunction()

function(histone_library target)
  add_library(${target} STATIC ${ARGN})
  histone_configure(${target})
  histone_group_by_folder(${target} ${ARGN})
  string(REPLACE histone_ "" short_name ${target})
  set_target_properties(${target} PROPERTIES EXPORT_NAME ${short_name})
endfunction()

# A library of every .cc file in and below this folder, but for those with targets of their own.
function(histone_folder_library target)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cc)
  list(FILTER sources EXCLUDE REGEX "^(main\\.cc|archive/|cli/|objects/)")
  histone_library(${target} ${sources})
endfunction()

function(histone_program target)
  add_executable(${target} ${ARGN})
  histone_configure(${target})
  histone_group_by_folder(${target} ${ARGN})
endfunction()

include(CheckPIESupported)
check_pie_supported()
