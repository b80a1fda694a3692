#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/pose.hpp"

namespace sdpslam {

/// One checked beam, in the robot's frame at the scan's stamp. All values are finite.
template <int Dimension>
struct Beam {
  using Vector = Eigen::Matrix<float, Dimension, 1>;

  Vector origin = Vector::Zero();
  Vector end = Vector::Zero();
  /// The unit normal of the surface at `end`, facing the laser. Zero where the neighbours show no surface.
  Vector normal = Vector::Zero();
  float intensity = 0.0F;  ///< Of the echo, in the driver's own unit. Zero where the input has none.
  /// How much say it has in aligning scans, from 0 to 1. The filter sets it by the sensor model.
  float pull = 1.0F;
};

// g++ 12 crashes if it first meets the defaults above in a braced list of beams, so they are instantiated here.
static_assert(sizeof(Beam<2>{}) < sizeof(Beam<3>{}));

namespace detail {

/// The pull of a beam on something that came later than the scan that now holds it. It may well go again.
inline constexpr float kNewcomerPull = 0.25F;
/// These mark the points of a cloud that serve otherwise if an IMU holds what the scan leaves open; see
/// `settle_doubts`. One may show only the lidar's own pattern. The other lies at an edge, and has the normal of one
/// side.
inline constexpr float kDoubtfulPull = 0.999F;
inline constexpr float kEdgePull = 0.998F;

/// Without an IMU, any point is better than none, and an edge holds more as a post.
inline void settle_doubts(bool inertial, std::vector<Beam<3>>& beams) {
  for (Beam<3>& beam : beams) {
    if (beam.pull == kEdgePull && !inertial) {
      beam.normal.setZero();
    }
    if (beam.pull == kEdgePull || beam.pull == kDoubtfulPull) {
      beam.pull = beam.pull == kDoubtfulPull && inertial ? 0.0F : 1.0F;
    }
  }
}

template <int Dimension>
void persist_normal(Archive& archive, Eigen::Matrix<float, Dimension, 1>& normal) {
  archive(normal);
  archive.require(normal.squaredNorm() < 1.01F, "a normal is longer than 1");
}

/// A byte before each beam says which of its parts are stored. The others are the last origin, and the defaults.
template <int Dimension>
void persist_beams(Archive& archive, std::vector<Beam<Dimension>>& beams) {
  using Vector = typename Beam<Dimension>::Vector;
  const auto differ = [](const Vector& a, const Vector& b) {
    bool any = false;
    for (int axis = 0; axis < Dimension; ++axis) {
      any = any || a[axis] != b[axis] || std::signbit(a[axis]) != std::signbit(b[axis]);
    }
    return any;
  };
  Vector origin = Vector::Zero();
  archive.list(beams, [&](Beam<Dimension>& beam) {
    unsigned stored = (differ(beam.origin, origin) ? 1U : 0U) | (differ(beam.normal, Vector::Zero()) ? 2U : 0U) |
                      (beam.intensity != 0.0F ? 4U : 0U) | (beam.pull != 1.0F ? 8U : 0U);
    archive(stored);
    archive.require(stored < (archive.version() < 2 ? 4U : 16U), "a beam has parts that no beam has");
    if ((stored & 1U) != 0) {
      archive.position(beam.origin);
      origin = beam.origin;
    } else if (archive.loading()) {
      beam.origin = origin;
    }
    archive.position(beam.end);
    if ((stored & 2U) != 0) {
      persist_normal(archive, beam.normal);
    }
    if ((stored & 4U) != 0) {
      archive(beam.intensity);
    }
    if ((stored & 8U) != 0) {
      archive(beam.pull);
      archive.require(beam.pull >= 0.0F && beam.pull < 1.0F, "a beam's pull is no share");
    }
  });
}

}  // namespace detail

/// The beams of all lasers for one update, with mounts applied and motion removed. Policies see only this form.
template <RigidPose Pose>
struct Scan {
  std::vector<Beam<Pose::kDimension>> hits;    ///< Beams that ended on something, in sweep order.
  std::vector<Beam<Pose::kDimension>> misses;  ///< Beams that met nothing, cut to the length that is surely free.
  /// If a cloud's points carry times: that of each hit from the stamp, and the velocity by which it was deskewed. The
  /// filter improves on that.
  std::vector<float> times{};
  typename Pose::Tangent velocity = Pose::Tangent::Zero();
  /// In space: the direction away from gravity, if an IMU tells it. Otherwise zero.
  typename Pose::Point up = Pose::Point::Zero();

  void persist(Archive& archive) {
    detail::persist_beams(archive, hits);
    detail::persist_beams(archive, misses);
    if (Pose::kDimension == 3 && archive.version() >= 2) {
      archive(times, velocity, up);
      archive.require(std::ranges::all_of(times, [](float time) { return std::abs(time) < 1e5F; }) &&
                          velocity.norm() < 1e12 && up.norm() < 1.01,
                      "a scan's times, velocity or tilt are impossible");
    }
  }
};

/// A scan that lives elsewhere, with its pose.
template <RigidPose Pose>
struct PlacedScan {
  Pose map_from_robot;
  const Scan<Pose>* scan = nullptr;
};

namespace detail {

/// The intensity of echo `index` among `count`, or zero if the driver gave none for it.
[[nodiscard]] inline float intensity_of(const std::vector<float>& intensities, std::size_t count, std::size_t index) {
  return intensities.size() == count && std::isfinite(intensities[index]) ? intensities[index] : 0.0F;
}

/// Lets a row of beams take part in proportion to their pulls: of those that have a quarter, every fourth. Whatever
/// matches scans, or builds a map to match with, thus heeds the pulls and needs no weights.
class Pulling {
 public:
  template <int Dimension>
  [[nodiscard]] bool operator()(const Beam<Dimension>& beam) {
    owed_ += beam.pull;
    const bool due = owed_ >= 1.0F;
    owed_ -= due ? 1.0F : 0.0F;
    return due;
  }

 private:
  float owed_ = 0.5F;
};

/// `take(beam)` for beams whose ends lie about `spacing` metres apart.
///
/// A beam is chosen by where those before it say that it will end, unless it jumps. Its own end would favour the range
/// errors that lie along the sweep's way, outward on one wall and inward on the other, and so bend every corridor.
template <int Dimension, std::invocable<const Beam<Dimension>&> Take>
void for_each_spaced(const std::vector<Beam<Dimension>>& beams, float spacing, const Take& take) {
  constexpr float kJump = 2.0F;  // Spacings.
  std::size_t last = 0;
  float stride = 0.0F;
  for (std::size_t i = 0; i < beams.size(); ++i) {
    const auto& before = beams[i > 0 ? i - 1 : 0].end;
    const float left = spacing - std::exchange(stride, (beams[i].end - before).norm());
    if (i == 0 || left <= 0.0F || stride >= kJump * spacing ||
        (before - beams[last].end).squaredNorm() >= left * left) {
      take(beams[i]);
      last = i;
    }
  }
}

/// The scan with its beams so spaced, in no more memory than it needs.
template <RigidPose Pose>
[[nodiscard]] Scan<Pose> thinned(const Scan<Pose>& scan, double spacing) {
  const auto thin = [spacing](const std::vector<Beam<Pose::kDimension>>& beams) {
    std::vector<Beam<Pose::kDimension>> kept;
    kept.reserve(beams.size());
    for_each_spaced(beams, static_cast<float>(spacing), [&kept](const auto& beam) { kept.push_back(beam); });
    kept.shrink_to_fit();
    return kept;
  };
  return {.hits = thin(scan.hits), .misses = thin(scan.misses), .up = scan.up};
}

}  // namespace detail
}  // namespace sdpslam
