#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <filesystem>
#include <future>
#include <optional>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

#include "sdpslam/io/atomic_file.hpp"
#include "sdpslam/scan/height_band.hpp"
#include "sdpslam/slam/handles.hpp"

namespace example {

/// All that a mapping node does, without any middleware: a node only converts messages. One thread may call it.
class RobotNode {
 public:
  struct Options {
    std::string mode = "map";  ///< Or "resume" or "localize", which start from `state`.
    std::filesystem::path state = "state.sdps";
    sdpslam::Tuning tuning{};  ///< A resumed map keeps its own settings.
    sdpslam::HeightBand band{};
  };

  /// What to publish for a scan.
  struct Answer {
    sdpslam::UpdateResult<sdpslam::Pose2> result;
    bool believed = false;  ///< The pose is no mere guess. Otherwise there is no transform, and none must be repeated.
    std::optional<sdpslam::Pose2> map_from_odom{};
    std::optional<sdpslam::Pose2> map_from_base{};  ///< For a robot without odometry.
  };

  struct Health {
    enum class Level : std::uint8_t { kOk, kWarning, kError };

    Level level = Level::kOk;
    std::string text;
  };

  /// Throws sdpslam::Error.
  explicit RobotNode(Options options) : options_(std::move(options)) {
    if (options_.mode == "map") {
      mapper_.emplace(options_.tuning);
    } else if (options_.mode == "resume") {
      mapper_ = sdpslam::MapperHandle::load(options_.state);
      mapper_->start_recording();
    } else if (options_.mode == "localize") {
      sdpslam::MapperHandle saved = sdpslam::MapperHandle::load(options_.state);
      saved.finish();
      localiser_.emplace(saved, [this](const sdpslam::Settings& settings) {
        settings.find("keep_trajectory")->set(0.0);
        if (options_.tuning) {
          options_.tuning(settings);
        }
      });
    } else {
      throw sdpslam::ParameterError("mode is \"" + options_.mode + "\", but must be map, resume or localize");
    }
  }

  void add(const sdpslam::ImuSample& sample) {
    constexpr std::size_t kMostWaiting = 10'000;
    if (imu_.size() == kMostWaiting) {
      imu_.clear();
    }
    imu_.push_back(sample);
  }

  Answer update(const std::optional<sdpslam::Pose2>& odometry, const sdpslam::PointCloud& cloud) {
    return update(odometry, sdpslam::to_laser_scan(cloud, options_.band));
  }

  Answer update(const std::optional<sdpslam::Pose2>& odometry, sdpslam::LaserScan scan) {
    const sdpslam::Measurement measurement{odometry, {std::move(scan)}, {}, std::exchange(imu_, {})};
    Answer answer;
    if (mapper_) {
      answer.result = mapper_->update(measurement);
      answer.believed = mapper_->placed();
      if (scans_ % 5 == 0) {
        grid_ = &mapper_->live_map();
      }
    } else if (localiser_) {
      const sdpslam::LocaliserResult result = localiser_->update(measurement);
      answer = {static_cast<const sdpslam::UpdateResult<sdpslam::Pose2>&>(result),
                result.fix == sdpslam::Fix::kTracking};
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

  /// Where the robot is about now. It is heeded until a resumed map has found the robot, and always when localising.
  /// Returns whether it was. Throws ParameterError for a pose that is far from the map.
  bool set_pose(const sdpslam::Pose2& map_from_base) {
    if (localiser_) {
      localiser_->set_pose(map_from_base);
      return true;
    }
    if (mapper_ && !mapper_->placed()) {
      mapper_->start_recording(map_from_base);
      return true;
    }
    return false;
  }

  /// Null before there is one.
  [[nodiscard]] const sdpslam::OccupancyGrid* map() const { return localiser_ ? &localiser_->map() : grid_; }

  /// Starts to write the state, unless there is nothing to write or a save is under way. `health` tells of a failure.
  /// The state that was there before the node's first save stays beside it, under a number.
  bool save() {
    if (!mapper_ || scans_ == 0 || !mapper_->placed() || saving()) {
      return false;
    }
    failure_.clear();
    try {
      if (std::error_code error; !saved_ && std::filesystem::is_regular_file(options_.state, error)) {
        sdpslam::io::keep_numbered_copy(options_.state);
      }
      saved_ = true;
      save_ = mapper_->save_in_background(options_.state);
    } catch (const sdpslam::FileError& error) {
      failure_ = error.what();
    }
    return true;
  }

  [[nodiscard]] bool saving() {
    if (save_.valid() && save_.wait_for(std::chrono::seconds(0)) == std::future_status::ready) {
      try {
        save_.get();
      } catch (const std::exception& error) {
        failure_ = error.what();
      }
    }
    return save_.valid();
  }

  [[nodiscard]] Health health() {
    if (!saving() && !failure_.empty()) {
      return {Health::Level::kError, failure_};
    }
    if (scans_ == 0) {
      return {Health::Level::kWarning, "no scan has come yet"};
    }
    if (!believed_) {
      return {Health::Level::kWarning, "the robot's place in the map is not known"};
    }
    return {status_ == sdpslam::Status::kOk ? Health::Level::kOk : Health::Level::kWarning,
            "the last scan: " + std::string(sdpslam::to_string(status_))};
  }

 private:
  Options options_;
  std::optional<sdpslam::MapperHandle> mapper_;
  std::optional<sdpslam::LocaliserHandle> localiser_;
  const sdpslam::OccupancyGrid* grid_ = nullptr;
  std::vector<sdpslam::ImuSample> imu_;
  std::future<void> save_;
  std::string failure_;
  std::size_t scans_ = 0;
  sdpslam::Status status_ = sdpslam::Status::kOk;
  bool believed_ = false;
  bool has_odometry_ = false;
  bool saved_ = false;
};

}  // namespace example
