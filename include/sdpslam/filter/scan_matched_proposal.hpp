#pragma once

#include <concepts>
#include <cstddef>
#include <span>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/filter/detail/match_step.hpp"
#include "sdpslam/filter/proposal.hpp"

namespace sdpslam {

/// Puts particles where the scan fits their maps, which must be of SurfaceCell or SurfaceVoxel.
/// Odometry is only a hint.
///
/// The copies of a particle share one match and stay together while it is unique. Where the scan fits in several
/// places they divide among them. Later scans decide or, if they cannot, a loop does.
class ScanMatchedProposal {
 public:
  static constexpr bool kMatchesScans = true;

  double search_distance = 1.5;  ///< How far from the prediction a lost scan is looked for, in metres.
  double search_angle = 1.8;     ///< The same in heading, in radians.

  void list_settings(Settings& settings) {
    settings.add("search_distance", search_distance, 0.0, 20.0, "m", "reach of the search when a scan fits poorly");
    settings.add("search_angle", search_angle, 0.0, 3.1416, "rad", "turn of the search when a scan fits poorly");
  }

  template <AnyFilterStep Step>
  [[nodiscard]] std::vector<Candidate<typename Step::Pose>> propose(const Step& step) {
    return detail::with_match_step(step, [this](const auto& plain) { return this->match(plain); });
  }

  template <AnyFilterStep Step>
  [[nodiscard]] double fit(const Step& step, std::size_t particle) const {
    return detail::with_match_step(step, [&](const auto& plain) { return this->overlap_share(plain, particle); });
  }

  void persist(std::same_as<Archive> auto& archive) {
    archive.transient({"proposal"}, usual_overlap_);
    archive.require(usual_overlap_ >= 0.0 && usual_overlap_ < 1.01, "the usual overlap is no share");
  }

 private:
  template <RigidPose Pose>
  [[nodiscard]] std::vector<Candidate<Pose>> match(const detail::MatchStep<Pose>& step);
  template <RigidPose Pose>
  [[nodiscard]] double overlap_share(const detail::MatchStep<Pose>& step, std::size_t particle) const;

  double usual_overlap_ = 0.8;  ///< Running mean of the share of a scan that lies on mapped surfaces.
};

}  // namespace sdpslam

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/filter/scan_matched_proposal.ipp"
#endif
