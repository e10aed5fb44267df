find_package(GTest REQUIRED)

# All that ctest runs.
add_custom_target(unit_tests)

# One program for each folder, from every *_test.cc below it. Tests are compiled without
# optimisation, which halves their build time; the code that they call is optimised as usual.
function(histone_test_folder folder)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} ${folder}/*_test.cc)
  if(NOT sources)
    return()
  endif()
  set(target ${folder}_test)
  histone_program(${target} ${sources})
  set_target_properties(${target} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
  target_compile_options(${target} PRIVATE -O0 -U_FORTIFY_SOURCE)
  target_compile_definitions(${target} PRIVATE HISTONE_TEST_DATA="tests/data")
  target_link_libraries(${target} PRIVATE ${ARGN} GTest::gmock GTest::gtest_main)
  add_test(NAME ${target} COMMAND ${target} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  add_dependencies(unit_tests ${target})
endfunction()

histone_test_folder(base histone_base)
histone_test_folder(crypto histone_crypto)
histone_test_folder(formats histone_formats)
histone_test_folder(net histone_net)
histone_test_folder(genomics histone_genomics nlohmann_json::nlohmann_json)
histone_test_folder(proto histone_proto)
histone_test_folder(storage histone_storage)
histone_test_folder(service histone_service)
histone_test_folder(client histone_client histone_proto)
histone_test_folder(objects histone::objects histone_formats histone_net)
histone_test_folder(bdap histone::bdap histone_formats)

# Its stand-in servers are ordered by gRPC alone, which ThreadSanitizer cannot see into. The
# end-to-end tests run the same client code.
if(CMAKE_CXX_FLAGS_DEBUG MATCHES "sanitize=thread")
  set_tests_properties(client_test PROPERTIES DISABLED ON)
endif()

# Compiled as C, and given none of our include paths but the library's public one.
add_executable(bdap_c_test bdap/c_caller.c)
set_target_properties(bdap_c_test PROPERTIES C_STANDARD 99 C_EXTENSIONS OFF)
target_compile_options(bdap_c_test PRIVATE -Wall -Wextra -Wpedantic)
target_link_libraries(bdap_c_test PRIVATE histone::bdap)
add_test(NAME bdap_c_test COMMAND bdap_c_test)
add_dependencies(unit_tests bdap_c_test)

# Optimised, unlike the unit tests. tests/e2e/test_access_search.py runs it.
histone_program(access_search access/model.cc access/page.cc access/plans.cc
  access/rules.cc access/search.cc access/series.cc access/world.cc)
set_target_properties(access_search PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
target_link_libraries(access_search PRIVATE histone_service)

histone_program(load bench/load.cc)
set_target_properties(load PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
target_link_libraries(load PRIVATE histone_proto)

# tests/interop/test_clients.py runs it.
histone_program(caller interop/caller/caller.cc)
set_target_properties(caller PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
target_link_libraries(caller PRIVATE histone::client)

# Preloaded into histoned by tests/e2e/test_faults.py, so it is built with it and never instrumented.
add_library(disk_faults MODULE support/disk_faults.c)
set_target_properties(disk_faults PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
target_compile_definitions(disk_faults PRIVATE _GNU_SOURCE)
target_compile_options(disk_faults PRIVATE -Wall -Wextra -fno-sanitize=all)
target_link_options(disk_faults PRIVATE -fno-sanitize=all)
add_dependencies(histoned disk_faults)

# Preloaded by tests/e2e/test_cipher_library.py in the same way, and a part of crypto_test.
add_library(library_calls MODULE support/library_calls.c)
set_target_properties(library_calls PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
target_compile_options(library_calls PRIVATE -Wall -Wextra -fno-sanitize=all)
target_link_options(library_calls PRIVATE -fno-sanitize=all)
add_dependencies(histoned library_calls)
target_sources(crypto_test PRIVATE support/library_calls.c)
