#pragma once

// How much of the world a message covers, and how the segments of one sweep are put together.

#include <algorithm>
#include <bitset>
#include <cmath>
#include <cstddef>
#include <limits>
#include <numbers>
#include <vector>

#include "sdpslam/io/detail/cloud_file.hpp"
#include "sdpslam/scan/laser_scan.hpp"

namespace sdpslam::io::detail {

/// The degrees of azimuth that a sensor looks at.
using FieldOfView = std::bitset<360>;

/// Seconds within which the segments of one sweep come.
inline constexpr double kSegmentWindow = 0.25;

/// The same direction in [0, 2 pi).
[[nodiscard]] inline double positive_angle(double angle) {
  constexpr double kTurn = 2.0 * std::numbers::pi;
  return angle - kTurn * std::floor(angle / kTurn);
}

/// From 0 to 359; 0 for an angle that is not finite.
[[nodiscard]] inline std::size_t degree_of(double angle) {
  const double degrees = positive_angle(angle) * 180.0 / std::numbers::pi;
  return degrees >= 0.0 && degrees < 360.0 ? static_cast<std::size_t>(degrees) : 0;
}

/// Where `angle` lies among a scan's beams, counted from the first. NaN or infinite if the scan has no sound angles.
[[nodiscard]] inline double beam_at(const LaserScan& scan, double angle) {
  return positive_angle((angle - scan.angle_min) * std::copysign(1.0, scan.angle_increment)) /
         std::abs(scan.angle_increment);
}

/// The shortest arc that holds all of `directions`.
[[nodiscard]] inline FieldOfView arc_around(const FieldOfView& directions) {
  std::size_t widest = 0;
  std::size_t end = 0;
  for (std::size_t i = 0, gap = 0; i < 2 * directions.size(); ++i) {
    gap = directions[i % directions.size()] ? 0 : gap + 1;
    if (gap > widest) {
      widest = gap;
      end = i;
    }
  }
  FieldOfView arc = FieldOfView().set();
  for (std::size_t i = 0; i < widest; ++i) {
    arc.reset((end - i) % arc.size());
  }
  return arc;
}

[[nodiscard]] inline FieldOfView field_of_view(const LaserScan& scan) {
  FieldOfView directions;
  for (std::size_t i = 0; i < scan.ranges.size(); ++i) {
    directions.set(degree_of(scan.angle_min + static_cast<double>(i) * scan.angle_increment));
  }
  return arc_around(directions);
}

[[nodiscard]] inline FieldOfView field_of_view(const CloudFile& file) {
  FieldOfView directions;
  for (const Eigen::Vector3f& point : thinned(file.cloud).points) {
    if (point.x() != 0.0F || point.y() != 0.0F) {  // Some drivers put a beam that met nothing at the origin.
      directions.set(degree_of(std::atan2(point.y(), point.x())));
    }
  }
  return arc_around(directions);
}

/// Whether at least `share` of `part` lies in `whole`.
[[nodiscard]] inline bool lies_within(const FieldOfView& part, const FieldOfView& whole, double share) {
  return static_cast<double>((part & whole).count()) >= share * static_cast<double>(part.count());
}

/// What a sensor's first messages cover, one by one and together.
class Coverage {
 public:
  [[nodiscard]] bool wants_more() const { return messages_ < kMessages; }

  void add(double stamp, const FieldOfView& view) {
    if (view.none()) {
      return;
    }
    if (messages_++ == 0 || !(std::abs(stamp - window_start_) < kSegmentWindow)) {
      window_start_ = stamp;
      window_.reset();
    }
    widened_ += window_.any() && !lies_within(view, window_, 0.5) ? 1U : 0U;
    window_ |= view;
    all_ |= view;
  }

  [[nodiscard]] const FieldOfView& view() const { return all_; }

  /// Whether its messages are segments of a sweep: they keep looking where those just before them did not.
  [[nodiscard]] bool segmented() const { return widened_ >= 3 && 10 * widened_ >= messages_; }

 private:
  static constexpr std::size_t kMessages = 64;

  FieldOfView all_;
  FieldOfView window_;
  double window_start_ = 0.0;
  std::size_t messages_ = 0;
  std::size_t widened_ = 0;
};

/// Puts a later segment's beams among those of `sweep`. False, with nothing changed, if their angles do not fit.
[[nodiscard]] inline bool append_segment(LaserScan& sweep, const LaserScan& segment) {
  const double place = std::round(beam_at(sweep, segment.angle_min));
  if (!(std::abs(segment.angle_increment / sweep.angle_increment - 1.0) < 1e-3) || !(place >= 1.0) ||
      place + static_cast<double>(segment.ranges.size()) > static_cast<double>(kMaxBeams)) {
    return false;
  }
  const auto first = static_cast<std::size_t>(place);
  if (first + segment.ranges.size() > sweep.ranges.size()) {
    sweep.time_increment = std::max(segment.stamp - sweep.stamp, 0.0) / place;
  }
  const auto put = [first](std::vector<float>& all, const std::vector<float>& part, float missing) {
    all.resize(std::max(all.size(), first + part.size()), missing);
    std::ranges::copy(part, all.begin() + static_cast<std::ptrdiff_t>(first));
  };
  put(sweep.ranges, segment.ranges, std::numeric_limits<float>::quiet_NaN());
  if (!sweep.intensities.empty()) {
    put(sweep.intensities, segment.intensities, 0.0F);
  }
  return true;
}

/// The same for clouds. Points that have no times of their own get their segment's.
[[nodiscard]] inline bool append_segment(CloudFile& sweep, const CloudFile& segment) {
  if (!sweep.readable || !segment.readable) {
    return false;
  }
  PointCloud& all = sweep.cloud;
  const PointCloud& part = segment.cloud;
  if (const double later = part.stamp - all.stamp; later != 0.0 || !all.times.empty()) {
    all.times.resize(all.points.size());
    for (std::size_t i = 0; i < part.points.size(); ++i) {
      all.times.push_back(static_cast<float>(later) + (part.times.empty() ? 0.0F : part.times[i]));
    }
  }
  all.points.insert(all.points.end(), part.points.begin(), part.points.end());
  all.intensities.insert(all.intensities.end(), part.intensities.begin(), part.intensities.end());
  sweep.listed += segment.listed;
  return true;
}

}  // namespace sdpslam::io::detail
