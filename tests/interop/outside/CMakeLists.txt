# Someone else's project. It uses an installed Histone or, given HISTONE_GIT_URL, fetches one.
cmake_minimum_required(VERSION 3.25)
project(outside LANGUAGES C CXX)

if(HISTONE_GIT_URL)
  include(FetchContent)
  FetchContent_Declare(histone GIT_REPOSITORY ${HISTONE_GIT_URL} GIT_TAG ${HISTONE_GIT_TAG})
  FetchContent_MakeAvailable(histone)
else()
  # The first release's version, which every later one must satisfy.
  find_package(histone 0.1 REQUIRED)
  if(NOT EXISTS ${histone_PROTO_DIR}/histone/v1/keys.proto)
    message(FATAL_ERROR "The protos are not in ${histone_PROTO_DIR}")
  endif()
endif()

add_executable(decrypt decrypt.cc)
target_link_libraries(decrypt PRIVATE histone::client)

add_executable(bdap_round_trip bdap_round_trip.c)
target_link_libraries(bdap_round_trip PRIVATE histone::bdap)
