# What a node does, without ROS.
find_package(Threads REQUIRED)
add_library(sdpslam_robot_node STATIC handles.cpp)
target_link_libraries(sdpslam_robot_node PUBLIC sdpslam::compiled sdpslam::io Threads::Threads)
target_include_directories(sdpslam_robot_node INTERFACE ${PROJECT_SOURCE_DIR}/examples)
sdpslam_configure_program(sdpslam_robot_node)

# A ROS 1 node, built where pkg-config finds ROS.
find_package(PkgConfig QUIET)
if(PKG_CONFIG_FOUND)
  pkg_check_modules(SDPSLAM_ROS QUIET IMPORTED_TARGET roscpp tf2_ros sensor_msgs nav_msgs diagnostic_msgs std_srvs)
endif()
if(NOT SDPSLAM_ROS_FOUND)
  message(STATUS "ROS 1 was not found, so sdpslam_node is not built")
  return()
endif()

# tf2 does not compile as C++20 with the message headers of Debian 12 and Ubuntu 22.04.
add_library(sdpslam_node_transforms STATIC transforms.cpp)
set_target_properties(sdpslam_node_transforms PROPERTIES CXX_STANDARD 17)
target_link_libraries(sdpslam_node_transforms PUBLIC PkgConfig::SDPSLAM_ROS)
sdpslam_configure_program(sdpslam_node_transforms)

add_executable(sdpslam_node node.cpp)
target_link_libraries(sdpslam_node PRIVATE sdpslam_robot_node sdpslam_node_transforms)
sdpslam_configure_program(sdpslam_node)
