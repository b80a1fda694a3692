#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/pose2.hpp"

#include "sdpslam/scan/sonar_scan.hpp"

namespace sdpslam::detail {

/// The echoes since the last key scan, in the robot's present frame.
class EchoBuffer {
 public:
  [[nodiscard]] std::span<const Echo> all() const { return echoes_; }
  void clear() { echoes_.clear(); }

  /// The robot has moved by `motion` and fired these rings. Gives the number of their echoes, or nothing if a ring
  /// is malformed. A robot that stands still hears the same errors again, so those echoes are not kept.
  std::optional<std::size_t> add(const Pose2& motion, std::span<const SonarScan> rings, double max_range) {
    constexpr double kLeastMotion = 0.04;  // Metres and radians together.
    constexpr std::size_t kMostKept = 2 * kMaxSonars;
    const Pose2 back = motion.inverse();
    for (Echo& echo : echoes_) {
      echo.sonar = back * echo.sonar;
    }
    moved_ = moved_ * motion;
    const bool fresh = moved_.tangent().norm() >= kLeastMotion;
    std::size_t count = 0;
    for (const SonarScan& ring : rings) {
      const std::optional<std::vector<Echo>> heard = prepare_echoes(ring, max_range);
      if (!heard) {
        return std::nullopt;
      }
      count += heard->size();
      if (fresh && echoes_.size() + heard->size() <= kMostKept) {
        echoes_.insert(echoes_.end(), heard->begin(), heard->end());
        moved_ = Pose2();
      }
    }
    return count;
  }

  void persist(Archive& archive) { archive.transient({"echoes", 2}, echoes_, moved_); }

 private:
  std::vector<Echo> echoes_;
  Pose2 moved_{1.0, 0.0, 0.0};  ///< Since the last ring that was kept. The first always is.
};

}  // namespace sdpslam::detail
