#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// The mode in which part of a scan is of things that move. Such a thing gives itself away only after a while, by
/// standing where an earlier beam has passed, and until then it would drag the robot along. So the run teaches how
/// often things of each look turn out to move, and those of a restless look have no pull unless they were there long
/// ago.
class MovingThings {
 public:
  /// Lowers the pulls of a scan that is expected at this pose, seen from the last key scan.
  void discount(Scan<Pose2>& scan, const Pose2& key_from_robot) const {
    if (std::ranges::none_of(tallies_, [](const Tally& tally) { return tally.pull() < 1.0F; })) {
      return;
    }
    for (const Thing& thing : things_of(scan)) {
      const float pull = tallies_[thing.look].pull();
      if (pull == 1.0F || (!keys_.empty() && sight(thing, between(keys_.front().pose, key_from_robot),
                                                   keys_.front().scan) == Sight::kThere)) {
        continue;
      }
      for (Beam<2>& beam : scan.hits) {
        // The rim of a round thing is struck at a glance, and so lies apart from the rest.
        beam.pull =
            (beam.end - thing.middle).norm() < 0.5F * thing.span.norm() + kRim ? std::min(beam.pull, pull) : beam.pull;
      }
    }
  }

  /// Takes the next key scan, at this pose from the last.
  void learn(const Scan<Pose2>& scan, const Pose2& key_from_robot) {
    for (Key& key : keys_) {
      key.pose = between(key_from_robot, key.pose);
    }
    if (keys_.size() >= kLag) {
      const Key& earlier = keys_[keys_.size() - kLag];
      count(scan, earlier.pose.inverse(), earlier.scan);
      count(earlier.scan, earlier.pose, scan);
    }
    keys_.push_back({Pose2(), scan});
    if (keys_.size() > kKept) {
      keys_.erase(keys_.begin());
    }
  }

  /// Tracking has broken, so the scans so far lie nowhere in particular.
  void forget_scans() { keys_.clear(); }

  void persist(Archive& archive) { archive(keys_, tallies_); }

 private:
  static constexpr std::size_t kLag = 3;      ///< Key scans between two that are compared.
  static constexpr std::size_t kKept = 8;     ///< Key scans. What the oldest saw was there long ago.
  static constexpr double kMemory = 200.0;    ///< Things of one look, over which its rate is averaged.
  static constexpr float kSamePlace = 0.08F;  ///< Metres.
  static constexpr float kRim = 0.2F;         ///< Metres around a thing that still belong to it.
  static constexpr std::array<float, 4> kWidths{0.08F, 0.2F, 0.6F, 1.5F};  ///< Metres, between the looks.
  static constexpr std::array<float, 2> kRanges{2.0F, 6.0F};

  enum class Sight : std::uint8_t { kHidden, kThere, kGone };

  /// An unbroken run of beams.
  struct Thing {
    Eigen::Vector2f middle;
    Eigen::Vector2f span;  ///< From its first end to its last.
    std::size_t look = 0;  ///< By its width, its range, and how many of its edges stand before something.
  };

  struct Key {
    Pose2 pose;  ///< Seen from the last.
    Scan<Pose2> scan;

    void persist(Archive& archive) { archive(pose, scan); }
  };

  struct Tally {
    double gone = 0.0;
    double all = 0.0;

    [[nodiscard]] float pull() const {
      constexpr double kPriorCount = 15.0;  // Things that stayed.
      // Up to a fifth are gone by the errors of the poses, or by chance. From 30% on, the look has no pull.
      return static_cast<float>(std::clamp(3.0 - 10.0 * gone / (all + kPriorCount), 0.0, 1.0));
    }

    void persist(Archive& archive) {
      archive(gone, all);
      archive.require(gone >= 0.0 && all >= 0.0, "a count of moving things is negative");
    }
  };

  [[nodiscard]] static std::vector<Thing> things_of(const Scan<Pose2>& scan) {
    const std::vector<Beam<2>>& beams = scan.hits;
    const auto range = [&beams](std::size_t i) { return (beams[i].end - beams[i].origin).norm(); };
    const auto joined = [&](std::size_t i) {
      return (beams[i].end - beams[i - 1].end).norm() < 0.1F + 0.04F * range(i);
    };
    std::vector<Thing> things;
    for (std::size_t first = 0, end = 0; first < beams.size(); first = end) {
      while (++end < beams.size() && joined(end)) {
      }
      const Eigen::Vector2f span = beams[end - 1].end - beams[first].end;
      const auto width = static_cast<std::size_t>(std::ranges::upper_bound(kWidths, span.norm()) - kWidths.begin());
      if (width == 0 || width == kWidths.size()) {
        continue;
      }
      const std::size_t middle = (first + end) / 2;
      const auto far = static_cast<std::size_t>(std::ranges::upper_bound(kRanges, range(middle)) - kRanges.begin());
      const std::size_t edges = (first == 0 || range(first - 1) > range(first) ? 1U : 0U) +
                                (end == beams.size() || range(end) > range(end - 1) ? 1U : 0U);
      things.push_back({beams[middle].end, span, 3 * (3 * (width - 1) + far) + edges});
    }
    return things;
  }

  /// What another scan shows in the place of a thing.
  [[nodiscard]] static Sight sight(const Thing& thing, const Pose2& other_from_own, const Scan<Pose2>& other) {
    const Eigen::Vector2f middle = (other_from_own * Point2(thing.middle.cast<double>())).cast<float>();
    const Eigen::Vector2f span = other_from_own.rotation().cast<float>() * thing.span;

    const auto cross = [](const Eigen::Vector2f& a, const Eigen::Vector2f& b) { return a.x() * b.y() - a.y() * b.x(); };
    int balance = 0;
    bool close = false;
    for (const std::vector<Beam<2>>* beams : {&other.hits, &other.misses}) {
      for (const Beam<2>& beam : *beams) {
        const Eigen::Vector2f way = beam.end - beam.origin;
        const Eigen::Vector2f to = middle - beam.origin;
        if (beams == &other.hits && (beam.end - middle).squaredNorm() < kSamePlace * kSamePlace) {
          balance += 2;
        } else if (beams == &other.hits && (beam.end - middle).squaredNorm() < kRim * kRim) {
          close = true;
        } else if (std::abs(cross(way, to)) < 0.3F * std::abs(cross(way, span)) && way.dot(to) > 0.0F &&
                   way.norm() > to.norm() + 0.3F) {
          --balance;
        }
      }
    }
    return balance > 0 ? Sight::kThere : balance < 0 && !close ? Sight::kGone : Sight::kHidden;
  }

  void count(const Scan<Pose2>& own, const Pose2& other_from_own, const Scan<Pose2>& other) {
    for (const Thing& thing : things_of(own)) {
      if (const Sight seen = sight(thing, other_from_own, other); seen != Sight::kHidden) {
        Tally& tally = tallies_[thing.look];
        const double kept = 1.0 - 1.0 / kMemory;
        tally = {kept * tally.gone + (seen == Sight::kGone ? 1.0 : 0.0), kept * tally.all + 1.0};
      }
    }
  }

  std::vector<Key> keys_;
  std::array<Tally, 27> tallies_{};
};

}  // namespace sdpslam::detail
