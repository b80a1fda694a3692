#pragma once

#include <Eigen/Core>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "cli/mapper.hpp"

namespace sdpslam::cli {

/// What the report shows of the updates of this run, which are the last of the trajectory.
class Trace {
 public:
  static constexpr float kNone = std::numeric_limits<float>::quiet_NaN();

  struct Step {
    Eigen::Vector3f odometry = Eigen::Vector3f::Constant(kNone);  ///< In the frame of the first that there was.
    float match_quality = kNone;
    float effective_particles = kNone;
    float hypotheses = kNone;
    Status status = Status::kOk;
  };

  using Centimetres = Eigen::Matrix<std::int16_t, 3, 1>;

  /// Some hits of one scan, in the robot's frame.
  struct Glimpse {
    std::size_t step = 0;
    std::vector<Centimetres> points;
  };

  std::vector<std::string> sources;  ///< The recording's description.

  void add(const Measurement& measurement, Status status, const Diagnostics& diagnostics);
  void add(const CloudMeasurement& measurement, Status status, const Diagnostics& diagnostics);

  [[nodiscard]] const std::vector<Step>& steps() const { return steps_; }
  /// Evenly spread over the run, and bounded in number.
  [[nodiscard]] const std::vector<Glimpse>& glimpses() const { return glimpses_; }

 private:
  template <std::movable Input>
  void add_any(const Input& measurement, Status status, const Diagnostics& diagnostics);

  std::vector<Step> steps_;
  std::vector<Glimpse> glimpses_;
  std::size_t stride_ = 1;  ///< Steps between glimpses.
  std::optional<Pose3> first_from_odometry_;
};

}  // namespace sdpslam::cli
