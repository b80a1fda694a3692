#pragma once

#include <chrono>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <diagnostic_msgs/msg/diagnostic_array.hpp>
#include <functional>
#include <geometry_msgs/msg/pose_with_covariance_stamped.hpp>
#include <memory>
#include <mutex>
#include <nav_msgs/msg/occupancy_grid.hpp>
#include <optional>
#include <rclcpp/rclcpp.hpp>
#include <sensor_msgs/msg/imu.hpp>
#include <sensor_msgs/msg/laser_scan.hpp>
#include <sensor_msgs/msg/nav_sat_fix.hpp>
#include <sensor_msgs/msg/point_cloud2.hpp>
#include <string>
#include <utility>
#include <vector>

#include "frames.hpp"
#include "markers.hpp"
#include "ros/node_parameters.hpp"
#include "ros/robot_node.hpp"
#include "sdpslam/io/geodesy.hpp"
#include "sdpslam/io/ros_points.hpp"

namespace example {

/// A configured node, whatever its dimension. Any thread may call it.
class Bridge {
 public:
  virtual ~Bridge() = default;

  /// An inactive one takes no scans, and saves what it has mapped. Returns why that failed, if it did.
  virtual std::optional<std::string> set_active(bool active) = 0;
  /// See RobotNode.
  virtual bool save() = 0;
  virtual void save_map(const std::string& name) = 0;
  virtual void save_as(const std::string& state) = 0;
};

/// Converts between messages and a RobotNode.
template <sdpslam::RigidPose Pose>
class BridgeOf final : public Bridge, public std::enable_shared_from_this<BridgeOf<Pose>> {
 public:
  /// The long work is done in `group`. Throws sdpslam::Error, and rclcpp's errors for a bad name of a topic.
  [[nodiscard]] static std::shared_ptr<Bridge> make(rclcpp_lifecycle::LifecycleNode& node,
                                                    rclcpp::CallbackGroup::SharedPtr group, const Frames& frames,
                                                    NodeParameters parameters) {
    const std::shared_ptr<BridgeOf> bridge(new BridgeOf(node, std::move(group), frames, std::move(parameters)));
    bridge->connect();
    return bridge;
  }

  std::optional<std::string> set_active(bool active) override {
    const std::scoped_lock lock(busy_, sending_);
    active_ = active;
    waiting_.clear();
    schedule_.set(0.0, std::nullopt);
    if (!active) {
      robot_.close();
    }
    const typename Robot::Health health = robot_.health();
    return !active && health.level == Robot::Health::Level::kError ? std::optional(health.text) : std::nullopt;
  }

  bool save() override {
    const std::scoped_lock lock(busy_);
    return robot_.save();
  }

  void save_map(const std::string& name) override {
    const std::scoped_lock lock(busy_);
    robot_.save_map(name);
  }

  void save_as(const std::string& state) override {
    const std::scoped_lock lock(busy_);
    robot_.save_as(state);
  }

 private:
  using Robot = BasicRobotNode<Pose>;
  using Clock = std::chrono::steady_clock;
  using Header = std_msgs::msg::Header;
  using PoseMessage = geometry_msgs::msg::PoseWithCovarianceStamped;
  using GridMessage = nav_msgs::msg::OccupancyGrid;

  /// A sweep that waits for the odometry of its time.
  struct Waiting {
    Header header;
    typename Robot::Sweep sweep;
    Clock::time_point came;
  };

  BridgeOf(rclcpp_lifecycle::LifecycleNode& node, rclcpp::CallbackGroup::SharedPtr group, const Frames& frames,
           NodeParameters parameters)
      : node_(node), group_(std::move(group)), frames_(frames), parameters_(std::move(parameters)) {}

  [[nodiscard]] typename Robot::Options options() {
    const std::string mode = parameters_.mode();
    const std::string map = parameters_.text({"map", "yaml_filename"}, "");
    const bool by_topic = !parameters_.text({"map_topic"}, "").empty();
    return {mode,
            parameters_.state(),
            [this](const sdpslam::Settings& settings) { parameters_.tune(settings); },
            parameters_.band(),
            map,
            mode == "localize" && by_topic && map.empty(),
            parameters_.start()};
  }

  void connect() {
    const rclcpp::QoS latched = rclcpp::QoS(1).transient_local();
    if constexpr (Pose::kDimension == 2) {
      for (std::size_t laser = 0; const std::string& topic : parameters_.topics("scan_topic", "scan_topics", "scan")) {
        listen<sensor_msgs::msg::LaserScan>(topic, rclcpp::QoS(100).best_effort(),
                                            [this, own = laser++](const auto& message) { on_scan(own, message); });
      }
    }
    for (std::size_t laser = 0;
         const std::string& topic : parameters_.topics("points_topic", "points_topics", "points")) {
      listen<sensor_msgs::msg::PointCloud2>(topic, rclcpp::QoS(10).best_effort(),
                                            [this, own = laser++](const auto& message) { on_cloud(own, message); });
    }
    listen<sensor_msgs::msg::Imu>("imu", rclcpp::QoS(1000).best_effort(),
                                  [this](const auto& message) { on_imu(message); });
    listen<sensor_msgs::msg::NavSatFix>("fix", rclcpp::QoS(100).best_effort(),
                                        [this](const auto& message) { on_fix(message); });
    listen<Frames::Message>("landmarks", rclcpp::QoS(100).best_effort(),
                            [this](const auto& message) { on_landmarks(message); });
    // Only a reliable subscription is sure to get a pose that is sent once, and only the other hears a publisher of
    // best effort.
    for (const rclcpp::QoS& qos : {rclcpp::QoS(5).reliable(), rclcpp::QoS(5).best_effort()}) {
      listen<PoseMessage>("initialpose", qos, [this](const auto& message) { on_initial_pose(message); });
    }
    if (options().awaits_map) {
      listen<GridMessage>(parameters_.text({"map_topic"}, ""), latched, [this](const auto& message) {
        robot_.set_map(sdpslam::io::to_occupancy_grid(message), sdpslam::io::to_pose2(message.info.origin));
      });
    } else {
      map_out_ = advertise<GridMessage>("map", latched);
    }
    fix_out_ = robot_.mapper() == nullptr ? advertise<PoseMessage>("amcl_pose", latched) : nullptr;
    const double period = parameters_.number({"transform_period", "transform_publish_period"}, 0.02);
    broadcasts_ =
        parameters_.flag({"tf_broadcast"}, true) && parameters_.number({"transform_publish_period"}, 1.0) > 0.0;
    every(period, nullptr, [](BridgeOf& self) { self.send_transform(); });
    every(0.01, group_, [](BridgeOf& self) { self.guarded([&self] { self.take_waiting(); }); });
    every(parameters_.number({"map_period", "map_update_interval"}, 2.0), group_,
          [](BridgeOf& self) { self.guarded([&self] { self.send_map_and_health(); }); });
    if (const std::optional<std::string> warning = parameters_.warning()) {
      RCLCPP_WARN(node_.get_logger(), "%s", warning->c_str());
    }
  }

  void guarded(const std::function<void()>& work) {
    const std::scoped_lock lock(busy_);
    try {
      work();
    } catch (const sdpslam::Error& error) {
      RCLCPP_ERROR(node_.get_logger(), "%s", error.what());
    }
  }

  /// A callback keeps the bridge alive while it runs, since a transition may let it go from another thread.
  template <std::copyable Message>
  void listen(const std::string& topic, const rclcpp::QoS& qos, std::function<void(const Message&)> take) {
    rclcpp::SubscriptionOptions options;
    options.callback_group = group_;
    const auto callback = [alive = this->weak_from_this(), take = std::move(take)](const Message& message) {
      if (const auto self = alive.lock()) {
        self->guarded([&] { take(message); });
      }
    };
    subscriptions_.push_back(node_.create_subscription<Message>(topic, qos, callback, options));
  }

  /// Never, for a period of 0.
  void every(double seconds, const rclcpp::CallbackGroup::SharedPtr& group, void (*act)(BridgeOf&)) {
    const auto callback = [alive = this->weak_from_this(), act] {
      if (const auto self = alive.lock()) {
        act(*self);
      }
    };
    if (seconds > 0.0) {
      timers_.push_back(node_.create_wall_timer(std::chrono::duration<double>(seconds), callback, group));
    }
  }

  template <std::copyable Message>
  [[nodiscard]] typename rclcpp::Publisher<Message>::SharedPtr advertise(const std::string& topic,
                                                                         const rclcpp::QoS& qos) {
    return rclcpp::create_publisher<Message>(node_, topic, qos);
  }

  [[nodiscard]] std::optional<sdpslam::Pose3> mount_of(const Header& header) {
    std::optional<sdpslam::Pose3> mount = frames_.find(base_frame_, header.frame_id, header.stamp);
    mount = mount ? mount : frames_.find(base_frame_, header.frame_id, {});
    if (!mount) {
      RCLCPP_WARN_THROTTLE(node_.get_logger(), wall_clock_, 10'000, "Waiting for tf to join %s to %s",
                           base_frame_.c_str(), header.frame_id.c_str());
    }
    return mount;
  }

  void on_scan(std::size_t laser, const sensor_msgs::msg::LaserScan& message) {
    if (const auto mount = active_ ? mount_of(message.header) : std::nullopt) {
      on_sweep(laser, message.header, sdpslam::io::to_laser_scan(message, *mount));
    }
  }

  void on_cloud(std::size_t laser, const sensor_msgs::msg::PointCloud2& message) {
    const auto mount = active_ ? mount_of(message.header) : std::nullopt;
    if (auto cloud = mount ? sdpslam::io::to_point_cloud(message, *mount) : std::nullopt) {
      if constexpr (Pose::kDimension == 2) {
        on_sweep(laser, message.header, robot_.flattened(*cloud));
      } else {
        on_sweep(laser, message.header, std::move(*cloud));
      }
    } else if (mount) {
      RCLCPP_WARN_THROTTLE(node_.get_logger(), wall_clock_, 10'000, "A cloud is malformed, or has no x, y and z");
    }
  }

  void on_sweep(std::size_t laser, const Header& header, typename Robot::Sweep sweep) {
    if (laser > 0) {
      robot_.add(laser, std::move(sweep));
    } else {
      waiting_.push_back({header, std::move(sweep), Clock::now()});
      take_waiting();
    }
  }

  /// Waiting helps only where there is odometry, and it is just behind.
  void take_waiting() {
    constexpr std::chrono::milliseconds kPatience(300);
    for (; !waiting_.empty(); waiting_.pop_front()) {
      Waiting& next = waiting_.front();
      const std::optional<sdpslam::Pose3> odometry = frames_.find(odom_frame_, base_frame_, next.header.stamp);
      if (!odometry && Clock::now() - next.came < kPatience && frames_.find(odom_frame_, base_frame_, {})) {
        return;
      }
      send(next.header,
           robot_.update(odometry ? std::optional(sdpslam::detail::projected<Pose>(*odometry)) : std::nullopt,
                         std::move(next.sweep)));
    }
  }

  void on_imu(const sensor_msgs::msg::Imu& message) {
    imu_mount_ = imu_mount_ ? imu_mount_ : mount_of(message.header);
    robot_.add(sdpslam::io::to_imu_sample(message, imu_mount_.value_or(sdpslam::Pose3())));
  }

  void on_fix(const sensor_msgs::msg::NavSatFix& message) {
    if (std::optional<sdpslam::GnssFix> fix =
            sdpslam::io::to_gnss_fix(message, sdpslam::io::to_seconds(message.header.stamp));
        fix && active_) {
      fix->antenna = mount_of(message.header).value_or(sdpslam::Pose3()).translation();
      robot_.add(*fix);
    }
  }

  /// Each transform is a landmark, under the name of its child frame.
  void on_landmarks(const Frames::Message& message) {
    for (const geometry_msgs::msg::TransformStamped& seen : message.transforms) {
      if (const auto mount = active_ ? mount_of(seen.header) : std::nullopt) {
        robot_.add(sdpslam::LandmarkSighting{sdpslam::io::to_seconds(seen.header.stamp), seen.child_frame_id,
                                             *mount * sdpslam::io::to_pose3(seen)});
      }
    }
  }

  void on_initial_pose(const PoseMessage& message) {
    const bool again = message == last_initial_ && Clock::now() - initial_came_ < std::chrono::milliseconds(500);
    last_initial_ = message;
    initial_came_ = Clock::now();
    if (again) {
      return;
    }
    const std::string frame = Frames::plain(message.header.frame_id);
    const auto map_from_frame =
        frame.empty() || frame == map_frame_ ? sdpslam::Pose3() : frames_.find(map_frame_, frame, {});
    const auto& variances = message.pose.covariance;
    if (!map_from_frame) {
      RCLCPP_ERROR(node_.get_logger(), "The initial pose is ignored: tf does not join %s to %s", frame.c_str(),
                   map_frame_.c_str());
    } else if (!robot_.set_pose(sdpslam::detail::projected<Pose>(*map_from_frame * sdpslam::io::to_pose3(message)),
                                std::sqrt(std::max(variances[0], variances[7])), std::sqrt(variances[35]))) {
      RCLCPP_WARN(node_.get_logger(), "The initial pose is ignored: the robot is on its map");
    }
  }

  void send(Header header, const typename Robot::Answer& answer) {
    for (const sdpslam::Finding& finding : answer.result.findings) {
      RCLCPP_WARN(node_.get_logger(), "%s", finding.text.c_str());
    }
    if (answer.believed && answer.result.jumped()) {
      RCLCPP_INFO(node_.get_logger(), "The pose was corrected by %.2f m", answer.result.jump.translation().norm());
    }
    header.frame_id = map_frame_;
    const PoseMessage pose =
        sdpslam::io::to_message<PoseMessage>(answer.result.pose, answer.result.covariance).set__header(header);
    pose_out_->publish(pose);
    if (fix_out_ && answer.believed) {
      fix_out_->publish(pose);
    }
    if (robot_.mapper() != nullptr) {
      unpublished_ = header;
    }
    if (answer.map_from_base) {
      broadcast(header.stamp, base_frame_, *answer.map_from_base);
    }
    {
      const std::scoped_lock lock(sending_);
      schedule_.set(sdpslam::io::to_seconds(header.stamp), answer.map_from_odom);
    }
    send_transform();
  }

  void send_transform() {
    const std::scoped_lock lock(sending_);
    if (const auto due = schedule_.next(node_.now().seconds())) {
      broadcast(rclcpp::Time(std::llround(1e9 * due->stamp)), odom_frame_, due->pose);
    }
  }

  void broadcast(const builtin_interfaces::msg::Time& stamp, const std::string& child, const Pose& pose) {
    auto link = sdpslam::io::to_message<geometry_msgs::msg::TransformStamped>(pose);
    link.set__child_frame_id(child).header.set__stamp(stamp).set__frame_id(map_frame_);
    if (broadcasts_) {
      tf_out_->publish(Frames::Message().set__transforms({link}));
    }
  }

  void send_map_and_health() {
    if (const sdpslam::OccupancyGrid* grid = active_ && unpublished_ && map_out_ ? robot_.map() : nullptr) {
      const Header header = *std::exchange(unpublished_, std::nullopt);
      map_out_->publish(sdpslam::io::to_message<GridMessage>(*grid).set__header(header));
      // The verdict takes as long as drawing the whole map.
      if (robot_.mapper() != nullptr && markers_out_->get_subscription_count() > 0) {
        markers_out_->publish(to_markers(header, robot_.mapper()->outline(), robot_.mapper()->verdict()));
      }
    }
    const typename Robot::Health health = robot_.health();
    diagnostic_msgs::msg::DiagnosticArray message;
    message.header.stamp = node_.now();
    message.status.emplace_back()
        .set__name(node_.get_name())
        .set__hardware_id(node_.get_namespace())
        .set__level(static_cast<std::uint8_t>(health.level))
        .set__message(health.text);
    health_out_->publish(message);
  }

  rclcpp_lifecycle::LifecycleNode& node_;
  rclcpp::CallbackGroup::SharedPtr group_;
  const Frames& frames_;
  NodeParameters parameters_;
  std::string map_frame_ = Frames::plain(parameters_.text({"map_frame", "global_frame_id"}, "map"));
  std::string odom_frame_ = Frames::plain(parameters_.text({"odom_frame", "odom_frame_id"}, "odom"));
  std::string base_frame_ = Frames::plain(parameters_.text({"base_frame", "base_frame_id"}, "base_link"));
  bool broadcasts_ = true;

  std::mutex sending_;  ///< Guards the schedule, so that transforms go out during a long update.
  TransformSchedule<Pose> schedule_{parameters_.number({"transform_timeout", "transform_tolerance"}, 0.2)};

  std::mutex busy_;  ///< Guards all that follows.
  Robot robot_{options()};
  bool active_ = false;
  std::deque<Waiting> waiting_;
  std::optional<sdpslam::Pose3> imu_mount_;
  PoseMessage last_initial_;
  Clock::time_point initial_came_;
  rclcpp::Clock wall_clock_;
  /// That of the latest scan that no published map holds.
  std::optional<Header> unpublished_ = Header().set__frame_id(map_frame_);

  rclcpp::Publisher<GridMessage>::SharedPtr map_out_;
  rclcpp::Publisher<PoseMessage>::SharedPtr fix_out_;
  rclcpp::Publisher<PoseMessage>::SharedPtr pose_out_ = advertise<PoseMessage>("pose", 100);
  rclcpp::Publisher<Frames::Message>::SharedPtr tf_out_ = advertise<Frames::Message>("/tf", 100);
  rclcpp::Publisher<visualization_msgs::msg::MarkerArray>::SharedPtr markers_out_ =
      advertise<visualization_msgs::msg::MarkerArray>("~/graph", rclcpp::QoS(1).transient_local());
  rclcpp::Publisher<diagnostic_msgs::msg::DiagnosticArray>::SharedPtr health_out_ =
      advertise<diagnostic_msgs::msg::DiagnosticArray>("/diagnostics", 1);
  std::vector<rclcpp::SubscriptionBase::SharedPtr> subscriptions_;
  std::vector<rclcpp::TimerBase::SharedPtr> timers_;
};

}  // namespace example
