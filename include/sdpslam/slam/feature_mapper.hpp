#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/filter/detail/landmark_filter.hpp"
#include "sdpslam/geometry/detail/small_matrix.hpp"
#include "sdpslam/matching/signature_match.hpp"
#include "sdpslam/scan/detail/echo_window.hpp"
#include "sdpslam/scan/detail/landmarks.hpp"
#include "sdpslam/slam/local_mapper.hpp"

namespace sdpslam {

/// A LocalMapper whose map is lines and points in an extended Kalman filter, from a laser, a sonar ring or both
/// (Bosse et al., Atlas, appendix A). Maps are matched by their signatures (3.3.1).
class FeatureMapper {
 public:
  using Features = SignatureMatch::Features;

  class Observation {
    friend FeatureMapper;
    std::vector<detail::Landmark> seen_;  ///< By the laser.
    std::vector<Echo> echoes_;
    detail::EchoWindow::Findings heard_;  ///< From echoes that have corrected the robot already, so only for births.
  };

  class Map {
   public:
    void persist(Archive& archive) { archive(filter_, travelled_, full_); }

   private:
    friend FeatureMapper;
    detail::LandmarkFilter filter_;
    double travelled_ = 0.0;
    bool full_ = false;
  };

  std::size_t capacity = 40;  ///< Lines and points in a map.
  double max_travel = 15.0;   ///< Travel after which a map is full anyway, in metres.
  double sonar_noise = 0.03;  ///< Of a sonar's range, in metres.
  SignatureMatch matcher{};

  void list_settings(Settings& settings) {
    settings.add("capacity", capacity, 2, 200, "", "lines and points in a frame's map");
    settings.add("max_travel", max_travel, 0.5, 1000.0, "m", "travel after which a frame's map is full anyway");
    settings.add("sonar_noise", sonar_noise, 0.001, 1.0, "m", "error of a sonar's range");
    settings.group("match", matcher);
  }

  [[nodiscard]] Observation observe(const KeyReading& reading) {
    Observation observation;
    observation.seen_ = detail::LandmarkFinder::find(reading.scan.hits);
    observation.echoes_.assign(reading.echoes.begin(), reading.echoes.end());
    observation.heard_ = window_.add(reading.step.mean, reading.echoes);
    return observation;
  }

  [[nodiscard]] static Scan<Pose2> echo_beams(const Observation& seen) { return seen.heard_.beams; }

  [[nodiscard]] double track(Map& map, const UncertainPose<Pose2>& step, const Observation& seen, bool mature) const {
    using Change = detail::LandmarkFilter::Change;
    constexpr double kEchoWorth = 0.2;  // In metres of wall.
    const Change change = !mature ? Change::kRobot : map.full_ ? Change::kEstimates : Change::kExtents;
    map.filter_.move(seen.seen_.empty() && !seen.echoes_.empty() ? on_wheels(step) : step);
    map.travelled_ += step.mean.translation().norm();
    double explained = 0.0;
    double total = 1e-9;
    for (const detail::Landmark& landmark : seen.seen_) {
      const double worth = std::clamp(2.0 * landmark.half_length, 0.5, 3.0);
      explained += worth * map.filter_.correct(landmark, change);
      total += worth;
    }
    for (const Echo& echo : seen.echoes_) {
      explained += map.filter_.correct(echo, sonar_noise, change) ? kEchoWorth : 0.0;
      total += kEchoWorth;
    }
    return explained / total;
  }

  void extend(Map& map, const Observation& seen) const {
    for (const std::vector<detail::Landmark>* landmarks : {&seen.heard_.landmarks, &seen.seen_}) {
      for (const detail::Landmark& landmark : *landmarks) {
        // There is room for as many again on trial.
        if (map.filter_.size() < 2 * capacity) {
          map.filter_.add_if_new(landmark);
        }
      }
    }
    map.full_ = map.filter_.confirmed() >= capacity || map.travelled_ >= max_travel;
    map.filter_.prune(map.full_);
  }

  [[nodiscard]] static bool full(const Map& map) { return map.full_; }
  static void enter(Map& map, const UncertainPose<Pose2>& pose) { map.filter_.place(pose); }
  [[nodiscard]] static UncertainPose<Pose2> pose(const Map& map) { return map.filter_.robot(); }

  [[nodiscard]] static Features describe(const Map& map) { return SignatureMatch::describe(map.filter_.landmarks()); }

  [[nodiscard]] std::optional<SubmapMatch<Pose2>> match(const Features& target, const Features& source,
                                                        const UncertainPose<Pose2>& prior) const {
    return matcher.match(target, source, prior);
  }

  void persist(Archive& archive) { archive(window_); }

 private:
  /// Echoes from a wall give the heading only through the direction of travel. That takes a robot that hardly slips
  /// sideways, and less noise than the motion model allows as a scan matcher's first guess.
  [[nodiscard]] static UncertainPose<Pose2> on_wheels(const UncertainPose<Pose2>& step) {
    const Eigen::Matrix3d along = Pose2(0.0, 0.0, std::atan2(step.mean.y(), step.mean.x()) - step.mean.yaw()).adjoint();
    const Eigen::Matrix3d shares = Eigen::Vector3d(0.6, 0.15, 0.35).asDiagonal();
    return {step.mean, detail::congruent(detail::congruent(along, shares), step.covariance)};
  }

  detail::EchoWindow window_;
};

}  // namespace sdpslam
