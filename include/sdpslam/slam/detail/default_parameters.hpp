#pragma once

#include <concepts>

#include "sdpslam/filter/odometry_proposal.hpp"
#include "sdpslam/filter/resampling.hpp"
#include "sdpslam/motion/odometry_motion.hpp"
#include "sdpslam/segmentation/no_segmentation.hpp"
#include "sdpslam/segmentation/predictive_segmentation.hpp"
#include "sdpslam/slam/filter_parameters.hpp"
#include "sdpslam/topology/refinement.hpp"
#include "sdpslam/topology/seg_map_search.hpp"

namespace sdpslam::detail {

/// A lidar sees further and more coarsely than a planar laser, and a vehicle errs less in height and tilt than in the
/// plane.
template <std::derived_from<FilterParameters> Parameters>
void choose_spatial_defaults(Parameters& parameters) {
  constexpr bool kMatchesScans = decltype(parameters.proposal)::kMatchesScans;
  parameters.resolution = 0.2;
  parameters.key_distance = 1.0;
  parameters.key_angle = 0.25;
  parameters.seam_scans = kMatchesScans ? 5 : 3;
  parameters.look_ahead /= 2;
  if constexpr (std::same_as<decltype(parameters.segmentation), PredictiveSegmentation>) {
    parameters.segmentation.min_key_scans = 8;
    parameters.segmentation.max_key_scans = 16;
  }
  if constexpr (std::same_as<decltype(parameters.search), SegMapSearch>) {
    parameters.search.period = 3;
  }
  if constexpr (std::same_as<decltype(parameters.motion), OdometryMotion> && !kMatchesScans) {
    // Draws in six dimensions find nothing unless the odometry is good, as the paper's is with its inertial unit.
    parameters.motion.distance_noise = 0.02;
    parameters.motion.slip_noise = 0.02;
    parameters.motion.heading_noise = 0.005;
    parameters.motion.turn_noise = 0.01;
    parameters.motion.tilt_share = 0.15;
  }
  if constexpr (std::same_as<decltype(parameters.proposal), OdometryProposal>) {
    parameters.proposal.draws = 1;
    parameters.proposal.max_beams = 200;
  }
}

/// Sets the defaults that depend on how the policies are combined, so that any combination works untuned.
template <RigidPose Pose, std::derived_from<FilterParameters> Parameters>
void choose_defaults(Parameters& parameters) {
  using Propose = decltype(parameters.proposal);
  constexpr bool kSegmented = !std::same_as<decltype(parameters.segmentation), NoSegmentation>;
  constexpr bool kReenters = std::same_as<decltype(parameters.search), SegMapSearch>;
  if constexpr (kReenters || std::same_as<decltype(parameters.segmentation), PredictiveSegmentation>) {
    parameters.look_ahead = 4;
  }
  if constexpr (kReenters && std::same_as<decltype(parameters.refinement), NoRefinement>) {
    parameters.search.entropy_samples = 8;
  }
  if constexpr (Propose::kMatchesScans) {
    parameters.seam_scans = 10;  // A matcher needs more than one scan to match with.
  } else {
    if constexpr (kSegmented) {
      // A few particles need several draws each, can follow only small steps, and must not all die of one sharp scan.
      parameters.key_angle = 0.1;
      if constexpr (std::same_as<Propose, OdometryProposal>) {
        parameters.proposal.draws = 12;
        parameters.proposal.beam_weight = 0.25;
        parameters.proposal.culling_margin = 3.0;
      }
    } else {
      // It takes many to last a whole map. The elitist form keeps a map for most of them, so it affords fewer.
      parameters.particles = std::same_as<decltype(parameters.resampling), ElitistResampling> ? 400 : 1000;
    }
    if constexpr (std::same_as<decltype(parameters.motion), OdometryMotion>) {
      // Draws must also cover the sideways swing of a laser whose mount the recording does not give.
      parameters.motion.slip_noise = kSegmented ? 0.1 : 0.18;
      parameters.motion.heading_noise = 0.03;
      parameters.motion.turn_noise = kSegmented ? 0.05 : 0.08;
    }
  }
  if constexpr (Pose::kDimension == 3) {
    choose_spatial_defaults(parameters);
  }
}

}  // namespace sdpslam::detail
