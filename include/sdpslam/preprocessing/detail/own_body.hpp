#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <deque>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/preprocessing/detail/body_evidence.hpp"

namespace sdpslam::detail {

/// Learns what one sensor sees of things that move with the robot: its chassis, a load, a trailer, people who walk
/// along. All of it is kept in the sensor's own frame, so a wrong mount does not disturb what has been learnt.
template <RigidPose Pose>
class OwnBody {
 public:
  /// What is left out at present.
  struct Extent {
    double share = 0.0;       ///< Of the directions in which the sensor measures.
    double from_start = 0.0;  ///< The part of that share which the first sweep showed too.
    double nearest = 0.0;     ///< Metres.
    double farthest = 0.0;    ///< Metres.
  };

  /// The robot has moved by `step`.
  void move(const Pose& step) { since_ = since_ * step; }

  /// Learns from a sweep if the robot has moved far enough since the last. Returns the returns to leave out.
  [[nodiscard]] std::vector<std::size_t> filter(const SweepOf<Pose>& sweep) {
    const bool due = earlier_.empty() || since_.translation().norm() > kStride || since_.turn() > kStride;
    if (!due && zones_.empty()) {
      return {};
    }
    const std::vector<Return> returns = raw_returns(sweep);
    if (due) {
      learn(sweep, returns);
    }
    return zones_.empty() ? std::vector<std::size_t>() : covered(returns);
  }

  /// For how many strides of the robot a notable part of the view has been left out without a break.
  [[nodiscard]] std::size_t age() const { return age_; }

  [[nodiscard]] Extent extent() const {
    Extent extent{0.0, 0.0, kBodyReach, 0.0};
    double measured = 1e-9;
    for (std::size_t pixel = 0; !earlier_.empty() && pixel < Image::kPixels; ++pixel) {
      measured += earlier_.back().second.range(pixel) > 0.0F ? 1.0 : 0.0;
      if (const Spot& spot = spots_[pixel]; spot.believed()) {
        extent = {extent.share + 1.0,
                  extent.from_start + (spot.evidence >= kProven && spot.holds(first_.range(pixel)) ? 1.0 : 0.0),
                  std::min<double>(extent.nearest, spot.range), std::max<double>(extent.farthest, spot.range)};
      }
    }
    return {extent.share / measured, extent.from_start / measured, extent.nearest, extent.farthest};
  }

  /// Back to the first sweep, with what has been learnt.
  void rewind() {
    earlier_.clear();
    age_ = 0;
    since_ = Pose();
  }

  void persist(Archive& archive) {
    archive(spots_);
    archive.transient({"views of the body", Pose::kDimension}, first_, earlier_, since_, age_);
    archive.require(spots_.size() == Image::kPixels, "the robot's body does not fit its image");
    if (archive.loading()) {
      draw_zones();
    }
  }

 private:
  using Image = RangeImage<Pose::kDimension>;
  using Return = RawReturn<Pose::kDimension>;

  static constexpr double kStride = 0.14;  ///< Metres or radians between the views that are compared.
  static constexpr std::size_t kViews = 4;
  static constexpr float kProven = 5.0F;  ///< Evidence that stands until beams pass through the thing.

  /// What comes along in one direction.
  struct Spot {
    float evidence = 0.0F;
    float range = 0.0F;  ///< Metres.
    float sway = 0.0F;   ///< The mean deviation from that range.

    [[nodiscard]] bool believed() const { return evidence > 1.5F; }
    [[nodiscard]] float margin() const { return 0.06F + 2.5F * sway; }
    [[nodiscard]] bool holds(float other) const { return std::abs(other - range) < margin(); }

    void confirm(float seen, float weight) {
      constexpr float kMost = 10.0F;
      constexpr float kOtherThing = 0.4F;  // Metres.
      if (evidence == 0.0F || std::abs(seen - range) > kOtherThing) {
        *this = evidence > 2.0F ? Spot{evidence - 1.0F, range, sway} : Spot{weight, seen, 0.0F};
        return;
      }
      evidence = std::min(evidence + weight, kMost);
      const float gain = weight / evidence;
      sway += gain * (std::abs(seen - range) - sway);
      range += gain * (seen - range);
    }

    void persist(Archive& archive) { archive(evidence, range, sway); }
  };

  void learn(const SweepOf<Pose>& sweep, std::span<const Return> returns) {
    SensorView<Pose::kDimension> view(returns);
    first_ = earlier_.empty() ? view.image : first_;
    // The last view shows a rigid part soon, and the oldest tells what sways from what the robot passes.
    std::vector<float> weights(Image::kPixels, 0.0F);
    for (std::size_t i = 0; i < earlier_.size(); ++i) {
      auto& [motion, image] = earlier_[i];
      motion = motion * since_;
      if (i == 0 || i + 1 == earlier_.size()) {
        const BodyEvidence found = find_body(view, image, sensor_motion(sweep, motion));
        for (const std::size_t pixel : found.pixels) {
          weights[pixel] = std::max(weights[pixel], found.scene_changed ? 1.0F : 0.55F);
        }
      }
    }
    std::size_t believed = 0;
    for (std::size_t pixel = 0; pixel < Image::kPixels; ++pixel) {
      Spot& spot = spots_[pixel];
      if (weights[pixel] > 0.0F) {
        spot.confirm(view.image.range(pixel), weights[pixel]);
      } else if (spot.evidence > 0.0F && view.image.range(pixel) > spot.range + spot.margin()) {
        spot.evidence = std::max(0.9F * spot.evidence - 0.2F, 0.0F);
      } else if (spot.evidence < kProven) {  // A jerk can feign a little evidence, and a wall beside never refutes it.
        spot.evidence = std::max(spot.evidence - 0.1F, 0.0F);
      }
      believed += spot.believed() ? 1U : 0U;
    }
    age_ = believed >= 3 ? age_ + 1 : 0;
    zones_.clear();
    if (believed > 0) {
      draw_zones();
    }
    earlier_.emplace_back(Pose(), std::move(view.image));
    if (earlier_.size() > kViews) {
      earlier_.pop_front();
    }
    since_ = Pose();
  }

  void draw_zones() {
    for (std::size_t pixel = 0; pixel < Image::kPixels; ++pixel) {
      const Spot& spot = spots_[pixel];
      for (int k = 0; spot.believed() && k < (Image::kRows > 1 ? 9 : 3); ++k) {
        zones_.resize(Image::kPixels, {kMissRange, 0.0F});
        auto& [from, to] = zones_[Image::beside(pixel, k % 3 - 1, k / 3 - 1)];
        from = std::min(from, spot.range - spot.margin());
        to = std::max(to, spot.range + spot.margin());
      }
    }
  }

  /// A small thing of which a good part lies in the zones goes as a whole, so that a trailer may swing out of them.
  [[nodiscard]] std::vector<std::size_t> covered(std::span<const Return> returns) const {
    constexpr float kJoined = 0.12F;  // Metres between returns from one thing.
    constexpr float kLargest = 2.0F;  // Metres across.
    std::vector<std::size_t> left_out;
    for (std::size_t first = 0, end = 1; first < returns.size(); first = end++) {
      if (!returns[first].hit() || returns[first].range > kBodyReach) {
        continue;
      }
      while (end < returns.size() &&
             (returns[end].point() - returns[end - 1].point()).squaredNorm() < kJoined * kJoined) {
        ++end;
      }
      const std::size_t before = left_out.size();
      for (std::size_t i = first; i < end; ++i) {
        if (const auto& [from, to] = zones_[Image::pixel_of(returns[i].direction)];
            returns[i].range > from && returns[i].range < to) {
          left_out.push_back(i);
        }
      }
      if (3 * (left_out.size() - before) >= end - first &&
          (returns[first].point() - returns[end - 1].point()).norm() < kLargest) {
        left_out.resize(before);
        for (std::size_t i = first; i < end; ++i) {
          left_out.push_back(i);
        }
      }
    }
    return left_out;
  }

  std::vector<Spot> spots_ = std::vector<Spot>(Image::kPixels);
  std::vector<std::pair<float, float>> zones_;  ///< The ranges to leave out in each pixel; empty if there are none.
  Image first_;
  std::deque<std::pair<Pose, Image>> earlier_;  ///< Each with the robot's motion from it to the last of them.
  Pose since_;                                  ///< From the last of them.
  std::size_t age_ = 0;
};

}  // namespace sdpslam::detail
