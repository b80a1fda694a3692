#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "sdpslam/map/detail/surface_marks.hpp"

namespace sdpslam::detail {

/// The surfaces that stood still while the robot passed them, for each stretch of its way, and what the other
/// stretches found in their place.
template <RigidPose Pose>
class Sightings {
 public:
  static constexpr int kDimension = Pose::kDimension;
  using Vector = typename Surfel<kDimension>::Vector;

  /// A few metres of the way.
  struct Stretch {
    std::size_t first_scan = 0;
    std::size_t end_scan = 0;
    std::size_t fleeting = 0;  ///< Marks that it saw through itself.
  };

  /// The scans are in the order taken, and must outlive this.
  explicit Sightings(std::span<const PlacedScan<Pose>> scans)
      : scans_(scans),
        pitch_(std::max(2.0 * kSurfelPitch<kDimension>, usual_sight(scans) / 50.0)),
        marks_(gather(), pitch_) {}

  [[nodiscard]] const std::vector<Stretch>& stretches() const { return stretches_; }

  /// Calls `take(its stretch, mark, whether it is there)` for the marks of others that this one hit or saw through.
  template <std::invocable<std::size_t, const Surfel<kDimension>&, bool> Take>
  void review(std::size_t stretch, const Take& take) {
    const auto foreign = [&](std::uint32_t mark) { return owners_[mark] != stretch; };
    for (const auto& look : marks_.look(scans_of(stretches_[stretch]), foreign)) {
      if (look.hit || look.pierced >= 2) {
        take(owners_[look.mark], marks_.all()[look.mark].surfel, look.hit);
      }
    }
  }

 private:
  static constexpr std::size_t kMostScans = 40;  ///< Of a stretch.

  [[nodiscard]] static double usual_sight(std::span<const PlacedScan<Pose>> scans) {
    std::vector<float> ranges{0.0F};
    for (const PlacedScan<Pose>& placed : scans) {
      for (std::size_t i = 0; i < placed.scan->hits.size(); i += 1 + placed.scan->hits.size() / 16) {
        ranges.push_back(placed.scan->hits[i].end.norm());
      }
    }
    const auto usual = ranges.begin() + static_cast<std::ptrdiff_t>(ranges.size() * 3 / 4);
    std::nth_element(ranges.begin(), usual, ranges.end());
    return *usual;
  }

  [[nodiscard]] std::span<const PlacedScan<Pose>> scans_of(const Stretch& stretch) const {
    return scans_.subspan(stretch.first_scan, stretch.end_scan - stretch.first_scan);
  }

  /// People and the ground, which a scan or two strike at any one spot, leave no marks. What the stretch itself sees
  /// through is no wall either, but leaves, a passer-by or the ground.
  void add_stretch(Stretch stretch, std::vector<Mark<kDimension>>& marks) {
    const std::span<const PlacedScan<Pose>> scans = scans_of(stretch);
    std::vector<Mark<kDimension>> own = marks_of(scans, pitch_, [](const Vector& /*place*/) { return true; });
    std::erase_if(own, [least = std::min<std::size_t>(3, 1 + scans.size() / 3)](const Mark<kDimension>& mark) {
      return mark.scans < least;
    });
    const std::vector<std::uint32_t> pierced = SurfaceMarks<Pose>(own, pitch_, 6.0).pierced_by(scans);
    for (std::size_t i = 0; i < own.size(); ++i) {
      if (3 * pierced[i] < own[i].scans) {
        marks.push_back(own[i]);
        owners_.push_back(static_cast<std::uint32_t>(stretches_.size()));
      } else {
        ++stretch.fleeting;
      }
    }
    stretches_.push_back(stretch);
  }

  /// Cuts the way into stretches.
  [[nodiscard]] std::vector<Mark<kDimension>> gather() {
    std::vector<Mark<kDimension>> marks;
    double way = 0.0;
    for (std::size_t first = 0, end = 1; end <= scans_.size(); ++end) {
      if (end < scans_.size()) {
        way += (scans_[end].map_from_robot.translation() - scans_[end - 1].map_from_robot.translation()).norm();
      }
      if (end == scans_.size() || way > 25.0 * pitch_ || end - first >= kMostScans) {
        add_stretch({first, end}, marks);
        first = end;
        way = 0.0;
      }
    }
    return marks;
  }

  std::span<const PlacedScan<Pose>> scans_;
  double pitch_;
  std::vector<Stretch> stretches_;
  std::vector<std::uint32_t> owners_;  ///< The stretch of each mark.
  SurfaceMarks<Pose> marks_;
};

}  // namespace sdpslam::detail
