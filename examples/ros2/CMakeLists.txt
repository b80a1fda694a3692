# An ament package, built by colcon and not by the project's own build; see docs/ros.md.
cmake_minimum_required(VERSION 3.21)
project(sdpslam_ros LANGUAGES C CXX)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

set(messages diagnostic_msgs geometry_msgs lifecycle_msgs nav_msgs sensor_msgs std_srvs tf2_msgs visualization_msgs)
foreach(package ament_cmake Threads bondcpp rclcpp rclcpp_lifecycle tf2 ${messages})
  find_package(${package} REQUIRED)
endforeach()

# The workspace may hold only a link to this folder.
file(REAL_PATH ${CMAKE_CURRENT_SOURCE_DIR} here)
set(SDPSLAM_WITH_IO ON CACHE BOOL "" FORCE)
add_subdirectory(${here}/../.. sdpslam EXCLUDE_FROM_ALL)

add_executable(sdpslam_node node.cpp ${here}/../ros/handles.cpp)
target_include_directories(sdpslam_node PRIVATE ${here}/..)
target_link_libraries(sdpslam_node PRIVATE
  sdpslam::compiled sdpslam::io Threads::Threads rclcpp::rclcpp rclcpp_lifecycle::rclcpp_lifecycle tf2::tf2)
foreach(package IN LISTS messages)
  target_link_libraries(sdpslam_node PRIVATE ${${package}_TARGETS})
endforeach()
if(TARGET bondcpp::bondcpp)
  target_link_libraries(sdpslam_node PRIVATE bondcpp::bondcpp)
else()
  target_include_directories(sdpslam_node SYSTEM PRIVATE ${bondcpp_INCLUDE_DIRS})
  target_link_libraries(sdpslam_node PRIVATE ${bondcpp_LIBRARIES})
endif()

# Where slam_toolbox is installed, its two services for saving keep their types. Only those are linked.
find_package(slam_toolbox QUIET)
if(TARGET slam_toolbox::slam_toolbox__rosidl_typesupport_cpp)
  target_link_libraries(sdpslam_node PRIVATE slam_toolbox::slam_toolbox__rosidl_typesupport_cpp)
  target_compile_definitions(sdpslam_node PRIVATE SDPSLAM_WITH_SLAM_TOOLBOX)
endif()

install(TARGETS sdpslam_node DESTINATION lib/${PROJECT_NAME})
install(DIRECTORY launch DESTINATION share/${PROJECT_NAME})
ament_package()
