#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numbers>
#include <string_view>
#include <utility>
#include <vector>

#include "sdpslam/core/random.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/sim/detail/tour_worlds.hpp"
#include "sdpslam/sim/garage.hpp"

namespace sdpslam::sim {

/// A lidar on the move, with no odometry. It is under way from the first scan, a sweep takes a tenth of a second, and
/// each point carries its time.
struct Tour {
  enum class Kind : std::uint8_t {
    kCar,       ///< 32 rings on a car, at 10 to 15 m/s round 810 m of streets.
    kRosette,   ///< A lidar that draws a rosette 70 degrees wide, carried 60 m along a street.
    kHandHeld,  ///< 32 rings, swung at up to 3 rad/s on a walk through two storeys.
  };

  Kind kind = Kind::kCar;
  std::size_t points = 16'000;  ///< Beams in a sweep.
  double range_noise = 0.02;    ///< Standard deviation, in metres.
  double share = 1.0;           ///< Of the way that is recorded. The car can go round more than once.

  void list_settings(Settings& settings) {
    settings.add("points", points, 256, 500'000, "", "beams in a sweep");
    settings.add("range_noise", range_noise, 0.0, 1.0, "m", "standard deviation of a range");
    settings.add("share", share, 0.001, 20.0, "", "share of the way that is recorded; over 1 for the car only");
  }
};

struct NamedTour {
  std::string_view name;
  std::string_view description;
  Tour::Kind kind;
};

inline constexpr std::array kTours{
    NamedTour{"car", "a lidar on a car, 810 m round a town, in 3D", Tour::Kind::kCar},
    NamedTour{"rosette", "a lidar with a 70 degree view, carried along a street, in 3D", Tour::Kind::kRosette},
    NamedTour{"hand-held", "a lidar swung by hand through two storeys, in 3D", Tour::Kind::kHandHeld}};

namespace detail {

inline constexpr double kTourSweep = 0.1;  ///< Seconds.

/// The way of a tour, and how its sensor sways about that.
class TourPath {
 public:
  explicit TourPath(Tour::Kind kind) : kind_(kind), way_(kind == Tour::Kind::kHandHeld ? house_way() : town_way()) {}

  [[nodiscard]] double seconds() const {
    return kind_ == Tour::Kind::kRosette ? 50.0 : way_.length() / (kind_ == Tour::Kind::kCar ? 12.5 : 1.0);
  }

  [[nodiscard]] Pose3 at(double time) const {
    const auto wave = [time](double size, double rate) { return size * std::sin(rate * time + 7.0 * rate); };
    const auto turned = [](double roll, double pitch, double yaw, double height) {
      return Pose3({0.0, 0.0, height}, Eigen::AngleAxisd(yaw, Point3::UnitZ()) *
                                           Eigen::AngleAxisd(pitch, Point3::UnitY()) *
                                           Eigen::AngleAxisd(roll, Point3::UnitX()));
    };
    if (kind_ == Tour::Kind::kCar) {
      const double rate = 8.0 * std::numbers::pi / seconds();
      return way_.at(12.5 * time + 2.5 / rate * std::sin(rate * time)) *
             turned(wave(0.01, 2.3), wave(0.008, 3.7), 0.0, 1.8 + wave(0.02, 4.1));
    }
    if (kind_ == Tour::Kind::kRosette) {
      return way_.at(1.2 * time) * turned(wave(0.04, 5.5), wave(0.03, 3.1), wave(0.3, 0.9), 1.5 + wave(0.03, 11.0));
    }
    return way_.at(time) *
           turned(wave(0.2, 2.9), wave(0.25, 2.1), wave(0.55, 3.4) + wave(0.3, 1.1), 1.4 + wave(0.03, 11.0));
  }

 private:
  Tour::Kind kind_;
  SmoothWay way_;
};

}  // namespace detail

/// The seed sets the noise and the furnishing of the world. Throws ParameterError for a setting outside its range, or a
/// run of more than 200 million beams.
[[nodiscard]] SDPSLAM_INLINE CloudRun simulate(Tour tour, std::uint64_t seed = 1);

}  // namespace sdpslam::sim

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/sim/tour.ipp"
#endif
