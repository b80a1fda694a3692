# The programs behind docs/accuracy.md and docs/performance.md. They take minutes, so `all` leaves them out.
if(NOT TARGET sdpslam_presets OR NOT TARGET sdpslam_robot_node OR NOT UNIX)
  return()
endif()

find_package(CLI11 REQUIRED)
add_executable(sdpslam_report EXCLUDE_FROM_ALL
  main.cpp accuracy.cpp calls.cpp classic_variants.cpp default_variants.cpp exploration.cpp garage.cpp hardships.cpp
  performance.cpp thesis.cpp)
target_include_directories(sdpslam_report PRIVATE ${PROJECT_SOURCE_DIR}/tests)
target_link_libraries(sdpslam_report PRIVATE sdpslam_presets sdpslam_robot_node sdpslam::io CLI11::CLI11)
sdpslam_configure_program(sdpslam_report)

foreach(page accuracy performance)
  add_custom_target(${page}_report COMMAND sdpslam_report ${page} USES_TERMINAL)
endforeach()
