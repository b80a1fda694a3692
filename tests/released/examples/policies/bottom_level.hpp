#pragma once

// A policy of each kind that follows the robot within a segment, written from scratch.

#include <algorithm>
#include <cstddef>
#include <sdpslam/core/settings.hpp>
#include <sdpslam/filter/proposal.hpp>
#include <sdpslam/filter/resampling_policy.hpp>
#include <sdpslam/filter/weights.hpp>
#include <sdpslam/map/grid_view.hpp>
#include <sdpslam/segmentation/segmentation_policy.hpp>
#include <span>
#include <vector>

namespace example {

using namespace sdpslam;

/// For a robot with a gyroscope: its heading is good, its distance less so, and it hardly slips.
struct GyroMotion {
  double distance_noise = 0.04;  ///< After 1 m, in metres.
  double heading_noise = 0.008;  ///< In each step, in radians.

  [[nodiscard]] UncertainPose<Pose2> predict(const Pose2& step) const {
    const double along = distance_noise * distance_noise * step.translation().norm();
    // The constant keeps the covariance positive definite at a standstill.
    const Eigen::Vector3d variances(along + 1e-6, 0.1 * along + 1e-6, heading_noise * heading_noise);
    return {step, variances.asDiagonal()};
  }

  [[nodiscard]] Pose2 sample(const Pose2& step, Random& random) const { return draw(predict(step), random); }
};

/// Asks only what the cell at the beam's end holds.
struct EndCellModel {
  template <GridView View>
  [[nodiscard]] double log_likelihood(const View& map, const Pose2& map_from_robot, const Beam<2>& beam) const {
    const Point2 end = map_from_robot * Point2(beam.end.cast<double>());
    const Occupancy seen = map.at(cell_at(end, map.resolution())).occupancy(map.resolution());
    return seen == Occupancy::kOccupied ? 0.0 : -1.0;
  }
};

/// Splits by the distance driven.
struct DistanceSegmentation {
  double length = 6.0;  ///< Metres.

  void list_settings(Settings& settings) { settings.add("length", length, 0.5, 100.0, "m", "length of a segment"); }

  [[nodiscard]] bool should_split(const SegmentProgress<Pose2>& progress) const { return progress.distance >= length; }
};

/// Counts the beams that reach it and those that end in it.
struct CountingCell {
  static constexpr double kResolution = 0.05;  ///< Metres. Without it, the cell size is the setting `resolution`.
  int beams = 0;
  int hits = 0;

  [[nodiscard]] bool known() const { return beams > 0; }
  [[nodiscard]] double hit_rate() const { return hits / (kResolution * std::max(beams, 1)); }
  [[nodiscard]] Occupancy occupancy(double /*resolution*/) const {
    return !known() ? Occupancy::kUnknown : 4 * hits > beams ? Occupancy::kOccupied : Occupancy::kFree;
  }

  template <GridWriter Writer>
  static void observe(Writer& map, const Pose2& map_from_robot, const Scan<Pose2>& scan) {
    for (const Beam<2>& beam : scan.hits) {
      const Point2 end = map_from_robot * Point2(beam.end.cast<double>());
      trace_ray(map_from_robot * Point2(beam.origin.cast<double>()), end, kResolution,
                [&map](CellIndex cell, double /*enter*/, double /*leave*/) { ++map.edit(cell).beams; });
      ++map.edit(cell_at(end, kResolution)).hits;
    }
  }
};

/// Draws each particle from the motion model, and weighs it with every beam.
struct BootstrapProposal {
  static constexpr bool kMatchesScans = false;

  template <AnyFilterStep Step>
  [[nodiscard]] std::vector<Candidate<Pose2>> propose(const Step& step) const {
    std::vector<Candidate<Pose2>> candidates;
    for (std::size_t parent = 0; parent < step.particles.size(); ++parent) {
      candidates.insert(candidates.end(), step.particles[parent].copies, {parent, step.particles[parent]});
    }
    step.executor.for_each(candidates.size(), [&](std::size_t i) {
      Particle<Pose2>& particle = candidates[i].particle;
      Random random = step.random.fork(i);
      particle.copies = 1;
      particle.covariance =
          (UncertainPose<Pose2>{{}, particle.covariance} * step.motion.predict(step.hint.step)).covariance;
      particle.pose = particle.pose * step.motion.sample(step.hint.step, random);
      for (const Beam<2>& beam : step.scan.hits) {
        particle.log_weight += step.sensor.log_likelihood(step.map.view(candidates[i].parent), particle.pose, beam);
      }
    });
    return candidates;
  }
};

/// Draws every offspring by itself.
struct MultinomialResampling {
  [[nodiscard]] std::vector<Offspring> resample(std::span<const double> log_weights, Random& random) const {
    const std::vector<double> weights = normalised_weights(log_weights);
    std::vector<Offspring> offspring(weights.size());
    for (Offspring& child : offspring) {
      child = {.parent = systematic_draws(weights, 1, random).front(), .log_weight = 0.0};
    }
    return offspring;
  }
};

}  // namespace example
