#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numbers>
#include <string_view>
#include <utility>
#include <vector>

#include "sdpslam/core/random.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/scan/laser_scan.hpp"

// A real log with one laser, as a worse robot would have recorded it.
namespace sdpslam::test {

class HardLog {
 public:
  struct Row {
    std::size_t original = 0;  ///< Its number in the untouched log.
    Pose2 step;                ///< What odometry reports since the row before.
    LaserScan scan;
    bool kept = true;
  };

  HardLog(const std::vector<Measurement>& log, std::uint64_t seed) : random(seed) {
    for (const Measurement& next : log) {
      const Pose2 before = log[rows.empty() ? 0 : rows.size() - 1].odometry.value_or(Pose2());
      rows.push_back({rows.size(), between(before, next.odometry.value_or(Pose2())), next.scans.front()});
    }
  }

  /// Calls `change(row, whether it is the first of its stretch)` along `count` stretches that are spread over the way.
  template <class Change>
  void along_stretches(int count, double metres, const Change& change) {
    std::vector<double> way;
    way.reserve(rows.size());
    for (const Row& row : rows) {
      way.push_back((way.empty() ? 0.0 : way.back()) + row.step.translation().norm());
    }
    for (int stretch = 0; stretch < count; ++stretch) {
      const double start = way.back() * (stretch + random.uniform(0.2, 0.8)) / count;
      const auto first = static_cast<std::size_t>(std::upper_bound(way.begin(), way.end(), start) - way.begin());
      for (std::size_t i = first; i < rows.size() && way[i] < start + metres; ++i) {
        change(rows[i], i == first);
      }
    }
  }

  void limit_range(double metres) {
    for (Row& row : rows) {
      row.scan.range_max = std::min(row.scan.range_max, metres);
    }
  }

  /// Keeps every `stride`th beam of those within `half_view` radians of straight ahead.
  void pick_beams(double half_view, std::size_t stride) {
    for (Row& row : rows) {
      const LaserScan whole = row.scan;
      row.scan.ranges.clear();
      row.scan.angle_increment *= static_cast<double>(stride);
      for (std::size_t i = 0; i < whole.ranges.size(); i += stride) {
        if (const double angle = whole.angle_min + static_cast<double>(i) * whole.angle_increment;
            std::abs(angle) < half_view) {
          row.scan.angle_min = row.scan.ranges.empty() ? angle : row.scan.angle_min;
          row.scan.ranges.push_back(whole.ranges[i]);
        }
      }
    }
  }

  [[nodiscard]] std::vector<Measurement> measurements() const {
    std::vector<Measurement> log;
    Pose2 odometry;
    for (const Row& row : rows) {
      odometry = odometry * row.step;
      if (row.kept) {
        log.push_back({odometry, {row.scan}});
      }
    }
    return log;
  }

  /// The largest error, in metres, in the relative position of two scans that lie within 3 m of each other in the
  /// `reference`, which is of the untouched log. Blind scans are left out. Over 1 m, a map counts as broken.
  [[nodiscard]] double worst_neighbour(const Trajectory<Pose2>& found, const Trajectory<Pose2>& reference) const {
    return worst_pair(found, reference).metres;
  }

  struct Neighbours {
    double metres = 0.0;
    std::size_t first_scan = 0;
    std::size_t second_scan = 0;
  };

  /// The same, with the two scans that have it.
  [[nodiscard]] Neighbours worst_pair(const Trajectory<Pose2>& found, const Trajectory<Pose2>& reference) const {
    std::vector<std::pair<Pose2, std::size_t>> poses;  // True ones, half a metre apart, with their scans.
    std::size_t scan = 0;
    Neighbours worst;
    for (const Row& row : rows) {
      const Pose2& truth = reference[row.original].pose;
      scan += row.kept ? 1 : 0;
      if (!row.kept || std::ranges::all_of(row.scan.ranges, [](float range) { return range == 0.0F; }) ||
          (!poses.empty() && (truth.translation() - poses.back().first.translation()).norm() < 0.5)) {
        continue;
      }
      for (const auto& [other_truth, other] : poses) {
        if ((other_truth.translation() - truth.translation()).norm() < 3.0) {
          const Pose2 mapped = between(found[scan - 1].pose, found[other].pose);
          const double error = (mapped.translation() - between(truth, other_truth).translation()).norm();
          worst = error > worst.metres ? Neighbours{error, other, scan - 1} : worst;
        }
      }
      poses.emplace_back(truth, scan - 1);
    }
    return worst;
  }

  std::vector<Row> rows;
  Random random;
};

struct Hardship {
  std::string_view name;
  std::string_view description;
  void (*inflict)(HardLog&);
};

inline constexpr double kOneDegree = std::numbers::pi / 180.0;

inline constexpr std::array<Hardship, 15> kHardships{{
    {"no-odometry", "the odometry stands still",
     [](HardLog& log) {
       for (HardLog::Row& row : log.rows) {
         row.step = Pose2();
       }
     }},
    {"short-range", "a range of 4 m", [](HardLog& log) { log.limit_range(4.0); }},
    {"depth-camera", "a view of 87° and 8 m",
     [](HardLog& log) {
       log.pick_beams(43.5 * kOneDegree, 1);
       log.limit_range(8.0);
     }},
    {"cheap-lidar", "12 m, 0.3 m of noise there, a quarter of the echoes lost",
     [](HardLog& log) {
       log.limit_range(12.0);
       for (HardLog::Row& row : log.rows) {
         for (float& range : row.scan.ranges) {
           const bool lost = !(range <= 12.0F) || log.random.uniform() < 0.25;
           range = lost ? 0.0F : range + static_cast<float>(log.random.normal(0.01 + 0.002 * range * range));
         }
       }
     }},
    {"few-beams", "one beam in 6°",
     [](HardLog& log) {
       log.pick_beams(4.0, static_cast<std::size_t>(std::lround(6.0 * kOneDegree / log.rows[0].scan.angle_increment)));
     }},
    {"low-rate", "a scan every 1.5 m or 0.7 rad",
     [](HardLog& log) {
       Pose2 moved;
       for (HardLog::Row& row : log.rows) {
         moved = moved * row.step;
         row.kept = row.original == 0 || moved.translation().norm() > 1.5 || moved.turn() > 0.7;
         moved = row.kept ? Pose2() : moved;
       }
     }},
    {"tracks", "turns read 40% large and distances 10% long, with much noise",
     [](HardLog& log) {
       for (HardLog::Row& row : log.rows) {
         const Point2 way = row.step.translation() * (1.1 + log.random.normal(0.2));
         const double noise = log.random.normal(0.1 * std::sqrt(row.step.translation().norm() + row.step.turn()));
         row.step = {way.x(), way.y(), 1.4 * row.step.yaw() + noise};
       }
     }},
    {"wheel-spin", "8 times, 1 m reads as 4 m",
     [](HardLog& log) {
       log.along_stretches(8, 1.0, [](HardLog::Row& row, bool /*first*/) {
         row.step = {4.0 * row.step.x(), 4.0 * row.step.y(), row.step.yaw()};
       });
     }},
    {"blackouts", "6 times, no scans for 10 m",
     [](HardLog& log) { log.along_stretches(6, 10.0, [](HardLog::Row& row, bool /*first*/) { row.kept = false; }); }},
    {"blinded", "3 times, blind for 3 m and turned by 15° unnoticed",
     [](HardLog& log) {
       log.along_stretches(3, 3.0, [](HardLog::Row& row, bool first) {
         std::ranges::fill(row.scan.ranges, 0.0F);
         row.step = row.step * Pose2(0.0, 0.0, first ? 15.0 * kOneDegree : 0.0);
       });
     }},
    {"carried", "twice, carried for 15 m with the sensors off",
     [](HardLog& log) {
       log.along_stretches(2, 15.0, [](HardLog::Row& row, bool /*first*/) {
         row.kept = false;
         row.step = Pose2();
       });
     }},
    {"late-odometry", "the odometry is three scans late",
     [](HardLog& log) {
       for (std::size_t i = log.rows.size(); i-- > 0;) {
         log.rows[i].step = i >= 3 ? log.rows[i - 3].step : Pose2();
       }
     }},
    {"slow-odometry", "the odometry is renewed at every tenth scan",
     [](HardLog& log) {
       Pose2 owed;
       for (HardLog::Row& row : log.rows) {
         owed = owed * row.step;
         row.step = row.original % 10 == 0 ? std::exchange(owed, Pose2()) : Pose2();
       }
     }},
    {"frozen", "4 times, the driver repeats its scan for 3 m",
     [](HardLog& log) {
       std::vector<float> last;
       log.along_stretches(4, 3.0, [&last](HardLog::Row& row, bool first) {
         last = first ? row.scan.ranges : last;
         row.scan.ranges = last;
       });
     }},
    {"backward", "the whole way in reverse gear",
     [](HardLog& log) {
       std::ranges::reverse(log.rows);
       const double end = log.rows.front().scan.stamp;
       for (std::size_t i = log.rows.size(); i-- > 0;) {
         log.rows[i].step = i > 0 ? log.rows[i - 1].step.inverse() : Pose2();
         log.rows[i].scan.stamp = end - log.rows[i].scan.stamp;
       }
     }},
}};

}  // namespace sdpslam::test
