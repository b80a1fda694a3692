// Maps `scan` with odometry from tf. Publishes `map`, `pose` and the transform from the map to the odometry frame.

#include <geometry_msgs/PoseWithCovarianceStamped.h>
#include <nav_msgs/OccupancyGrid.h>
#include <ros/ros.h>
#include <sensor_msgs/LaserScan.h>

#include <algorithm>
#include <exception>
#include <optional>
#include <string>
#include <variant>

#include "sdpslam/io/ros_adapters.hpp"
#include "sdpslam/sdpslam.hpp"
#include "transforms.hpp"

namespace {

namespace io = sdpslam::io;
using ScanMessage = sensor_msgs::LaserScan_<io::Ros1Allocator<>>;
using GridMessage = nav_msgs::OccupancyGrid_<io::Ros1Allocator<>>;
using PoseMessage = geometry_msgs::PoseWithCovarianceStamped_<io::Ros1Allocator<>>;

/// The setting "search.particles" is the private parameter "search/particles".
sdpslam::SdpSlam::Parameters read_parameters(const ros::NodeHandle& own) {
  sdpslam::SdpSlam::Parameters parameters;
  sdpslam::Settings settings;
  settings.group("", parameters);
  for (const sdpslam::Setting& setting : settings.entries()) {
    std::string name = setting.key;
    std::replace(name.begin(), name.end(), '.', '/');
    if (bool* const* flag = std::get_if<bool*>(&setting.value)) {
      own.getParam(name, **flag);
    } else if (double value = 0.0; own.getParam(name, value)) {
      setting.check(value);
      std::visit([&]<class Number>(Number* field) { *field = static_cast<Number>(value); }, setting.value);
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
  return parameters;
}

class MappingNode {
 public:
  MappingNode()
      : slam_(read_parameters(own_), 1),
        map_out_(node_.advertise<GridMessage>("map", 1, true)),
        pose_out_(node_.advertise<PoseMessage>("pose", 100)),
        scans_(node_.subscribe("scan", 100, &MappingNode::on_scan, this)),
        timer_(node_.createWallTimer(ros::WallDuration(own_.param("map_period", 2.0)), &MappingNode::on_timer, this)) {}

 private:
  void on_scan(const ScanMessage& message) {
    const ros::Time stamp = message.header.stamp;
    const std::string laser_frame(message.header.frame_id);
    const auto mount = transforms_.find(base_frame_, laser_frame, stamp);
    if (!mount) {
      ROS_WARN_THROTTLE(10.0, "Waiting for tf to join %s to %s", base_frame_.c_str(), laser_frame.c_str());
      return;
    }
    const auto odom_from_base = transforms_.find(odom_frame_, base_frame_, stamp);
    const auto odometry = odom_from_base ? std::optional(io::to_pose2(*odom_from_base)) : std::nullopt;

    const auto result = slam_.update(odometry, io::to_laser_scan(message, io::to_pose3(*mount)));

    for (const sdpslam::Finding& finding : result.findings) {
      ROS_WARN("%s", finding.text.c_str());
    }
    auto pose = io::to_message<PoseMessage>(result.pose, result.covariance);
    pose.header.stamp = stamp;
    pose.header.frame_id = map_frame_;
    pose_out_.publish(pose);
    live_.update(slam_);
    unpublished_ = stamp;
    has_odometry_ = has_odometry_ || odometry.has_value();
    // A frame may have one parent only, so the base hangs from the map only where no odometry claims it.
    if (odometry || (!has_odometry_ && ++scans_without_odometry_ > 20)) {
      const sdpslam::Pose2 correction = result.pose * odometry.value_or(sdpslam::Pose2()).inverse();
      transforms_.send(map_frame_, odometry ? odom_frame_ : base_frame_, stamp,
                       io::to_message<geometry_msgs::Transform>(correction));
    }
  }

  void on_timer(const ros::WallTimerEvent& /*event*/) {
    if (unpublished_) {
      auto grid = io::to_message<GridMessage>(live_.grid());
      grid.header.stamp = *unpublished_;
      grid.header.frame_id = map_frame_;
      map_out_.publish(grid);
      unpublished_.reset();
    }
  }

  ros::NodeHandle node_;
  ros::NodeHandle own_{"~"};
  std::string map_frame_ = own_.param<std::string>("map_frame", "map");
  std::string odom_frame_ = own_.param<std::string>("odom_frame", "odom");
  std::string base_frame_ = own_.param<std::string>("base_frame", "base_link");
  sdpslam::SdpSlam slam_;
  sdpslam::LiveMap live_;
  Transforms transforms_;
  std::optional<ros::Time> unpublished_;  ///< The stamp of the latest scan that no published map holds.
  bool has_odometry_ = false;
  std::size_t scans_without_odometry_ = 0;
  ros::Publisher map_out_;
  ros::Publisher pose_out_;
  ros::Subscriber scans_;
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
