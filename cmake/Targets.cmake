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
    $<$<CXX_COMPILER_ID:Clang>:-Wthread-safety>
    # From version 18, Clang names some templates differently from the GCC that built Abseil.
    $<$<AND:$<CXX_COMPILER_ID:Clang>,$<VERSION_GREATER_EQUAL:$<CXX_COMPILER_VERSION>,18>>:-fclang-abi-compat=17>
    # GCC 12 reports overlaps inside std::string's own operator+ (GCC bug 105329).
    $<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>
    $<$<BOOL:${HISTONE_WARNINGS_AS_ERRORS}>:-Werror>)
  target_link_options(${target} PRIVATE LINKER:-z,relro,-z,now,--as-needed)
endfunction()

function(histone_library target)
  add_library(${target} STATIC ${ARGN})
  histone_configure(${target})
  string(REPLACE histone_ "" short_name ${target})
  set_target_properties(${target} PROPERTIES EXPORT_NAME ${short_name})
endfunction()

# A library of every .cc file in and below this folder, but for the programs' own.
function(histone_folder_library target)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cc)
  list(FILTER sources EXCLUDE REGEX "^(main\\.cc|cli/)")
  histone_library(${target} ${sources})
endfunction()

function(histone_program target)
  add_executable(${target} ${ARGN})
  histone_configure(${target})
endfunction()

include(CheckPIESupported)
check_pie_supported()
