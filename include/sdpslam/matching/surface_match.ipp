#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/core/detail/sorting.hpp"
#include "sdpslam/matching/detail/pose_search.hpp"
#include "sdpslam/matching/detail/submap_fit.hpp"
#include "sdpslam/matching/detail/top_view_search.hpp"
#include "sdpslam/matching/surface_match.hpp"

namespace sdpslam {

namespace detail {

template <RigidPose Pose>
[[nodiscard]] BasicSearchWindow<Pose> window_for(const std::vector<typename Pose::Point>& points,
                                                 const UncertainPose<Pose>& prior) {
  constexpr double kSigmas = 3.0;
  constexpr double kWidest = 1000.0;
  typename Pose::Point middle = Pose::Point::Zero();
  for (const typename Pose::Point& point : points) {
    middle += point / static_cast<double>(points.size());
  }
  const UncertainPose<Pose> pivot = prior * UncertainPose<Pose>{shifted<Pose>(middle)};
  return {prior.mean, middle, std::min(kSigmas * position_sigma(pivot), kWidest), kSigmas * angle_sigma(pivot)};
}

/// The places in the window that the prior does not rule out, aligned and best first.
template <RigidPose Pose>
[[nodiscard]] std::vector<BasicSubmapFit<Pose>> fits_in(const BasicSearchWindow<Pose>& window,
                                                        std::span<const typename Pose::Point> points,
                                                        const BasicSurfaceSubmap<Pose::kDimension>& target,
                                                        const BasicSurfaceSubmap<Pose::kDimension>& source,
                                                        const UncertainPose<Pose>& prior) {
  constexpr double kRuledOut = 36.0;  // Square Mahalanobis distance.
  constexpr std::size_t kMostAligned = Pose::kDimension == 2 ? 6 : 4;
  const UncertainPose<Pose> loose{prior.mean, prior.covariance + isotropic_covariance<Pose>(0.3, 0.03)};
  std::vector<BasicSearchPeak<Pose>> peaks{{prior.mean, 1.0}};
  if (window.distance > 0.5 || window.angle > 0.05) {
    peaks = search_poses(target, points, window, {.peaks = 16, .least_share = 0.8, .beam = 800});
  }
  std::erase_if(peaks, [&](const BasicSearchPeak<Pose>& peak) {
    return square_mahalanobis(loose, peak.target_from_source) > kRuledOut;
  });
  if (peaks.empty()) {
    return {};
  }
  const BasicSubmapFitter<Pose> fitter(target, source);
  std::vector<BasicSubmapFit<Pose>> fits;
  for (const BasicSearchPeak<Pose>& peak : std::span(peaks).first(std::min(peaks.size(), kMostAligned))) {
    fits.push_back(fitter.fit(peak.target_from_source, loose));
    if (Pose::kDimension == 3 && square_mahalanobis(loose, fits.back().match.target_from_source.mean) > 20.0) {
      fits.pop_back();  // The search did not know the height.
    }
  }
  sort_by(fits, [](const BasicSubmapFit<Pose>& fit) { return -fit.score; });
  return fits;
}

}  // namespace detail

template <RigidPose Pose>
std::optional<SubmapMatch<Pose>> BasicSurfaceMatch<Pose>::match(const Features& target, const Features& source,
                                                                const UncertainPose<Pose>& prior) const {
  constexpr double kPitch = detail::kSurfelPitch<Pose::kDimension>;
  constexpr double kSurfelSize = Pose::kDimension == 2 ? kPitch : kPitch * kPitch;
  constexpr std::size_t kEnoughFirm = 100;
  constexpr std::size_t kSearchPoints = 160;
  constexpr double kShortSlide = 2.2;  // A match that could slide is taken only from a window this small.
  constexpr double kLeastGrip = 6.0;
  if (target.surfels().empty() || source.surfels().empty()) {
    return std::nullopt;
  }
  const std::vector<typename Pose::Point> points = detail::balanced_points<Pose>(
      source.firm_surfels().size() >= kEnoughFirm ? source.firm_surfels() : source.surfels(), kSearchPoints);
  const detail::BasicSearchWindow<Pose> window = detail::window_for(points, prior);
  const std::vector<detail::BasicSubmapFit<Pose>> fits = detail::fits_in<Pose>(window, points, target, source, prior);
  if (fits.empty()) {
    return std::nullopt;
  }
  const detail::BasicSubmapFit<Pose>& best = fits.front();
  const double agreed = best.agreed;
  const bool narrow = window.distance < kShortSlide;

  // In space nothing speaks against a match but walls that nearly meet, so much must speak for it.
  const double least_share = Pose::kDimension == 2 ? 0.0 : 0.1;
  const auto smaller = static_cast<double>(std::min(source.surfels().size(), target.surfels().size()));
  // The wider the search, the more corridors it meets that fit but for a door or two.
  const double look_alike = 25.0 * std::min(window.distance, 30.0) * best.conflict / std::max(agreed, 1.0);
  if (agreed * kSurfelSize < min_shared_wall || agreed < least_share * smaller ||
      best.conflict > max_conflict * agreed || (!narrow && best.grip < kLeastGrip + look_alike)) {
    return std::nullopt;
  }
  const auto weighed = [&](const detail::BasicSubmapFit<Pose>& fit) {
    SubmapMatch<Pose> match = fit.match;
    // What pins the match down speaks for it, with diminishing returns, and misfit and conflict against it.
    constexpr double kConflict = Pose::kDimension == 2 ? 15.0 : 35.0;
    match.log_evidence =
        4.0 * (std::log1p(fit.grip / kLeastGrip) - fit.misfit) - kConflict * fit.conflict / (fit.agreed + 50.0);
    return match;
  };
  SubmapMatch<Pose> match = weighed(best);
  bool rivalled = false;
  for (const detail::BasicSubmapFit<Pose>& other : std::span(fits).subspan(1)) {
    const Pose& place = other.match.target_from_source.mean;
    if (other.score > max_rival * best.score && square_mahalanobis(match.target_from_source, place) > 25.0) {
      rivalled = true;
      if (!narrow) {
        match.alternatives.push_back(weighed(other));
        continue;
      }
      // Close by, a rival is the same corridor slid along, and the other directions are still worth having.
      const typename Pose::Tangent way = between(match.target_from_source.mean, place).tangent();
      const typename Pose::Matrix widened = match.target_from_source.covariance + detail::outer(way, way);
      if (between(prior.mean, place).tangent().norm() <
          between(prior.mean, match.target_from_source.mean).tangent().norm()) {
        match = weighed(other);  // The surfaces cannot choose, so the prior does.
      }
      match.target_from_source.covariance = widened;
    }
  }

  match.conclusive = !rivalled && agreed * kSurfelSize > 6.0 * min_shared_wall &&
                     best.conflict < 0.15 * max_conflict * agreed && best.grip > 5.0 * kLeastGrip;
  return match;
}

}  // namespace sdpslam
