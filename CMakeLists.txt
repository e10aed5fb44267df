cmake_minimum_required(VERSION 3.25)
project(histone VERSION 0.1.0 LANGUAGES C CXX
        DESCRIPTION "Keeps a genomic archive's reader keys and does everything that needs them")

option(HISTONE_BUILD_SERVER "Build histoned" ${PROJECT_IS_TOP_LEVEL})
option(HISTONE_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(HISTONE_WARNINGS_AS_ERRORS "Fail the build on any compiler warning" OFF)

include(cmake/Targets.cmake)
include(cmake/Dependencies.cmake)

add_subdirectory(base)
add_subdirectory(crypto)
add_subdirectory(formats)
add_subdirectory(proto)
add_subdirectory(client)
if(HISTONE_BUILD_SERVER)
  add_subdirectory(storage)
  add_subdirectory(service)
endif()
if(HISTONE_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
