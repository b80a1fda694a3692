// A ROS 1 node around RobotNode; docs/ros.md lists its topics and parameters.

#include <diagnostic_msgs/DiagnosticArray.h>
#include <geometry_msgs/PoseWithCovarianceStamped.h>
#include <nav_msgs/OccupancyGrid.h>
#include <ros/ros.h>
#include <sensor_msgs/Imu.h>
#include <sensor_msgs/LaserScan.h>
#include <sensor_msgs/PointCloud2.h>
#include <std_srvs/Empty.h>

#include <algorithm>
#include <exception>
#include <optional>
#include <string>
#include <variant>

#include "robot_node.hpp"
#include "sdpslam/io/ros_adapters.hpp"
#include "sdpslam/io/ros_points.hpp"
#include "transforms.hpp"

namespace {

namespace io = sdpslam::io;
using ScanMessage = sensor_msgs::LaserScan_<io::Ros1Allocator<>>;
using PointsMessage = sensor_msgs::PointCloud2_<io::Ros1Allocator<>>;
using ImuMessage = sensor_msgs::Imu_<io::Ros1Allocator<>>;
using GridMessage = nav_msgs::OccupancyGrid_<io::Ros1Allocator<>>;
using PoseMessage = geometry_msgs::PoseWithCovarianceStamped_<io::Ros1Allocator<>>;
using HealthMessage = diagnostic_msgs::DiagnosticArray_<io::Ros1Allocator<>>;

/// The setting "search.particles" is the private parameter "search/particles".
void read_parameters(const ros::NodeHandle& own, const sdpslam::Settings& settings) {
  for (const sdpslam::Setting& setting : settings.entries()) {
    std::string name = setting.key;
    std::replace(name.begin(), name.end(), '.', '/');
    if (bool* const* flag = std::get_if<bool*>(&setting.value)) {
      own.getParam(name, **flag);
    } else if (double value = 0.0; own.getParam(name, value)) {
      setting.set(value);
    }
  }
  for (const sdpslam::ListSetting& list : settings.lists()) {
    std::string name = list.key;
    std::replace(name.begin(), name.end(), '.', '/');
    if (std::string text; own.getParam(name, text)) {
      list.set(text);
    } else if (own.hasParam(name)) {
      throw sdpslam::ParameterError(name + " must be given as a string, in quotes");
    }
  }
}

class MappingNode {
 public:
  MappingNode()
      : robot_(
            {own_.param<std::string>("mode", "map"),
             own_.param<std::string>("state", "state.sdps"),
             [this](const sdpslam::Settings& settings) { read_parameters(own_, settings); },
             {own_.param("band_low", sdpslam::HeightBand().low), own_.param("band_high", sdpslam::HeightBand().high)}}),
        map_out_(node_.advertise<GridMessage>("map", 1, true)),
        pose_out_(node_.advertise<PoseMessage>("pose", 100)),
        health_out_(node_.advertise<HealthMessage>("diagnostics", 1)),
        scans_(node_.subscribe("scan", 100, &MappingNode::on_scan, this)),
        clouds_(node_.subscribe("points", 10, &MappingNode::on_cloud, this)),
        imu_(node_.subscribe("imu", 1000, &MappingNode::on_imu, this)),
        initial_(node_.subscribe("initialpose", 1, &MappingNode::on_initial_pose, this)),
        save_(own_.advertiseService("save", &MappingNode::on_save, this)),
        timer_(node_.createWallTimer(ros::WallDuration(own_.param("map_period", 2.0)), &MappingNode::on_timer, this)) {}

 private:
  using Header = decltype(ScanMessage::header);

  [[nodiscard]] std::optional<sdpslam::Pose3> mount_of(const Header& header) const {
    const std::string frame(header.frame_id);
    const auto mount = transforms_.find(base_frame_, frame, header.stamp);
    if (!mount) {
      ROS_WARN_THROTTLE(10.0, "Waiting for tf to join %s to %s", base_frame_.c_str(), frame.c_str());
    }
    return mount ? std::optional(io::to_pose3(*mount)) : std::nullopt;
  }

  [[nodiscard]] std::optional<sdpslam::Pose2> odometry_at(const ros::Time& stamp) const {
    const auto odom_from_base = transforms_.find(odom_frame_, base_frame_, stamp);
    return odom_from_base ? std::optional(io::to_pose2(*odom_from_base)) : std::nullopt;
  }

  void on_scan(const ScanMessage& message) {
    if (const auto mount = mount_of(message.header)) {
      publish(message.header.stamp,
              robot_.update(odometry_at(message.header.stamp), io::to_laser_scan(message, *mount)));
    }
  }

  void on_cloud(const PointsMessage& message) {
    const auto mount = mount_of(message.header);
    if (const auto cloud = mount ? io::to_point_cloud(message, *mount) : std::nullopt) {
      publish(message.header.stamp, robot_.update(odometry_at(message.header.stamp), *cloud));
    }
  }

  void on_imu(const ImuMessage& message) {
    imu_mount_ = imu_mount_ ? imu_mount_ : mount_of(message.header);
    robot_.add(io::to_imu_sample(message, imu_mount_.value_or(sdpslam::Pose3())));
  }

  void on_initial_pose(const PoseMessage& message) {
    try {
      ROS_WARN_COND(!robot_.set_pose(io::to_pose2(message)), "The initial pose is ignored: the robot is on its map");
    } catch (const sdpslam::ParameterError& error) {
      ROS_ERROR("%s", error.what());
    }
  }

  bool on_save(std_srvs::Empty::Request& /*request*/, std_srvs::Empty::Response& /*response*/) { return robot_.save(); }

  void publish(const ros::Time& stamp, const example::RobotNode::Answer& answer) {
    for (const sdpslam::Finding& finding : answer.result.findings) {
      ROS_WARN("%s", finding.text.c_str());
    }
    auto pose = io::to_message<PoseMessage>(answer.result.pose, answer.result.covariance);
    pose.header.stamp = stamp;
    pose.header.frame_id = map_frame_;
    pose_out_.publish(pose);
    unpublished_ = stamp;
    if (const auto& correction = answer.map_from_odom ? answer.map_from_odom : answer.map_from_base) {
      transforms_.send(map_frame_, answer.map_from_odom ? odom_frame_ : base_frame_, stamp,
                       io::to_message<geometry_msgs::Transform>(*correction));
    }
  }

  void on_timer(const ros::WallTimerEvent& /*event*/) {
    if (unpublished_ && robot_.map() != nullptr) {
      auto grid = io::to_message<GridMessage>(*robot_.map());
      grid.header.stamp = *unpublished_;
      grid.header.frame_id = map_frame_;
      map_out_.publish(grid);
      unpublished_.reset();
    }
    const example::RobotNode::Health health = robot_.health();
    HealthMessage message;
    message.header.stamp = ros::Time::now();
    message.status.resize(1);
    message.status[0].name = "sdpslam";
    message.status[0].level = static_cast<signed char>(health.level);
    message.status[0].message = health.text;
    health_out_.publish(message);
  }

  ros::NodeHandle node_;
  ros::NodeHandle own_{"~"};
  std::string map_frame_ = own_.param<std::string>("map_frame", "map");
  std::string odom_frame_ = own_.param<std::string>("odom_frame", "odom");
  std::string base_frame_ = own_.param<std::string>("base_frame", "base_link");
  example::RobotNode robot_;
  Transforms transforms_;
  std::optional<sdpslam::Pose3> imu_mount_;
  std::optional<ros::Time> unpublished_ = ros::Time();  ///< The stamp of the latest scan that no published map holds.
  ros::Publisher map_out_;
  ros::Publisher pose_out_;
  ros::Publisher health_out_;
  ros::Subscriber scans_;
  ros::Subscriber clouds_;
  ros::Subscriber imu_;
  ros::Subscriber initial_;
  ros::ServiceServer save_;
  ros::WallTimer timer_;
};

}  // namespace

int main(int argc, char** argv) {
  ros::init(argc, argv, "sdpslam");
  const ros::NodeHandle keep_logging_alive;
  try {
    MappingNode node;
    ros::spin();
  } catch (const std::exception& error) {
    ROS_FATAL("%s", error.what());
    return 1;
  }
}
