#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <optional>
#include <string>
#include <string_view>

#include "sdpslam/io/text_reader.hpp"
#include "sdpslam/scan/laser_scan.hpp"

namespace sdpslam::io::detail {

/// What a CARMEN log's PARAM lines say about its front laser, which is number 0, and its rear one.
class LogParams {
 public:
  /// Takes `PARAM name value ...`. Other names, and values that are no numbers, say nothing.
  void read(const TextReader& line) {
    const std::optional<double> value = line.size() > 2 ? parse_number(line.field(2)) : std::nullopt;
    if (!value || !std::isfinite(*value)) {
      return;
    }
    for (std::size_t i = 0; i < lasers_.size(); ++i) {
      const auto named = [&line](std::string_view stem, std::string_view key) {
        return line.field(1).starts_with(stem) && line.field(1).substr(stem.size()) == key;
      };
      const auto of_driver = [&](std::string_view key) {
        return *value > 0.0 && (named(i == 0 ? "laser_front_laser_" : "laser_rear_laser_", key) ||
                                named(i == 0 ? "laser_laser1_" : "laser_laser2_", key));
      };
      const auto of_robot = [&](std::string_view key) {
        return named(i == 0 ? "robot_frontlaser_" : "robot_rearlaser_", key);
      };
      Laser& laser = lasers_.at(i);
      laser.step = of_driver("resolution") ? value : laser.step;
      laser.span = of_driver("fov") ? value : laser.span;
      laser.ahead = of_robot("offset") ? value : laser.ahead;
      laser.left = of_robot("side_offset") ? value : laser.left;
      laser.yaw = of_robot("angular_offset") ? value : laser.yaw;
    }
  }

  /// Nothing if no line has told. A rear laser lies behind whatever its offset's sign, on which programs differ.
  [[nodiscard]] std::optional<Pose2> mount(std::size_t number) const {
    if (number >= lasers_.size()) {
      return std::nullopt;
    }
    const Laser& laser = lasers_.at(number);
    if (!laser.ahead && !laser.left && !laser.yaw) {
      return std::nullopt;
    }
    const double ahead = laser.ahead.value_or(0.0);
    const double yaw = laser.yaw.value_or(0.0);
    return number == 0 ? Pose2(ahead, laser.left.value_or(0.0), yaw)
                       : Pose2(-std::abs(ahead), laser.left.value_or(0.0), yaw == 0.0 ? std::numbers::pi : yaw);
  }

  /// Sets the angles of a line that states none: centred on the laser's axis, where an even count leaves out the last
  /// beam. False if they are a guess.
  bool set_angles(std::size_t number, LaserScan& scan) const {
    const std::size_t steps = std::max<std::size_t>(scan.ranges.size() - scan.ranges.size() % 2, 1);
    const std::optional<double> known = step_of(lasers_.at(number), steps);
    const double span = known ? *known * static_cast<double>(steps) / 180.0 * std::numbers::pi : std::numbers::pi;
    scan.angle_min = -span / 2;
    scan.angle_increment = span / static_cast<double>(steps);
    return known || 720 % steps == 0;  // Half a turn in quarters of a degree.
  }

 private:
  struct Laser {
    std::optional<double> step;  ///< Degrees.
    std::optional<double> span;  ///< Degrees.
    std::optional<double> ahead;
    std::optional<double> left;
    std::optional<double> yaw;
  };

  /// In degrees. Loggers write out defaults that no driver used, so a PARAM line outranks the scanners that CARMEN
  /// and GMapping know by their beams only if it fits the beams.
  [[nodiscard]] static std::optional<double> step_of(const Laser& laser, std::size_t steps) {
    const auto count = static_cast<double>(steps);
    const bool has_span = laser.span && *laser.span <= 360.0;
    const bool has_step = laser.step && *laser.step * count <= 361.0;
    if (has_span && has_step && std::abs(*laser.span / *laser.step - count) <= 1.0) {
      return laser.step;
    }
    if (has_span && !laser.step && *laser.span != 180.0) {
      return *laser.span / count;
    }
    switch (steps) {
      case 180:
        return 1.0;
      case 360:
      case 540:
        return 0.5;
      case 400:
        return 0.25;
      case 682:
      case 768:
        return 360.0 / 1024.0;
      default:
        return has_step ? laser.step : std::nullopt;
    }
  }

  std::array<Laser, 2> lasers_{};
};

}  // namespace sdpslam::io::detail
