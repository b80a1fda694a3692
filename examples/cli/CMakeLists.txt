if(NOT SDPSLAM_WITH_IO OR NOT SDPSLAM_WITH_TBB)
  message(FATAL_ERROR "SDPSLAM_BUILD_COMMAND needs SDPSLAM_WITH_IO and SDPSLAM_WITH_TBB")
endif()

find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)

# Each system is instantiated once, here. The rest of the command never sees the filter's templates.
file(GLOB preset_sources CONFIGURE_DEPENDS presets/*.cpp)
add_library(sdpslam_presets STATIC ${preset_sources})
target_include_directories(sdpslam_presets PUBLIC ${PROJECT_SOURCE_DIR}/examples)
target_link_libraries(sdpslam_presets PUBLIC sdpslam::compiled sdpslam::tbb)
sdpslam_configure_program(sdpslam_presets)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(sdpslam_command ${sources})
set_target_properties(sdpslam_command PROPERTIES OUTPUT_NAME sdpslam)
target_link_libraries(sdpslam_command PRIVATE sdpslam_presets sdpslam::io CLI11::CLI11 nlohmann_json::nlohmann_json)
sdpslam_configure_program(sdpslam_command)

# The files of report/ become one page, and that a string literal.
set(report_scripts data.js backdrops.js map_view.js repair.js plots.js graph.js page.js)
foreach(name IN ITEMS page.html page.css ${report_scripts})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS report/${name})
  file(READ report/${name} text)
  cmake_path(GET name EXTENSION kind)
  string(APPEND report${kind} "${text}")
endforeach()
string(CONFIGURE "${report.html}" page @ONLY)
file(CONFIGURE OUTPUT generated/report_page.inc CONTENT [[R"page(@page@)page"]] @ONLY)
target_include_directories(sdpslam_command PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/generated)
