#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <filesystem>
#include <future>
#include <map>
#include <optional>
#include <string>
#include <system_error>
#include <type_traits>
#include <utility>
#include <vector>

#include "sdpslam/geometry/detail/upright.hpp"
#include "sdpslam/io/atomic_file.hpp"
#include "sdpslam/io/ros_map.hpp"
#include "sdpslam/scan/height_band.hpp"
#include "sdpslam/slam/handles.hpp"
#include "transform_schedule.hpp"

namespace example {

/// All that a mapping node does, without any middleware: a node only converts messages. One thread may call it.
template <sdpslam::RigidPose Pose>
class BasicRobotNode {
 public:
  using Input = typename sdpslam::BasicMapperHandle<Pose>::Input;
  using Sweep = typename decltype(Input::scans)::value_type;

  struct Options {
    std::string mode = "map";  ///< Or "resume" or "localize", which start from `state`.
    std::filesystem::path state = "state.sdps";
    sdpslam::Tuning tuning{};  ///< A resumed map keeps its own settings.
    sdpslam::HeightBand band{};
    std::filesystem::path map{};            ///< The YAML file of a ROS map, to localise in, and not in `state`.
    bool awaits_map = false;                ///< It localises in what `set_map` will bring.
    std::optional<sdpslam::Pose2> start{};  ///< About where the robot is, when resuming or localising.
  };

  /// What to publish for a scan.
  struct Answer {
    sdpslam::UpdateResult<Pose> result;
    bool believed = false;  ///< The pose is no mere guess. Otherwise there is no transform, and none must be repeated.
    std::optional<Pose> map_from_odom{};
    std::optional<Pose> map_from_base{};  ///< For a robot without odometry.
  };

  struct Health {
    enum class Level : std::uint8_t { kOk, kWarning, kError };

    Level level = Level::kOk;
    std::string text;
  };

  /// Throws sdpslam::Error.
  explicit BasicRobotNode(Options options) : options_(std::move(options)) {
    if (options_.mode == "map") {
      mapper_.emplace(options_.tuning);
    } else if (options_.mode == "resume") {
      mapper_ = sdpslam::BasicMapperHandle<Pose>::load(options_.state);
      begin_recording(start());
    } else if (options_.mode != "localize") {
      throw sdpslam::ParameterError("mode is \"" + options_.mode + "\", but must be map, resume or localize");
    } else if (options_.awaits_map || !options_.map.empty()) {
      // An empty map shows at once whether the settings are right.
      set_map(options_.map.empty() ? sdpslam::OccupancyGrid() : sdpslam::io::read_ros_map(options_.map));
      has_map_ = !options_.map.empty();
    } else {
      sdpslam::BasicMapperHandle<Pose> saved = sdpslam::BasicMapperHandle<Pose>::load(options_.state);
      saved.finish();
      localiser_.emplace(saved, localiser_tuning());
      suggest(start());
    }
  }

  /// Localises in this grid from now on, which lies at `map_from_grid`. Throws ParameterError.
  void set_map([[maybe_unused]] const sdpslam::OccupancyGrid& grid,
               [[maybe_unused]] const sdpslam::Pose2& map_from_grid = {}) {
    if constexpr (Pose::kDimension == 2) {
      const std::optional<Pose> known = believed_ ? std::optional(map_from_own_ * localiser_.value().pose()) : start();
      localiser_ = sdpslam::LocaliserHandle(grid, localiser_tuning());
      map_from_own_ = map_from_grid;
      has_map_ = true;
      suggest(localiser_->map().cells().empty() ? std::nullopt : known);
    } else {
      throw sdpslam::ParameterError("a 3D robot localises only in a state, and not in a map file or topic");
    }
  }

  /// These go with the next scan.
  void add(const sdpslam::ImuSample& sample) { hold(sample, waiting_.imu); }
  void add(const sdpslam::GnssFix& fix) { hold(fix, waiting_.gnss); }
  void add(const sdpslam::LandmarkSighting& sighting) { hold(sighting, waiting_.landmarks); }
  /// A sweep of one of the other lasers, counted from 1.
  void add(std::size_t laser, Sweep sweep) {
    sweep.sensor = laser;
    others_.insert_or_assign(laser, std::move(sweep));
  }

  /// What a planar robot makes of a cloud.
  [[nodiscard]] sdpslam::LaserScan flattened(const sdpslam::PointCloud& cloud) const {
    return sdpslam::to_laser_scan(cloud, options_.band);
  }

  Answer update(const std::optional<Pose>& odometry, const sdpslam::PointCloud& cloud) requires(Pose::kDimension == 2) {
    return update(odometry, flattened(cloud));
  }

  /// A sweep of the first laser. If its stamp goes back, the robot may be anywhere, and is looked for in the map.
  Answer update(const std::optional<Pose>& odometry, Sweep sweep) {
    if (scans_ > 0 && sweep.stamp < stamp_ - kTimeJump) {
      start_over();
    }
    stamp_ = sweep.stamp;
    const Input measurement = gather(odometry, std::move(sweep));
    Answer answer;
    if (mapper_) {
      answer.result = mapper_->update(measurement);
      answer.believed = mapper_->placed();
      unsaved_ = unsaved_ || answer.believed;
      placed_once_ = placed_once_ || answer.believed;
      if (answer.believed) {
        localiser_.reset();
      }
      grid_ = Pose::kDimension == 3 ? nullptr : scans_ % 5 == 0 ? &mapper_->live_map() : grid_;
    }
    if (localiser_ && has_map_) {
      const sdpslam::BasicLocaliserResult<Pose> result = localiser_->update(measurement);
      answer = {static_cast<const sdpslam::UpdateResult<Pose>&>(result), result.fix == sdpslam::Fix::kTracking};
      answer.result.pose = map_from_own_ * result.pose;
    }
    ++scans_;
    has_odometry_ = has_odometry_ || odometry.has_value();
    // A frame may have one parent only, so the base hangs from the map only where no odometry claims it.
    if (answer.believed && odometry && odometry->tangent().allFinite()) {
      answer.map_from_odom = answer.result.pose * odometry->inverse();
    } else if (answer.believed && !has_odometry_ && scans_ > 20) {
      answer.map_from_base = answer.result.pose;
    }
    status_ = answer.result.status;
    believed_ = answer.believed;

    return answer;
  }

  /// Where the robot is about now, with the standard deviations of its position and heading, or zero if those are
  /// unknown. It is heeded until a resumed map has found the robot, and always when localising. Returns whether it was.
  /// Throws ParameterError for a pose that is far from the map.
  bool set_pose(const Pose& map_from_base, double position_sigma = 0.0, double angle_sigma = 0.0) {
    if (localiser_ && !has_map_) {
      options_.start = sdpslam::detail::flatten(sdpslam::detail::lifted(map_from_base));
      return true;
    }
    if (!localiser_) {
      return false;
    }
    localiser_->set_pose(between(map_from_own_, map_from_base),
                         position_sigma > 0.0 ? std::clamp(position_sigma, 0.05, 10.0) : 0.3,
                         angle_sigma > 0.0 ? std::clamp(angle_sigma, 0.02, 3.0) : 0.15);
    if (mapper_) {
      mapper_->start_recording(map_from_base);
    }
    return true;
  }

  /// Null before there is one, and if it came by `set_map`.
  [[nodiscard]] const sdpslam::OccupancyGrid* map() {
    if (Pose::kDimension == 3 && mapper_ && grid_ == nullptr && scans_ > 0) {
      grid_ = &mapper_->live_map();
    }
    return localiser_ && !mapper_ && !options_.awaits_map ? &localiser_->map() : grid_;
  }

  /// Null when localising.
  [[nodiscard]] const sdpslam::BasicMapperHandle<Pose>* mapper() const { return mapper_ ? &*mapper_ : nullptr; }

  /// Writes NAME.yaml and its image, as Nav2's map server reads them. Throws sdpslam::Error.
  void save_map(const std::string& name) const {
    sdpslam::io::write_ros_map(name.ends_with(".yaml") ? name : name + ".yaml", worth_saving().map());
  }

  /// Writes the state to another file, and waits for that. Throws sdpslam::Error.
  void save_as(const std::filesystem::path& state) const { worth_saving().save(state); }

  /// Call it before the node goes: saves what has been mapped since the last save, and waits. `health` tells of a
  /// failure.
  void close() {
    for (int round = 0; round < 2; ++round) {
      if (save_.valid()) {
        save_.wait();
      }
      if (!saving() && round == 0 && unsaved_) {
        save();
      }
    }
  }

  /// Starts to write the state, unless there is nothing to write or a save is under way. `health` tells of a failure.
  /// The state that was there before the node's first save stays beside it, under a number.
  bool save() {
    if (!mapper_ || !placed_once_ || saving()) {
      return false;
    }
    failure_.clear();
    try {
      if (std::error_code error; !saved_ && std::filesystem::is_regular_file(options_.state, error)) {
        sdpslam::io::keep_numbered_copy(options_.state);
      }
      saved_ = true;
      unsaved_ = false;
      save_ = mapper_->save_in_background(options_.state);
    } catch (const sdpslam::FileError& error) {
      failure_ = error.what();
      unsaved_ = true;
    }
    return true;
  }

  [[nodiscard]] bool saving() {
    if (save_.valid() && save_.wait_for(std::chrono::seconds(0)) == std::future_status::ready) {
      try {
        save_.get();
      } catch (const std::exception& error) {
        failure_ = error.what();
        unsaved_ = true;
      }
    }
    return save_.valid();
  }

  [[nodiscard]] Health health() {
    if (!saving() && !failure_.empty()) {
      return {Health::Level::kError, failure_};
    }
    if (scans_ == 0 || !has_map_) {
      return {Health::Level::kWarning, has_map_ ? "no scan has come yet" : "no map has come yet"};
    }
    if (!believed_) {
      return {Health::Level::kWarning, "the robot's place in the map is not known"};
    }
    return {status_ == sdpslam::Status::kOk ? Health::Level::kOk : Health::Level::kWarning,
            "the last scan: " + std::string(sdpslam::to_string(status_))};
  }

 private:
  template <std::copyable Item>
  static void hold(const Item& item, std::vector<Item>& waiting) {
    constexpr std::size_t kMostWaiting = 10'000;
    if (waiting.size() == kMostWaiting || (!waiting.empty() && item.stamp < waiting.back().stamp - kTimeJump)) {
      waiting.clear();
    }
    waiting.push_back(item);
  }

  [[nodiscard]] sdpslam::Tuning localiser_tuning() const {
    return [this](const sdpslam::Settings& settings) {
      settings.find("keep_trajectory")->set(0.0);
      if (options_.tuning) {
        options_.tuning(settings);
      }
    };
  }

  [[nodiscard]] std::optional<Pose> start() const {
    return options_.start ? std::optional(sdpslam::detail::projected<Pose>(sdpslam::detail::lifted(*options_.start)))
                          : std::nullopt;
  }

  void suggest(const std::optional<Pose>& pose) {
    if (pose) {
      set_pose(*pose);
    }
  }

  /// A recording is joined to the map only after some metres, which a robot cannot drive without a pose. Until then a
  /// localiser gives that.
  void begin_recording(const std::optional<Pose>& pose) {
    if (localiser_) {
      localiser_->restart();
    } else {
      mapper_->finish();
      localiser_.emplace(*mapper_,
                         [](const sdpslam::Settings& settings) { settings.find("keep_trajectory")->set(0.0); });
    }
    mapper_->start_recording(pose);
    if (pose) {
      localiser_->set_pose(*pose);
    }
  }

  /// A bag that loops, or a simulator that is reset, most likely puts the robot where it began.
  void start_over() {
    if (mapper_) {
      begin_recording(options_.mode == "map" ? std::optional(Pose()) : start());
    } else if (localiser_ && has_map_) {
      localiser_->restart();
      suggest(start());
    }
  }

  [[nodiscard]] Input gather(const std::optional<Pose>& odometry, Sweep sweep) {
    constexpr double kTogether = 0.3;  // Seconds.
    constexpr double kAhead = 5.0;     // Seconds. What is later than that is from before a jump of time.
    Input input = std::exchange(waiting_, {});
    const auto stale = [this](const auto& item) { return item.stamp > stamp_ + kAhead; };
    std::erase_if(input.imu, stale);
    std::erase_if(input.gnss, stale);
    std::erase_if(input.landmarks, stale);
    input.odometry = odometry;
    input.scans.push_back(std::move(sweep));
    for (auto& [laser, other] : std::exchange(others_, {})) {
      if (std::abs(other.stamp - stamp_) < kTogether) {
        input.scans.push_back(std::move(other));
      }
    }
    return input;
  }

  [[nodiscard]] const sdpslam::BasicMapperHandle<Pose>& worth_saving() const {
    if (!mapper_ || (scans_ == 0 && options_.mode == "map")) {
      throw sdpslam::Error("there is no map to save");
    }
    return *mapper_;
  }

  Options options_;
  std::optional<sdpslam::BasicMapperHandle<Pose>> mapper_;
  std::optional<sdpslam::BasicLocaliserHandle<Pose>> localiser_;  ///< Beside a mapper, until that is placed.
  Pose map_from_own_;                                             ///< Where the localiser's map lies.
  const sdpslam::OccupancyGrid* grid_ = nullptr;
  Input waiting_;
  std::map<std::size_t, Sweep> others_;  ///< The latest of each other laser.
  double stamp_ = 0.0;                   ///< Of the last scan.
  std::future<void> save_;
  std::string failure_;
  std::size_t scans_ = 0;
  sdpslam::Status status_ = sdpslam::Status::kOk;
  bool believed_ = false;
  bool has_odometry_ = false;
  bool has_map_ = true;
  bool placed_once_ = false;
  bool saved_ = false;
  bool unsaved_ = false;  ///< Scans have entered the map since the last save.
};

using RobotNode = BasicRobotNode<sdpslam::Pose2>;
using RobotNode3d = BasicRobotNode<sdpslam::Pose3>;

}  // namespace example
