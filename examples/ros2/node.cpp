// A ROS 2 node around RobotNode; docs/ros.md lists its topics and parameters.

#include <tf2_ros/buffer.h>
#include <tf2_ros/transform_broadcaster.h>
#include <tf2_ros/transform_listener.h>

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <diagnostic_msgs/msg/diagnostic_array.hpp>
#include <exception>
#include <geometry_msgs/msg/pose_with_covariance_stamped.hpp>
#include <memory>
#include <nav_msgs/msg/occupancy_grid.hpp>
#include <optional>
#include <rclcpp/rclcpp.hpp>
#include <sensor_msgs/msg/imu.hpp>
#include <sensor_msgs/msg/laser_scan.hpp>
#include <sensor_msgs/msg/point_cloud2.hpp>
#include <std_srvs/srv/trigger.hpp>
#include <string>
#include <utility>
#include <vector>

#include "ros/robot_node.hpp"
#include "sdpslam/io/ros_adapters.hpp"
#include "sdpslam/io/ros_points.hpp"

namespace {

namespace io = sdpslam::io;
using diagnostic_msgs::msg::DiagnosticArray;
using geometry_msgs::msg::PoseWithCovarianceStamped;
using geometry_msgs::msg::TransformStamped;
using nav_msgs::msg::OccupancyGrid;
using sensor_msgs::msg::Imu;
using sensor_msgs::msg::LaserScan;
using sensor_msgs::msg::PointCloud2;
using std_msgs::msg::Header;
using std_srvs::srv::Trigger;

class MappingNode : public rclcpp::Node {
 public:
  MappingNode() : rclcpp::Node("sdpslam") {
    listen<LaserScan>("scan", 100, &MappingNode::on_scan);
    listen<PointCloud2>("points", 10, &MappingNode::on_cloud);
    listen<Imu>("imu", 1000, &MappingNode::on_imu);
    listen<PoseWithCovarianceStamped>("initialpose", 1, &MappingNode::on_initial_pose);
    every(number("map_period", 2.0), &MappingNode::send_map_and_health);
    every(number("transform_period", 0.02), &MappingNode::send_correction);
    for (const auto& [name, value] : get_node_parameters_interface()->get_parameter_overrides()) {
      if (!has_parameter(name)) {
        RCLCPP_WARN(get_logger(), "The parameter %s is ignored: it is unknown, or the saved map has its own",
                    name.c_str());
      }
    }
  }

 private:
  /// Parameters are read once, at the start.
  const rclcpp::ParameterValue& declared(const std::string& name, const rclcpp::ParameterValue& usual) {
    rcl_interfaces::msg::ParameterDescriptor descriptor;
    descriptor.read_only = true;
    descriptor.dynamic_typing = true;
    return declare_parameter(name, usual, descriptor);
  }

  std::string text(const std::string& name, const std::string& usual) {
    const rclcpp::ParameterValue& value = declared(name, rclcpp::ParameterValue(usual));
    if (value.get_type() != rclcpp::PARAMETER_STRING) {
      throw sdpslam::ParameterError(name + " must be given as a string, in quotes");
    }
    return value.get<std::string>();
  }

  /// YAML makes an integer of "20", and a flag of "true".
  double number(const std::string& name, double usual) {
    const rclcpp::ParameterValue& value = declared(name, rclcpp::ParameterValue(usual));
    switch (value.get_type()) {
      case rclcpp::PARAMETER_DOUBLE:
        return value.get<double>();
      case rclcpp::PARAMETER_INTEGER:
        return static_cast<double>(value.get<std::int64_t>());
      case rclcpp::PARAMETER_BOOL:
        return value.get<bool>() ? 1.0 : 0.0;
      default:
        throw sdpslam::ParameterError(name + " is \"" + rclcpp::to_string(value) + "\", but must be a number");
    }
  }

  void tune(const sdpslam::Settings& settings) {
    for (const sdpslam::Setting& setting : settings.entries()) {
      setting.set(number(setting.key, setting.number()));
    }
    for (const sdpslam::ListSetting& list : settings.lists()) {
      list.set(text(list.key, "[]"));
    }
  }

  /// Best effort hears both kinds of publisher.
  template <class Message>
  requires rosidl_generator_traits::is_message<Message>::value void listen(const std::string& topic, std::size_t depth,
                                                                           void (MappingNode::*take)(const Message&)) {
    subscriptions_.push_back(create_subscription<Message>(
        topic, rclcpp::QoS(depth).best_effort(), [this, take](const Message& message) { (this->*take)(message); }));
  }

  /// Never, for a period of 0.
  void every(double seconds, void (MappingNode::*act)()) {
    if (seconds > 0.0) {
      timers_.push_back(create_wall_timer(std::chrono::duration<double>(seconds), [this, act] { (this->*act)(); }));
    }
  }

  /// The pose of `child` in `parent`. Waits only where the frames are joined and their latest transform is just behind.
  [[nodiscard]] std::optional<TransformStamped> find(const std::string& parent, const std::string& child,
                                                     const rclcpp::Time& stamp) const {
    const std::string frame = child.substr(child.starts_with('/') ? 1 : 0);  // tf2 refuses a leading slash.
    try {
      const rclcpp::Time latest = buffer_.lookupTransform(parent, frame, tf2::TimePointZero).header.stamp;
      const bool soon = latest < stamp && (stamp - latest).seconds() < 1.0;
      return buffer_.lookupTransform(parent, frame, stamp, rclcpp::Duration::from_seconds(soon ? 0.3 : 0.0));
    } catch (const tf2::TransformException&) {
      return std::nullopt;
    }
  }

  [[nodiscard]] std::optional<sdpslam::Pose3> mount_of(const Header& header) {
    const auto mount = find(base_frame_, header.frame_id, header.stamp);
    if (!mount) {
      RCLCPP_WARN_THROTTLE(get_logger(), *wall_clock_, 10'000, "Waiting for tf to join %s to %s", base_frame_.c_str(),
                           header.frame_id.c_str());
    }
    return mount ? std::optional(io::to_pose3(*mount)) : std::nullopt;
  }

  [[nodiscard]] std::optional<sdpslam::Pose2> odometry_at(const Header& header) const {
    const auto odom_from_base = find(odom_frame_, base_frame_, header.stamp);
    return odom_from_base ? std::optional(io::to_pose2(*odom_from_base)) : std::nullopt;
  }

  void on_scan(const LaserScan& message) {
    if (const auto mount = mount_of(message.header)) {
      send(message.header, robot_.update(odometry_at(message.header), io::to_laser_scan(message, *mount)));
    }
  }

  void on_cloud(const PointCloud2& message) {
    const auto mount = mount_of(message.header);
    if (const auto cloud = mount ? io::to_point_cloud(message, *mount) : std::nullopt) {
      send(message.header, robot_.update(odometry_at(message.header), *cloud));
    } else if (mount) {
      RCLCPP_WARN_THROTTLE(get_logger(), *wall_clock_, 10'000, "A cloud is malformed, or has no x, y and z");
    }
  }

  void on_imu(const Imu& message) {
    imu_mount_ = imu_mount_ ? imu_mount_ : mount_of(message.header);
    robot_.add(io::to_imu_sample(message, imu_mount_.value_or(sdpslam::Pose3())));
  }

  void on_initial_pose(const PoseWithCovarianceStamped& message) {
    try {
      if (!robot_.set_pose(io::to_pose2(message))) {
        RCLCPP_WARN(get_logger(), "The initial pose is ignored: the robot is on its map");
      }
    } catch (const sdpslam::ParameterError& error) {
      RCLCPP_ERROR(get_logger(), "%s", error.what());
    }
  }

  void on_save(Trigger::Response& response) {
    response.success = robot_.save();
    response.message = response.success ? "Saving has begun; the diagnostics tell if it fails"
                                        : "There is no map to save, or a save is under way";
  }

  void send(Header header, const example::RobotNode::Answer& answer) {
    for (const sdpslam::Finding& finding : answer.result.findings) {
      RCLCPP_WARN(get_logger(), "%s", finding.text.c_str());
    }
    header.frame_id = map_frame_;
    auto pose = io::to_message<PoseWithCovarianceStamped>(answer.result.pose, answer.result.covariance);
    pose.header = header;
    pose_out_->publish(pose);
    unpublished_ = header;
    if (!answer.believed) {
      correction_.reset();
    }
    if (const auto& correction = answer.map_from_odom ? answer.map_from_odom : answer.map_from_base) {
      correction_ = io::to_message<TransformStamped>(*correction);
      correction_->header = header;
      correction_->child_frame_id = answer.map_from_odom ? odom_frame_ : base_frame_;
      // Dated ahead, so that planners can use it until the next scan. The base itself is known only at the scan.
      correction_->header.stamp = rclcpp::Time(header.stamp) + (answer.map_from_odom ? lead_ : rclcpp::Duration(0, 0));
      send_correction();
    }
  }

  void send_correction() {
    if (correction_) {
      broadcaster_.sendTransform(*correction_);
    }
  }

  void send_map_and_health() {
    if (unpublished_ && robot_.map() != nullptr) {
      auto grid = io::to_message<OccupancyGrid>(*robot_.map());
      grid.header = *std::exchange(unpublished_, std::nullopt);
      map_out_->publish(grid);
    }
    const example::RobotNode::Health health = robot_.health();
    DiagnosticArray message;
    message.header.stamp = now();
    message.status.resize(1);
    message.status[0].name = get_name();
    message.status[0].level = static_cast<unsigned char>(health.level);
    message.status[0].message = health.text;
    health_out_->publish(message);
  }

  std::string map_frame_ = text("map_frame", "map");
  std::string odom_frame_ = text("odom_frame", "odom");
  std::string base_frame_ = text("base_frame", "base_link");
  rclcpp::Duration lead_ = rclcpp::Duration::from_seconds(number("transform_timeout", 0.2));
  example::RobotNode robot_{
      {text("mode", "map"),
       text("state", "state.sdps"),
       [this](const sdpslam::Settings& settings) { tune(settings); },
       {number("band_low", sdpslam::HeightBand().low), number("band_high", sdpslam::HeightBand().high)}}};
  /// A wait by a played bag's clock would never end once the bag has.
  rclcpp::Clock::SharedPtr wall_clock_ = std::make_shared<rclcpp::Clock>(RCL_SYSTEM_TIME);
  tf2_ros::Buffer buffer_{wall_clock_, std::chrono::seconds(60)};
  tf2_ros::TransformListener listener_{buffer_, this};
  tf2_ros::TransformBroadcaster broadcaster_{this};
  std::optional<sdpslam::Pose3> imu_mount_;
  std::optional<TransformStamped> correction_;
  /// That of the latest scan that no published map holds.
  std::optional<Header> unpublished_ = Header().set__frame_id(map_frame_);
  rclcpp::Publisher<OccupancyGrid>::SharedPtr map_out_ =
      create_publisher<OccupancyGrid>("map", rclcpp::QoS(1).transient_local());
  rclcpp::Publisher<PoseWithCovarianceStamped>::SharedPtr pose_out_ =
      create_publisher<PoseWithCovarianceStamped>("pose", 100);
  rclcpp::Publisher<DiagnosticArray>::SharedPtr health_out_ = create_publisher<DiagnosticArray>("/diagnostics", 1);
  rclcpp::Service<Trigger>::SharedPtr save_ =
      create_service<Trigger>("~/save", [this](const Trigger::Request::SharedPtr /*request*/,
                                               const Trigger::Response::SharedPtr response) { on_save(*response); });
  std::vector<rclcpp::SubscriptionBase::SharedPtr> subscriptions_;
  std::vector<rclcpp::TimerBase::SharedPtr> timers_;
};

}  // namespace

int main(int argc, char** argv) {
  int status = 0;
  try {
    rclcpp::init(argc, argv);
    rclcpp::spin(std::make_shared<MappingNode>());
  } catch (const std::exception& error) {
    RCLCPP_FATAL(rclcpp::get_logger("sdpslam"), "%s", error.what());
    status = 1;
  }
  rclcpp::shutdown();
  return status;
}
