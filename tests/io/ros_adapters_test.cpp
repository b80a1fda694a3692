#include "sdpslam/io/ros_adapters.hpp"

#include <iostream>
#include <numbers>

#include "sdpslam/io/ros_points.hpp"
#include "support/catch.hpp"

#if __has_include(<sensor_msgs/LaserScan.h>) && __has_include(<nav_msgs/Odometry.h>)
#include <geometry_msgs/PoseStamped.h>
#include <geometry_msgs/PoseWithCovarianceStamped.h>
#include <geometry_msgs/TransformStamped.h>
#include <nav_msgs/OccupancyGrid.h>
#include <nav_msgs/Odometry.h>
#include <sensor_msgs/Imu.h>
#include <sensor_msgs/LaserScan.h>
#include <sensor_msgs/PointCloud2.h>

namespace sdpslam::test {
namespace {

TEST_CASE("a ROS LaserScan keeps its beams, times and mount") {
  sensor_msgs::LaserScan_<io::Ros1Allocator<>> message;
  message.header.stamp.sec = 1652311812;
  message.header.stamp.nsec = 74013000;
  message.ranges = {1.0F, INFINITY, 0.0F};
  message.angle_min = 1.0F;
  message.angle_max = -0.5F;  // One step too far.
  message.angle_increment = -0.5F;
  message.time_increment = 0.03125F;
  message.scan_time = 0.1F;
  message.range_min = 0.25F;
  message.range_max = 12.0F;
  geometry_msgs::TransformStamped_<io::Ros1Allocator<>> mount;
  mount.transform.translation.x = -0.25;
  mount.transform.rotation.y = 1.0;  // Pitched half a turn: backward, and on its head.

  const LaserScan scan = io::to_laser_scan(message, io::to_pose3(mount));
  CHECK_THAT(scan.stamp, WithinAbs(1652311812.074013, 3e-7));
  CHECK(scan.ranges == std::vector{1.0F, INFINITY, 0.0F});
  CHECK(std::tuple(scan.angle_min, scan.angle_increment, scan.time_increment) == std::tuple(1.0, -0.5, 0.03125));
  CHECK(std::tuple(scan.range_min, scan.range_max) == std::tuple(0.25, 12.0));
  CHECK(between(scan.robot_from_sensor, Pose2(-0.25, 0.0, std::numbers::pi)).tangent().norm() < 1e-12);
  CHECK(scan.upside_down);

  message.ranges[0] = 13.0F;  // Removed by a filter.
  CHECK(std::isnan(io::to_laser_scan(message).ranges[0]));
  message.ranges = {65.533F, 12.25F, 1.0F};  // An error code, and a beam that met nothing.
  message.intensities = {7.0F, 8.0F, 9.0F};
  CHECK(std::isnan(io::to_laser_scan(message).ranges[0]));
  CHECK(io::to_laser_scan(message).ranges[1] == 12.25F);
  CHECK(io::to_laser_scan(message).intensities == std::vector{7.0F, 8.0F, 9.0F});

  message.angle_increment = 0.0F;
  message.range_max = 0.0F;
  message.time_increment = 0.1F;  // The time of a scan, not of a beam.
  const LaserScan careless = io::to_laser_scan(message);
  CHECK(careless.angle_increment == -0.75);
  CHECK(std::isinf(careless.range_max));
  CHECK(careless.time_increment == 0.0);
}

TEST_CASE("a ROS Imu gives what it measures") {
  sensor_msgs::Imu_<io::Ros1Allocator<>> message;
  message.header.stamp.sec = 5;
  message.angular_velocity.z = 0.5;
  message.linear_acceleration.y = 9.75;
  const ImuSample sample = io::to_imu_sample(message);
  CHECK(std::tuple(sample.stamp, sample.turn_rate.z(), sample.acceleration.y()) == std::tuple(5.0, 0.5, 9.75));
  CHECK_FALSE(sample.orientation);
  message.orientation.x = 1.0;
  CHECK(io::to_imu_sample(message).orientation.value().x() == 1.0);
  message.orientation_covariance[0] = message.linear_acceleration_covariance[0] = -1.0;
  CHECK_FALSE(io::to_imu_sample(message).orientation);
  CHECK(io::to_imu_sample(message).acceleration.isZero());
}

TEMPLATE_TEST_CASE("a pose goes to a ROS message and back", "", geometry_msgs::Pose,
                   geometry_msgs::PoseStamped_<io::Ros1Allocator<>>, geometry_msgs::Transform,
                   geometry_msgs::TransformStamped_<io::Ros1Allocator<>>, nav_msgs::Odometry_<io::Ros1Allocator<>>) {
  const Pose2 pose(1.0, -2.0, -3.0);
  CHECK(between(io::to_pose2(io::to_message<TestType>(pose)), pose).tangent().norm() < 1e-12);
  CHECK(std::isnan(io::to_pose2(TestType()).yaw()));
}

TEST_CASE("a covariance goes to ROS along the map's axes") {
  const Pose2::Matrix along_the_robot = Eigen::Vector3d(4.0, 1.0, 0.25).asDiagonal();
  const auto message = io::to_message<geometry_msgs::PoseWithCovarianceStamped_<io::Ros1Allocator<>>>(
      Pose2(5.0, 6.0, std::numbers::pi / 2), along_the_robot);
  CHECK(message.pose.pose.position.y == 6.0);
  CHECK(message.pose.pose.orientation.z == Approx(std::sqrt(0.5)));
  CHECK(message.pose.covariance[0] == Approx(1.0));
  CHECK(message.pose.covariance[7] == Approx(4.0));
  CHECK(message.pose.covariance[35] == Approx(0.25));
}

TEST_CASE("a grid goes to ROS row by row from its origin") {
  OccupancyGrid grid(3, 2, 0.5, {-1.0, 2.0});
  grid.set({1, 0}, Occupancy::kOccupied);
  grid.set({0, 1}, Occupancy::kFree);
  const auto message = io::to_message<nav_msgs::OccupancyGrid_<io::Ros1Allocator<>>>(grid);
  CHECK(std::vector<int>(message.data.begin(), message.data.end()) == std::vector{-1, 100, -1, 0, -1, -1});
  CHECK(std::tuple(message.info.width, message.info.height, message.info.resolution) == std::tuple(3U, 2U, 0.5F));
  CHECK(io::to_pose2(message.info.origin).tangent() == Eigen::Vector3d(-1.0, 2.0, 0.0));
}

TEST_CASE("a ROS PointCloud2 is decoded with padded rows and either byte order") {
  sensor_msgs::PointCloud2_<io::Ros1Allocator<>> message;
  message.width = 1;
  message.height = 2;
  message.point_step = 6;
  message.row_step = 8;
  message.is_bigendian = 1;
  for (const char* name : {"x", "y", "z"}) {
    sensor_msgs::PointField_<io::Ros1Allocator<>> field;
    field.name = name;
    field.offset = static_cast<std::uint32_t>(2 * message.fields.size());
    field.datatype = 3;  // INT16.
    message.fields.push_back(field);
  }
  message.data = {0, 1, 0, 2, 1, 0, 9, 9, 255, 255, 0, 0, 0, 7};
  CHECK(io::to_points(message).value() == std::vector<Eigen::Vector3f>{{1.0F, 2.0F, 256.0F}, {-1.0F, 0.0F, 7.0F}});
  message.fields[2].datatype = 7;  // FLOAT32, which runs past the point's end.
  CHECK_FALSE(io::to_points(message));
  message.fields[2] = message.fields[1];
  CHECK_FALSE(io::to_points(message));
}

}  // namespace
}  // namespace sdpslam::test
#else
TEST_CASE("the adapters take ROS's own messages") {
  std::cout << "SKIPPED: the headers of sensor_msgs and nav_msgs are not installed\n";
}
#endif
