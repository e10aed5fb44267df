# Apart from histone::client, so that only programs that use it need libcurl and pugixml.
file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cc ../archive/*.cc)
histone_library(histone_objects ${sources})
add_library(histone::objects ALIAS histone_objects)
target_link_libraries(histone_objects PUBLIC histone_client
                      PRIVATE histone_formats histone_net pugixml::pugixml absl::time
                              $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)
