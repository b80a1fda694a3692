// A ROS 2 lifecycle node around RobotNode; docs/ros.md lists its topics and parameters.

#include <rclcpp/version.h>
#include <algorithm>
#include <bondcpp/bond.hpp>
#include <chrono>
#include <cstdint>
#include <exception>
#include <functional>
#include <lifecycle_msgs/msg/state.hpp>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <std_srvs/srv/trigger.hpp>
#include <string>
#include <vector>

#ifdef SDPSLAM_WITH_SLAM_TOOLBOX
#include <slam_toolbox/srv/save_map.hpp>
#include <slam_toolbox/srv/serialize_pose_graph.hpp>
#endif

#include "bridge.hpp"

namespace {

using example::NodeParameters;
using lifecycle_msgs::msg::State;
using std_srvs::srv::Trigger;

/// YAML makes an integer of "20", and a flag of "true".
NodeParameters::Value plain_value(const rclcpp::ParameterValue& value) {
  switch (value.get_type()) {
    case rclcpp::PARAMETER_BOOL:
      return value.get<bool>() ? 1.0 : 0.0;
    case rclcpp::PARAMETER_INTEGER:
      return static_cast<double>(value.get<std::int64_t>());
    case rclcpp::PARAMETER_DOUBLE:
      return value.get<double>();
    case rclcpp::PARAMETER_INTEGER_ARRAY: {
      const std::vector<std::int64_t>& whole = value.get<std::vector<std::int64_t>>();
      return std::vector<double>(whole.begin(), whole.end());
    }
    case rclcpp::PARAMETER_DOUBLE_ARRAY:
      return value.get<std::vector<double>>();
    case rclcpp::PARAMETER_STRING_ARRAY:
      return value.get<std::vector<std::string>>();
    default:
      return rclcpp::to_string(value);
  }
}

class SlamNode : public rclcpp_lifecycle::LifecycleNode {
 public:
  SlamNode()
      : LifecycleNode(
            "sdpslam",
            rclcpp::NodeOptions().allow_undeclared_parameters(true).automatically_declare_parameters_from_overrides(
                true)) {
    serve_trigger("~/save", "Saving has begun; the diagnostics tell if it fails", [](example::Bridge& bridge) {
      if (!bridge.save()) {
        throw sdpslam::Error("There is no map to save, or a save is under way");
      }
    });
#ifdef SDPSLAM_WITH_SLAM_TOOLBOX
    serve<slam_toolbox::srv::SaveMap>("~/save_map", [this](const auto& request, auto& response) {
      response.result = attempt([&](example::Bridge& bridge) {
        bridge.save_map(request.name.data.empty() ? "map" : request.name.data);
      })
                            ? 255
                            : 0;
    });
    serve<slam_toolbox::srv::SerializePoseGraph>("~/serialize_map", [this](const auto& request, auto& response) {
      response.result = attempt([&](example::Bridge& bridge) {
        bridge.save_as(NodeParameters::with_extension(request.filename, ".sdps"));
      })
                            ? 255
                            : 0;
    });
#else
    serve_trigger("~/save_map", "map.yaml and map.pgm were written",
                  [](example::Bridge& bridge) { bridge.save_map("map"); });
#endif
    // That is about how long it takes to hear of a manager.
    starter_ = create_wall_timer(std::chrono::seconds(1), [this] { start_unless_managed(); });
  }

  /// Saves the map, and says whether all went well.
  bool stop() {
    bond_.reset();
    const std::shared_ptr<example::Bridge> bridge = this->bridge();
    const std::optional<std::string> failure = bridge ? bridge->set_active(false) : std::nullopt;
    if (failure) {
      RCLCPP_ERROR(get_logger(), "%s", failure->c_str());
    }
    return !failure && !failed_;
  }

 private:
  [[nodiscard]] NodeParameters parameters() {
    std::map<std::string, NodeParameters::Value> given;
    for (const rclcpp::Parameter& parameter : get_parameters(list_parameters({}, 0).names)) {
      given.emplace(parameter.get_name(), plain_value(parameter.get_parameter_value()));
    }
    given.erase("start_type_description_service");
    given.erase("bond_disable_heartbeat_timeout");
    given.erase("/bond_disable_heartbeat_timeout");
    return NodeParameters(std::move(given));
  }

  [[nodiscard]] static bool starts_itself(NodeParameters& given) {
    const bool managed = given.flag({"use_lifecycle_manager"}, false);
    return given.flag({"autostart"}, true) && !managed;
  }

  CallbackReturn on_configure(const rclcpp_lifecycle::State& /*state*/) override {
    try {
      NodeParameters given = parameters();
      static_cast<void>(starts_itself(given));
      const double kept = given.number({"tf_buffer_duration"}, 60.0, 1.0);
      frames_ = frames_ ? std::move(frames_) : std::make_unique<example::Frames>(*this, kept);
      const auto make = given.number({"dimensions"}, 2.0, 2.0, 3.0) > 2.5 ? example::BridgeOf<sdpslam::Pose3>::make
                                                                          : example::BridgeOf<sdpslam::Pose2>::make;
      set_bridge(make(*this, work_, *frames_, std::move(given)));
    } catch (const std::exception& error) {
      RCLCPP_ERROR(get_logger(), "%s", error.what());
      return CallbackReturn::FAILURE;
    }
    return CallbackReturn::SUCCESS;
  }

  CallbackReturn on_activate(const rclcpp_lifecycle::State& /*state*/) override {
    bridge()->set_active(true);
    if (!self_started_) {
      bond_ = std::make_shared<bond::Bond>("bond", get_name(), shared_from_this());
      bond_->setHeartbeatPeriod(0.1);
      bond_->setHeartbeatTimeout(4.0);
      bond_->start();
    }
    return CallbackReturn::SUCCESS;
  }

  /// A map that could not be saved stays in memory, and the services can still save it elsewhere.
  CallbackReturn on_deactivate(const rclcpp_lifecycle::State& /*state*/) override {
    stop();
    return CallbackReturn::SUCCESS;
  }

  CallbackReturn on_cleanup(const rclcpp_lifecycle::State& /*state*/) override {
    if (!stop()) {
      return CallbackReturn::FAILURE;
    }
    set_bridge(nullptr);
    return CallbackReturn::SUCCESS;
  }

  CallbackReturn on_shutdown(const rclcpp_lifecycle::State& state) override {
    return on_deactivate(state);
  }

  /// Whether some node has a client of our transitions.
  [[nodiscard]] bool managed() {
    const auto graph = get_node_graph_interface();
    const std::string service = std::string(get_node_base_interface()->get_fully_qualified_name()) + "/change_state";
    return std::ranges::any_of(graph->get_node_names_and_namespaces(), [&](const auto& other) {
      try {
        return graph->get_client_names_and_types_by_node(other.first, other.second).contains(service);
      } catch (const std::exception&) {
        return false;  // It has just gone.
      }
    });
  }

  /// If that fails nobody would try again, so the process ends.
  void start_unless_managed() {
    starter_->cancel();
    try {
      NodeParameters given = parameters();
      if (get_current_state().id() != State::PRIMARY_STATE_UNCONFIGURED || !starts_itself(given) || managed()) {
        return;
      }
      self_started_ = true;
      failed_ = configure().id() != State::PRIMARY_STATE_INACTIVE || activate().id() != State::PRIMARY_STATE_ACTIVE;
      self_started_ = false;
    } catch (const sdpslam::Error& error) {
      RCLCPP_ERROR(get_logger(), "%s", error.what());
      failed_ = true;
    }
    if (failed_) {
      rclcpp::shutdown();
    }
  }

  [[nodiscard]] std::shared_ptr<example::Bridge> bridge() {
    const std::scoped_lock lock(mutex_);
    return bridge_;
  }

  void set_bridge(std::shared_ptr<example::Bridge> bridge) {
    const std::scoped_lock lock(mutex_);
    bridge_ = std::move(bridge);
  }

  /// Gives why it failed, if it did.
  std::optional<std::string> attempt(const std::function<void(example::Bridge&)>& work) {
    try {
      const std::shared_ptr<example::Bridge> bridge = this->bridge();
      if (!bridge) {
        throw sdpslam::Error("The node is not configured");
      }
      work(*bridge);
      return std::nullopt;
    } catch (const sdpslam::Error& error) {
      RCLCPP_ERROR(get_logger(), "%s", error.what());
      return error.what();
    }
  }

  template <std::default_initializable Service>
  void serve(const std::string& name,
             std::function<void(const typename Service::Request&, typename Service::Response&)> answer) {
    const auto callback = [answer = std::move(answer)](const typename Service::Request::SharedPtr request,
                                                       const typename Service::Response::SharedPtr response) {
      answer(*request, *response);
    };
#if RCLCPP_VERSION_MAJOR >= 17
    services_.push_back(create_service<Service>(name, callback, rclcpp::ServicesQoS(), work_));
#else
    services_.push_back(create_service<Service>(name, callback, rmw_qos_profile_services_default, work_));
#endif
  }

  void serve_trigger(const std::string& name, const char* done, void (*work)(example::Bridge&)) {
    serve<Trigger>(name, [this, done, work](const Trigger::Request& /*request*/, Trigger::Response& response) {
      const std::optional<std::string> failure = attempt(work);
      response.set__success(!failure).set__message(failure.value_or(done));
    });
  }

  /// Mapping has a thread of its own, so that a long update starves neither tf nor the bond.
  rclcpp::CallbackGroup::SharedPtr work_ = create_callback_group(rclcpp::CallbackGroupType::MutuallyExclusive);
  std::unique_ptr<example::Frames> frames_;
  std::mutex mutex_;  ///< Guards the pointer to the bridge.
  std::shared_ptr<example::Bridge> bridge_;
  std::shared_ptr<bond::Bond> bond_;
  std::vector<rclcpp::ServiceBase::SharedPtr> services_;
  rclcpp::TimerBase::SharedPtr starter_;
  bool self_started_ = false;
  bool failed_ = false;
};

}  // namespace

int main(int argc, char** argv) {
  bool sound = true;
  std::shared_ptr<SlamNode> node;
  try {
    rclcpp::init(argc, argv);
    node = std::make_shared<SlamNode>();
    rclcpp::executors::MultiThreadedExecutor executor(rclcpp::ExecutorOptions(), 2);
    executor.add_node(node->get_node_base_interface());
    executor.spin();
  } catch (const std::exception& error) {
    RCLCPP_FATAL(rclcpp::get_logger("sdpslam"), "%s", error.what());
    sound = false;
  }
  sound = node && node->stop() && sound;
  rclcpp::shutdown();
  return sound ? 0 : 1;
}
