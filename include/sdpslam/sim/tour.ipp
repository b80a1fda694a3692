#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numbers>
#include <optional>
#include <utility>
#include <vector>

#include "sdpslam/sim/tour.hpp"

namespace sdpslam::sim {

namespace detail {

/// Of beam `index` in the sensor's frame, `time` seconds into the run.
[[nodiscard]] inline Point3 tour_beam(Tour::Kind kind, std::size_t index, double time) {
  constexpr double kTurn = 2.0 * std::numbers::pi;
  if (kind == Tour::Kind::kRosette) {  // Two prisms that turn against each other.
    const double y = 0.305 * (std::cos(kTurn * 121.6 * time) + std::cos(kTurn * 77.7 * time));
    const double z = 0.305 * (std::sin(kTurn * 121.6 * time) - std::sin(kTurn * 77.7 * time));
    const double off = std::hypot(y, z, 1e-9);
    return {std::cos(off), std::sin(off) * y / off, std::sin(off) * z / off};
  }
  const double ring = static_cast<double>(index % 32) / 31.0;
  const double elevation = kind == Tour::Kind::kCar ? -0.44 + 0.62 * ring : -0.39 + 0.78 * ring;
  const double azimuth = kTurn * time / kTourSweep;
  return {std::cos(elevation) * std::cos(azimuth), std::cos(elevation) * std::sin(azimuth), std::sin(elevation)};
}

}  // namespace detail

SDPSLAM_INLINE CloudRun simulate(Tour tour, std::uint64_t seed) {
  constexpr double kFirstStamp = 1000.0;
  constexpr double kRange = 100.0;
  constexpr std::size_t kVolley = 32;  // Beams that leave from one pose.
  tour = validated(tour);
  const Random random(seed);
  const detail::TourPath path(tour.kind);
  const std::vector<Block> world =
      tour.kind == Tour::Kind::kHandHeld ? detail::house_blocks(random.fork(0)) : detail::town_blocks(random.fork(0));
  const double share = tour.kind == Tour::Kind::kCar ? tour.share : std::min(tour.share, 1.0);
  const auto sweeps = 1 + static_cast<std::size_t>(share * path.seconds() / detail::kTourSweep);
  if (sweeps * tour.points > 200'000'000) {
    throw ParameterError("the run would have " + std::to_string(sweeps * tour.points) +
                         " beams, but the limit is 200 million");
  }
  CloudRun run;
  const double pitch = detail::kTourSweep / static_cast<double>(tour.points);
  for (std::size_t sweep = 0; sweep < sweeps; ++sweep) {
    const double start = detail::kTourSweep * static_cast<double>(sweep);
    Random noise = random.fork(1).fork(sweep);
    PointCloud cloud{kFirstStamp + start, {}, {}};
    const detail::BlockCaster caster(world, path.at(start).translation());
    for (std::size_t first = 0; first < tour.points; first += kVolley) {
      const double delay = pitch * static_cast<double>(first);
      const Pose3 sensor = path.at(start + delay);
      for (std::size_t i = first; i < std::min(first + kVolley, tour.points); ++i) {
        const Point3 beam = detail::tour_beam(tour.kind, i, start + pitch * static_cast<double>(i));
        const double range =
            caster.range(sensor.orientation() * beam, sensor.translation(), kRange) + noise.normal(tour.range_noise);
        if (range > 0.0 && range < kRange - 1.0) {
          cloud.points.emplace_back((range * beam).cast<float>());
          cloud.times.push_back(static_cast<float>(delay));
        }
      }
    }
    run.truth.push_back({cloud.stamp, path.at(start), 0});
    run.measurements.push_back({std::nullopt, {std::move(cloud)}});
  }
  return run;
}

}  // namespace sdpslam::sim
