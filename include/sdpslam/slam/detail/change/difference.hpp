#pragma once

#include <Eigen/Geometry>
#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/executor.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/map/detail/clumps.hpp"
#include "sdpslam/map/detail/surface_marks.hpp"

namespace sdpslam::detail {

/// How a new pass through a place differs from the scans that stand for that place in the map. A surface has gone or
/// come if several scans of one side hit it and several of the other saw through it, and it is as large as a thing.
class Difference {
 public:
  using Scans = std::span<const PlacedScan<Pose2>>;
  using Marks = std::vector<Mark<2>>;
  static constexpr double kPitch = kSurfelPitch<2>;
  static constexpr std::uint32_t kSeveral = 3;  ///< Scans.

  /// Only what lies in the box is compared.
  Difference(Scans before, Scans now, const Eigen::AlignedBox2f& box, ExecutorRef executor)
      : box_(box), now_({}, kPitch) {
    SurfaceMarks<Pose2> old({}, kPitch);
    executor.for_each(2, [&](std::size_t side) {
      if (side == 0) {
        old = {marks_in_box(before), kPitch, 4.0, kSlack};
      } else {
        now_ = {marks_in_box(now), kPitch, 4.0};
      }
    });
    executor.for_each(2, [&](std::size_t side) {
      if (side == 0) {
        review(old, before, now);
      } else {
        find_what_came(old, before, now);
      }
    });
  }

  [[nodiscard]] const Marks& gone() const { return gone_; }
  [[nodiscard]] const Marks& came() const { return came_; }
  [[nodiscard]] std::size_t things_changed() const {
    return clumps_of<2>(positions_of(gone_), kTogether).size() + clumps_of<2>(positions_of(came_), kTogether).size();
  }
  /// Old marks that are still there, and those of them that belong to the building and to loose things.
  [[nodiscard]] std::size_t confirmed() const { return confirmed_; }
  [[nodiscard]] std::size_t building_confirmed() const { return building_confirmed_; }
  [[nodiscard]] std::size_t loose_confirmed() const { return loose_confirmed_; }

  /// Whether at least so many of the new scans ended within `tolerance` metres of here.
  [[nodiscard]] bool struck(const Eigen::Vector2f& point, float tolerance, std::uint32_t scans) const {
    return now_.has(point, tolerance, scans);
  }
  [[nodiscard]] bool covers(const Eigen::Vector2f& point) const { return box_.contains(point); }

  /// Whether a point could be part of the same thing as one of these marks, whose cell is at least 8 pitches.
  [[nodiscard]] static bool beside(const SurfaceMarks<Pose2>& marks, const Eigen::Vector2f& point) {
    bool any = false;
    marks.table().around(point, [&](std::uint32_t mark) {
      any = any || (marks.all()[mark].surfel.position - point).squaredNorm() < kTogether * kTogether;
    });
    return any;
  }

 private:
  static constexpr float kTogether = 0.3F;  ///< Metres.
  static constexpr float kSlack = 0.6F;     ///< Passes that a loop ties agree better than a whole map does.

  /// Finds which old marks have gone, and which are still there.
  void review(SurfaceMarks<Pose2>& old, Scans before, Scans now) {
    std::vector<bool> found(old.all().size(), false);
    const auto solid = [&old](std::uint32_t mark) { return old.all()[mark].scans >= 2; };
    for (const auto& look : old.look(now, solid)) {
      found[look.mark] = look.hit;
      if (!look.hit && look.pierced >= kSeveral) {
        gone_.push_back(old.all()[look.mark]);
      }
    }
    gone_ = things(filtered(things(gone_), before,
                            [](std::uint32_t scans, std::uint32_t pierced) { return pierced < 4 * scans; }));
    confirmed_ = static_cast<std::size_t>(std::ranges::count(found, true));
    std::vector<Surfel<2>> surfels;
    for (const Mark<2>& mark : old.all()) {
      surfels.push_back(mark.surfel);
    }
    const std::vector<bool> loose = loose_among(surfels, kTogether);
    for (std::size_t i = 0; i < surfels.size(); ++i) {
      loose_confirmed_ += found[i] && loose[i] && surfels[i].oriented() && struck_alike(surfels[i]) ? 1U : 0U;
      building_confirmed_ += found[i] && !loose[i] ? 1U : 0U;
    }
  }

  /// May run beside `review`, which changes nothing that this reads.
  void find_what_came(const SurfaceMarks<Pose2>& old, Scans before, Scans now) {
    Marks fresh;
    for (const Mark<2>& mark : now_.all()) {
      if (mark.scans >= kSeveral && !old.has(mark.surfel.position, 0.07F, 2)) {
        fresh.push_back(mark);
      }
    }
    // The pass itself sees through a person who walks on, and the old scans through glass. A leg is narrower than its
    // mark, but no walker is struck so often in one place.
    fresh = things(filtered(things(fresh, &old), now,
                            [](std::uint32_t scans, std::uint32_t pierced) {
                              return (scans >= 4 * kSeveral ? 1 : 3) * pierced < scans;
                            }),
                   &old, now);
    // Faces that old beams only grazed are part of the thing. A planner must know of one that came only a little
    // nearer.
    const SurfaceMarks<Pose2> sure(
        things(filtered(
                   fresh, before, [](std::uint32_t /*scans*/, std::uint32_t pierced) { return pierced >= 2; },
                   0.5F * kSlack),
               &old),
        kPitch, 8.0);
    std::ranges::copy_if(fresh, std::back_inserter(came_),
                         [&](const Mark<2>& mark) { return beside(sure, mark.surfel.position); });
  }

  [[nodiscard]] bool struck_alike(const Surfel<2>& surfel) const {
    bool any = false;
    now_.table().around(surfel.position, [&](std::uint32_t mark) {
      any = any ||
            (now_.touches(mark, surfel.position, 0.04F) && now_.all()[mark].surfel.normal.dot(surfel.normal) > 0.85F);
    });
    return any;
  }

  [[nodiscard]] Marks marks_in_box(Scans scans) const {
    return marks_of(scans, kPitch, [this](const Eigen::Vector2f& point) { return covers(point); });
  }

  /// Those of which `keep(scans that hit it, those of these that see through it)` holds.
  [[nodiscard]] static Marks filtered(const Marks& marks, Scans scans, bool (*keep)(std::uint32_t, std::uint32_t),
                                      float slack = kSlack) {
    const std::vector<std::uint32_t> pierced = SurfaceMarks<Pose2>(marks, kPitch, 12.0, slack).pierced_by(scans);
    Marks kept;
    for (std::size_t i = 0; i < marks.size(); ++i) {
      if (keep(marks[i].scans, pierced[i])) {
        kept.push_back(marks[i]);
      }
    }
    return kept;
  }

  /// Without the specks, and without what the robot drove through, which is floor. A leg that many scans struck may
  /// count as having come, unless it is the far side of an `old` thing. None counts as gone: beams may have missed it.
  [[nodiscard]] static Marks things(const Marks& marks, const SurfaceMarks<Pose2>* old = nullptr, Scans way = {}) {
    constexpr float kSmallest = 0.3F;  // Metres.
    const std::vector<Eigen::Vector2f> positions = positions_of(marks);
    const auto on_way = [&](std::uint32_t mark) {
      return std::ranges::any_of(way, [&](const PlacedScan<Pose2>& scan) {
        return (scan.map_from_robot.translation().cast<float>() - positions[mark]).norm() < 0.2F;
      });
    };
    Marks kept;
    for (const Clump<2>& clump : clumps_of<2>(positions, kTogether)) {
      const auto often = [&marks](std::uint32_t mark) { return marks[mark].scans >= 2 * kSeveral; };
      const auto adjoins = [&](std::uint32_t mark) { return old->has(positions[mark], 0.15F, kSeveral); };
      const bool steady =
          old != nullptr && std::ranges::any_of(clump.members, often) && std::ranges::none_of(clump.members, adjoins);
      if ((steady || (clump.members.size() >= 4 && clump.size() >= kSmallest)) &&
          std::ranges::none_of(clump.members, on_way)) {
        for (const std::uint32_t member : clump.members) {
          kept.push_back(marks[member]);
        }
      }
    }
    return kept;
  }

  Eigen::AlignedBox2f box_;
  SurfaceMarks<Pose2> now_;
  Marks gone_;
  Marks came_;
  std::size_t confirmed_ = 0;
  std::size_t building_confirmed_ = 0;
  std::size_t loose_confirmed_ = 0;
};

}  // namespace sdpslam::detail
