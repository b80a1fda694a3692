#pragma once

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/map/detail/sighted_surfels.hpp"

namespace sdpslam::detail {

/// Finds what a map of clouds holds that is not there: things that have since gone, and mirror images under a shiny
/// floor.
class Ghosts {
 public:
  /// The scans are in the order taken.
  explicit Ghosts(std::span<const PlacedScan<Pose3>> scans)
      : surfels_(scans), fates_(surfels_.pieces().size()), many_(scans.size() >= 20) {
    for (const auto& [pose, scan] : scans) {
      mark_ground(pose, *scan);
    }

    for (std::uint32_t number = 0; number < scans.size(); ++number) {
      surfels_.pierced_by(scans[number],
                          [&](std::uint32_t index) { fates_[index].pierce(number, surfels_.pieces()[index]); });
    }
    // What seemed to be held by its neighbours may go once those have.
    for (int round = 0; round < 2; ++round) {
      std::vector<bool> tried(fates_.size(), false);
      for (std::uint32_t index = 0; index < fates_.size(); ++index) {
        if (!tried[index] && !fates_[index].gone && vanished(index)) {
          judge_thing(index, tried);
        }
      }
    }
  }

  /// A beam that ended on a thing which has gone still shows free space. One that a floor has mirrored ends on that.
  void remove(const Pose3& pose, Scan<Pose3>& scan) const {
    const SurfelMover<3> move(pose);
    const std::optional<Surfel<3>> floor = floor_under(pose, scan);
    std::erase_if(scan.hits, [&](const Beam<3>& beam) {
      constexpr float kLongestMiss = 11.0F;  // Metres.
      constexpr float kFar = 25.0F;
      const std::uint32_t index = surfels_.find(SightedSurfels::voxel_of(move(beam.end)));
      const bool gone = index != SightedSurfels::kNone &&
                        (fates_[index].gone || (many_ && beam.end.norm() > kFar && is_lone(index))) &&
                        !(floor && on_floor(*floor, beam));
      if (gone) {
        const Eigen::Vector3f line = beam.end - beam.origin;
        scan.misses.push_back({beam.origin, beam.origin + std::min(1.0F, kLongestMiss / line.norm()) * line});
      }
      return gone;
    });
    for (Beam<3>& beam : scan.hits) {
      if (floor) {
        cut_reflection(*floor, move, beam);
      }
    }
  }

 private:
  static constexpr float kOnFloor = 0.1F;  ///< Metres.

  /// The scans that saw through a piece.
  struct Fate {
    std::uint32_t since = 0;  ///< The first after it was last struck,
    std::uint32_t latest = 0;
    std::uint8_t after = 0;  ///< and their number.
    bool porous = false;     ///< One did between two that struck it, as among leaves.
    bool ground = false;
    bool gone = false;

    void pierce(std::uint32_t scan, const SightedSurfels::Piece& piece) {
      porous = porous || (scan >= piece.first && scan <= piece.last);
      if (scan > piece.last && scan != latest) {
        since = after == 0 ? scan : since;
        latest = scan;
        after = static_cast<std::uint8_t>(std::min(after + 1, 100));
      }
    }
  };

  [[nodiscard]] bool is_ground(std::uint32_t index) const {
    return fates_[index].ground || surfels_.pieces()[index].surfel.normal.z() > 0.8F;
  }

  /// Far from the lidar, the ground is too thinly sampled for normals.
  void mark_ground(const Pose3& pose, const Scan<Pose3>& scan) {
    const SurfelMover<3> move(pose);
    const std::optional<Surfel<3>> floor = floor_under(pose, scan);
    for (const Beam<3>& beam : scan.hits) {
      if (floor && beam.normal.isZero(0.0F) && on_floor(*floor, beam)) {
        fates_[surfels_.find(SightedSurfels::voxel_of(move(beam.end)))].ground = true;
      }
    }
  }

  [[nodiscard]] static bool on_floor(const Surfel<3>& floor, const Beam<3>& beam) {
    return std::abs(floor.normal.dot(beam.end - floor.position)) < kOnFloor + 0.005F * beam.end.norm();
  }

  /// Whether no other scan has struck anything near a piece. Far away, that is all that traffic leaves.
  [[nodiscard]] bool is_lone(std::uint32_t index) const {
    const SightedSurfels::Piece& piece = surfels_.pieces()[index];
    bool lone = piece.first == piece.last && !is_ground(index);
    if (lone) {
      surfels_.around(piece.surfel.position, [&](std::uint32_t next) {
        const SightedSurfels::Piece& other = surfels_.pieces()[next];
        lone = lone && (is_ground(next) || (other.first == piece.first && other.last == piece.last));
      });
    }
    return lone;
  }

  /// What only one scan struck needs only one to refute it.
  [[nodiscard]] bool vanished(std::uint32_t index) const {
    const SightedSurfels::Piece& piece = surfels_.pieces()[index];
    return !fates_[index].porous && fates_[index].after >= (piece.first == piece.last ? 1 : 2) && !is_ground(index);
  }

  /// Beams go through only some of the place where a thing stood. So it is judged as a whole: all that hangs together
  /// with this piece and has not been struck since that went.
  void judge_thing(std::uint32_t seed, std::vector<bool>& tried) {
    constexpr double kLeastShare = 0.1;
    constexpr float kHighest = 4.5F;  // Metres.
    std::vector<std::uint32_t> thing{seed};
    tried[seed] = true;
    double refuted = 0.0;
    double firm = 0.0;
    std::size_t inner = 0;  // Refuted pieces amid others, as those of a rim are not.
    Eigen::AlignedBox3f box;
    for (std::size_t i = 0; i < thing.size(); ++i) {
      refuted += vanished(thing[i]) ? 1.0 : 0.0;
      box.extend(surfels_.pieces()[thing[i]].surfel.position);
      int alike = 0;
      surfels_.around(surfels_.pieces()[thing[i]].surfel.position, [&](std::uint32_t next) {
        if (is_ground(next) || fates_[next].gone) {
          refuted += fates_[next].gone ? 1.0 / 9.0 : 0.0;  // Its rim hung on to a part that has gone.
          return;
        }
        alike += vanished(next) && surfels_.pieces()[next].surfel.normal.dot(
                                       surfels_.pieces()[thing[i]].surfel.normal) > Surfel<3>::kAlike
                     ? 1
                     : 0;
        if (surfels_.pieces()[next].last >= fates_[seed].since && !vanished(next)) {
          firm += 1.0;
        } else if (!tried[next]) {
          tried[next] = true;
          thing.push_back(next);
        }
      });
      inner += vanished(thing[i]) && alike >= 5 ? 1U : 0U;
    }
    // The rim of what stays is pierced too, by beams that pass close by. What is as high as a house has not moved, and
    // the verdict must still see where the map has it twice.
    const bool gone = (inner >= 3 || refuted > kLeastShare * static_cast<double>(thing.size())) &&
                      refuted > 0.3 * firm && box.sizes().z() < kHighest;

    std::vector<std::uint32_t> times;
    for (const std::uint32_t index : thing) {
      fates_[index].gone = gone;
      if (vanished(index)) {
        times.push_back(fates_[index].since);
      }
    }
    // A long thing leaves piece by piece, and this may have been the first. The next round goes by the middle one.
    const auto middle = times.begin() + static_cast<std::ptrdiff_t>(times.size() / 2);
    std::ranges::nth_element(times, middle);
    fates_[seed].since = *middle;
  }

  /// The level surface below the lidar on which most of the scan lies, if that is a fair share, in the robot's frame.
  [[nodiscard]] static std::optional<Surfel<3>> floor_under(const Pose3& pose, const Scan<Pose3>& scan) {
    constexpr float kNear = 12.0F;  // Metres.
    const Eigen::Vector3f up = (pose.orientation().conjugate() * Point3::UnitZ()).cast<float>();
    std::vector<float> heights;
    for (const Beam<3>& beam : scan.hits) {
      if ((beam.normal.dot(up) > 0.95F || beam.normal.isZero(0.0F)) &&
          up.dot(beam.end - beam.origin) < -2.0F * kOnFloor && beam.end.norm() < kNear) {
        heights.push_back(up.dot(beam.end));
      }
    }
    std::ranges::sort(heights);
    std::size_t most = 0;
    float height = 0.0F;
    for (std::size_t low = 0, high = 0; high < heights.size(); ++high) {
      while (heights[high] - heights[low] > kOnFloor) {
        ++low;
      }
      height = high - low >= most ? heights[(low + high) / 2] : height;
      most = std::max(most, high - low);
    }
    return most > scan.hits.size() / 50 ? std::optional(Surfel<3>{height * up, up}) : std::nullopt;
  }

  /// A beam is mirrored if it goes through the floor where that has been struck, and the mirror image of its end is on
  /// a surface. One that goes down a slope or a shaft does neither.
  void cut_reflection(const Surfel<3>& floor, const SurfelMover<3>& move, Beam<3>& beam) const {
    const float depth = floor.normal.dot(floor.position - beam.end);
    if (depth < 2.0F * kOnFloor) {
      return;
    }
    const float height = floor.normal.dot(beam.origin - floor.position);
    const Surfel<3> crossing{beam.origin + height / (height + depth) * (beam.end - beam.origin), floor.normal};
    const Surfel<3> placed = move(crossing);
    bool floored = false;
    surfels_.around(placed.position, [&](std::uint32_t index) {
      floored =
          floored || std::abs(placed.normal.dot(surfels_.pieces()[index].surfel.position - placed.position)) < kOnFloor;
    });
    bool mirrored = false;
    if (floored) {
      surfels_.around(move(Eigen::Vector3f(beam.end + 2.0F * depth * floor.normal)),
                      [&mirrored](std::uint32_t /*index*/) { mirrored = true; });
    }
    if (mirrored) {
      beam.end = crossing.position;
      beam.normal = floor.normal;
    }
  }

  SightedSurfels surfels_;
  std::vector<Fate> fates_;
  bool many_;  ///< There are scans enough to confirm what stands still.
};

}  // namespace sdpslam::detail
