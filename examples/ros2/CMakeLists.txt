# An ament package, built by colcon and not by the project's own build; see docs/ros.md.
cmake_minimum_required(VERSION 3.21)
project(sdpslam_ros LANGUAGES C CXX)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

set(dependencies diagnostic_msgs geometry_msgs nav_msgs rclcpp sensor_msgs std_srvs tf2_ros)
foreach(package ament_cmake Threads ${dependencies})
  find_package(${package} REQUIRED)
endforeach()

# The workspace may hold only a link to this folder.
file(REAL_PATH ${CMAKE_CURRENT_SOURCE_DIR} here)
add_subdirectory(${here}/../.. sdpslam EXCLUDE_FROM_ALL)

add_executable(sdpslam_node node.cpp ${here}/../ros/handles.cpp)
target_include_directories(sdpslam_node PRIVATE ${here}/..)
target_link_libraries(sdpslam_node PRIVATE sdpslam::sdpslam Threads::Threads rclcpp::rclcpp tf2_ros::tf2_ros
  ${diagnostic_msgs_TARGETS} ${geometry_msgs_TARGETS} ${nav_msgs_TARGETS} ${sensor_msgs_TARGETS} ${std_srvs_TARGETS})

install(TARGETS sdpslam_node DESTINATION lib/${PROJECT_NAME})
install(DIRECTORY launch DESTINATION share/${PROJECT_NAME})
ament_package()
