<?xml version="1.0"?>
<package format="3">
  <name>sdpslam_ros</name>
  <version>0.1.0</version>
  <description>A ROS 2 lifecycle node that maps, resumes a map or localises with sdpslam.</description>
  <!-- The format requires a maintainer with an address. This one is reserved, and reaches nobody. -->
  <maintainer email="nobody@sdpslam.invalid">The sdpslam project</maintainer>
  <license>MIT</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <build_depend>eigen</build_depend>
  <depend>bondcpp</depend>
  <depend>bzip2</depend>
  <depend>diagnostic_msgs</depend>
  <depend>geographiclib</depend>
  <depend>geometry_msgs</depend>
  <depend>liblz4-dev</depend>
  <depend>libpng-dev</depend>
  <depend>libsqlite3-dev</depend>
  <depend>libzstd-dev</depend>
  <depend>lifecycle_msgs</depend>
  <depend>nav_msgs</depend>
  <depend>rclcpp</depend>
  <depend>rclcpp_lifecycle</depend>
  <depend>sensor_msgs</depend>
  <depend>std_srvs</depend>
  <depend>tf2</depend>
  <depend>tf2_msgs</depend>
  <depend>visualization_msgs</depend>
  <depend>yaml-cpp</depend>
  <depend>zlib</depend>
  <exec_depend>launch_xml</exec_depend>
  <exec_depend>launch_ros</exec_depend>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
