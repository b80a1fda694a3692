#pragma once

#include <algorithm>
#include <cmath>

#include "sdpslam/core/composition.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/map/grid_view.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam {

/// The laser penetration model of DP-SLAM 2.0 (section IV). A cell stops a beam with probability
/// 1 - exp(-hit_rate * distance inside the cell), so neither the cell size nor the beam's angle to the grid matters.
struct PenetrationModel {
  double sigma = 0.05;        ///< Standard deviation of a range, in metres.
  double background = 0.005;  ///< The least likelihood of a beam, as a share of a perfect one's.
  /// The credit for a stop in an unknown cell. The paper gives the full 1, which is more than a mapped wall earns, and
  /// so draws particles away from what they have mapped. Much less than a wall earns holds them back in corridors.
  double unknown = 0.5;
  /// How far before the window round the reading a beam is traced, in metres. The paper traces all of it, which takes
  /// most of the time.
  double lookback = 1000.0;

  void list_settings(Settings& settings) {
    settings.add("sigma", sigma, 1e-3, 1.0, "m", "standard deviation of a range reading");
    settings.add("background", background, 1e-12, 1.0, "", "least likelihood of a beam, as a share of the greatest");
    settings.add("unknown", unknown, 0.0, 1.0, "", "credit for a beam that stops in an unknown cell");
    settings.add("lookback", lookback, 0.0, 1000.0, "m", "how far before its end a beam can be stopped");
  }

  /// The particles of a segment weigh many draws each, and can afford a sharper model, which drifts less.
  void choose_defaults(const Composition& composition) {
    if (composition.splits && !composition.matches_scans) {
      detail::prefer(*this, &PenetrationModel::lookback, 0.5);
      detail::prefer(*this, &PenetrationModel::sigma, 0.03);
      detail::prefer(*this, &PenetrationModel::unknown, 0.35);
    }
  }

  /// The sum over the cells of P(reading | stop) P(stop), traced to six sigma past the reading. What no known cell
  /// stops goes to the unknown cell nearest the reading. The result lies between log(background) and 0.
  template <GridView View>
  [[nodiscard]] double log_likelihood(const View& map, const Pose2& map_from_robot, const Beam<2>& beam) const {
    const Point2 from = map_from_robot * Point2(beam.origin.cast<double>());
    const Point2 line = map_from_robot * Point2(beam.end.cast<double>()) - from;
    const double range = line.norm();
    if (!(range > 0.0)) {
      return std::log(background);
    }
    const double window = 6.0 * sigma;
    const auto noise = [spread = -0.5 / (sigma * sigma)](double offset) { return std::exp(spread * offset * offset); };

    // A stop well before the window explains nothing, so the window is weighed first, as if the beam got there.
    const double skipped = std::max(0.0, range - window - 1.5 * map.resolution());
    const Point2 start = from + line * (skipped / range);
    const double reading = range - skipped;
    double passing = 1.0;
    double explained = 0.0;
    double unknown_offset = window;
    trace_ray(start, from + line * (1.0 + window / range), map.resolution(),
              [&](CellIndex index, double enter, double leave) {
                const auto& cell = map.at(index);
                if (!cell.known()) {
                  unknown_offset = std::min(unknown_offset, std::max({enter - reading, reading - leave, 0.0}));
                } else if (const double rate = cell.hit_rate(); rate > 0.0) {
                  const double stopped = passing * (1.0 - std::exp(rate * (enter - leave)));
                  explained += stopped * noise(0.5 * (enter + leave) - reading);
                  passing -= stopped;
                }
              });
    if (unknown_offset < window) {
      explained += unknown * passing * noise(unknown_offset);
    }
    // Most beams of a hopeless particle end here, without the long way from the laser.
    if (explained <= background) {
      return std::log(background);
    }
    const Point2 traced = from + line * (std::max(0.0, skipped - lookback) / range);
    return std::max(std::log(background), std::log(explained) - depth(map, traced, start));
  }

  /// The probability that a beam stops between two points of the map. Unknown cells stop nothing.
  template <GridView View>
  [[nodiscard]] static double stop_probability(const View& map, const Point2& from, const Point2& to) {
    return -std::expm1(-depth(map, from, to));
  }

 private:
  /// Minus the logarithm of the probability that a beam gets through.
  template <GridView View>
  [[nodiscard]] static double depth(const View& map, const Point2& from, const Point2& to) {
    double sum = 0.0;
    trace_ray(from, to, map.resolution(),
              [&](CellIndex index, double enter, double leave) { sum += map.at(index).hit_rate() * (leave - enter); });
    return sum;
  }
};

}  // namespace sdpslam
