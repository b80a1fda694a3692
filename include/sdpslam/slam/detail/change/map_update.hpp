#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "sdpslam/map/detail/surfel_index.hpp"
#include "sdpslam/matching/detail/surface_alignment.hpp"
#include "sdpslam/slam/detail/change/difference.hpp"

namespace sdpslam::detail {

/// Brings the map's own key scans up to date, beam by beam. Their poses and all that still holds stay, so the map keeps
/// its frame, and neither grows nor drifts with the number of changes.
class MapUpdate {
 public:
  /// `difference` must outlive this. Poses are in its frame.
  explicit MapUpdate(const Difference& difference)
      : difference_(difference),
        gone_(difference.gone(), Difference::kPitch, 8.0),
        came_(difference.came(), Difference::kPitch, 8.0) {}

  /// Takes out of an old scan what it would no longer see, and returns the number of those beams. Each leaves a stub:
  /// a miss without pull, for the space that is still free. Of what is merely hidden, some short beams stay.
  std::size_t cut(const Pose2& pose, Scan<Pose2>& scan) const {
    const SurfelMover<2> move(pose);
    std::size_t count = 0;
    for (Beam<2>& miss : scan.misses) {
      if (const auto [first, last] = crossing(move(miss.origin), move(miss.end)); first <= last) {
        miss = stub(miss, first);
      }
    }
    std::vector<Beam<2>> kept;
    kept.reserve(scan.hits.size());
    for (Beam<2> beam : scan.hits) {
      const Eigen::Vector2f end = move(beam.end);
      const auto [first, last] = crossing(move(beam.origin), end);
      const bool gone = Difference::beside(gone_, end) && !difference_.struck(end, 0.06F, 1);
      if (!gone && first > last) {
        kept.push_back(beam);
        continue;
      }
      scan.misses.push_back(stub(beam, first));
      if (++count % 3 == 1 && !gone) {
        beam.origin = beam.end - kShort * (beam.end - beam.origin).normalized();
        kept.push_back(beam);
      }
    }
    if (count > 0) {
      scan.hits.assign(kept.begin(), kept.end());
      scan.hits.shrink_to_fit();
      scan.misses.shrink_to_fit();
    }
    return count;
  }

  [[nodiscard]] static bool has_stubs(const Scan<Pose2>& scan) {
    return std::ranges::any_of(scan.misses, [](const Beam<2>& miss) { return miss.pull == 0.0F; });
  }

  /// Puts in the place of an old scan's stubs what a new one sees from about there. Returns the number of new beams.
  std::size_t refill(const Pose2& pose, Scan<Pose2>& scan, const PlacedScan<Pose2>& donor) const {
    constexpr double kLeastShared = 0.3;
    std::vector<Surfel<2>> known;
    known.reserve(scan.hits.size());
    for (const Beam<2>& beam : scan.hits) {
      known.push_back({beam.end, beam.normal});
    }
    const SurfelIndex index(known, 2.0 * kSurfelPitch<2>);
    const std::vector<Surfel<2>> points = scan_surfels(*donor.scan, 0.04F);
    const UncertainPose<Pose2> prior{between(pose, donor.map_from_robot), isotropic_covariance<Pose2>(0.03, 0.01)};
    const Alignment<Pose2> aligned = align_surfaces<Pose2>(index, points, prior.mean, prior, 2.0 * kFinalTolerance);
    if (aligned.fit.inliers <= kLeastShared * static_cast<double>(points.size())) {
      return 0;
    }
    const SurfelMover<2> into_scan(aligned.target_from_source.mean);
    const SurfelMover<2> into_place(donor.map_from_robot);
    const auto moved = [&into_scan](Beam<2> beam) {
      const Surfel<2> end = into_scan(Surfel<2>{beam.end, beam.normal});
      beam.origin = into_scan(beam.origin);
      beam.end = end.position;
      beam.normal = end.normal;
      return beam;
    };
    for (const Beam<2>& seen : donor.scan->hits) {
      Beam<2> beam = moved(seen);
      const Surfel<2>* near = index.nearest({beam.end, beam.normal});
      const Eigen::Vector2f place = into_place(seen.end);
      if (near != nullptr && (near->position - beam.end).norm() < 0.07F + 0.01F * (beam.end - beam.origin).norm()) {
        if (Beam<2>& old = scan.hits[static_cast<std::size_t>(near - known.data())]; is_hidden(old)) {
          old.origin = beam.origin;  // It is in plain sight again.
        }
      } else if (!difference_.covers(place) || difference_.struck(place, 0.1F, 2)) {
        beam.pull = Difference::beside(came_, place) ? kNewcomerPull : beam.pull;
        scan.hits.push_back(beam);
      }
    }
    const std::size_t added = scan.hits.size() - known.size();
    tidy(scan.hits, donor.scan->hits);
    scan.misses.clear();
    std::ranges::transform(donor.scan->misses, std::back_inserter(scan.misses), moved);
    scan.hits.shrink_to_fit();
    scan.misses.shrink_to_fit();
    return added;
  }

 private:
  static constexpr float kShort = 0.15F;  ///< Metres.

  [[nodiscard]] static bool is_hidden(const Beam<2>& beam) { return (beam.end - beam.origin).norm() < 1.1F * kShort; }

  /// Puts the beams back in the order of a sweep, the hidden ones last, and no closer than those of a `fresh` scan.
  static void tidy(std::vector<Beam<2>>& beams, const std::vector<Beam<2>>& fresh) {
    const auto bearing = [](const Beam<2>& beam) {
      return std::atan2(beam.end.y(), beam.end.x()) + (is_hidden(beam) ? 10.0F : 0.0F);
    };
    std::vector<float> steps{0.0F};
    for (std::size_t i = 1; i < fresh.size(); ++i) {
      steps.push_back(std::abs(bearing(fresh[i]) - bearing(fresh[i - 1])));
    }
    const auto usual = steps.begin() + static_cast<std::ptrdiff_t>(steps.size() / 2);
    std::ranges::nth_element(steps, usual);
    std::ranges::stable_sort(beams, {}, bearing);
    float last = -10.0F;
    std::erase_if(beams, [&](const Beam<2>& beam) {
      const bool close = bearing(beam) - last < (is_hidden(beam) ? 2.5F : 0.8F) * *usual;
      last = close ? last : bearing(beam);
      return close;
    });
  }

  [[nodiscard]] static Beam<2> stub(const Beam<2>& beam, float share) {
    return {beam.origin, beam.origin + std::clamp(share, 0.0F, 1.0F) * (beam.end - beam.origin),
            Eigen::Vector2f::Zero(), 0.0F, 0.0F};
  }

  /// From where to where a beam runs among what has come, as shares of its length; else from 1 back to 0.
  [[nodiscard]] std::pair<float, float> crossing(const Eigen::Vector2f& from, const Eigen::Vector2f& to) const {
    constexpr float kClear = 0.08F;  // Metres.
    const float length = (to - from).norm();
    std::pair<float, float> shares{1.0F, 0.0F};
    if (!came_.all().empty() && length > kClear) {
      const Eigen::Vector2f along = (to - from) / length;
      came_.table().along(from, to, [&](std::uint32_t mark) {
        const Eigen::Vector2f offset = came_.all()[mark].surfel.position - from;
        if (const float at = offset.dot(along);
            at > 0.0F && at < length - kClear && (offset - at * along).squaredNorm() < kClear * kClear) {
          shares = {std::min(shares.first, (at - kClear) / length), std::max(shares.second, (at + kClear) / length)};
        }
      });
    }
    return shares;
  }

  const Difference& difference_;
  SurfaceMarks<Pose2> gone_;
  SurfaceMarks<Pose2> came_;
};

}  // namespace sdpslam::detail
