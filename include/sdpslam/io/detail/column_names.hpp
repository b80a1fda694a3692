#pragma once

// What the names in the header of a table of poses mean.

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <numbers>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/byte_source.hpp"

namespace sdpslam::io::detail {

enum class Quantity : std::uint8_t { kOther, kTime, kPosition, kQuaternion, kAngle, kGeodetic };

/// A name such as "pose.position.x [mm]", in parts.
class ColumnName {
 public:
  /// `name` is in lower case.
  explicit ColumnName(std::string_view name) {
    const std::size_t bracket = std::min(name.find_first_of("[("), name.size());
    words_ = words_of(name.substr(0, bracket));
    const std::vector<std::string> units = words_of(name.substr(bracket));
    if (name.find("\xC2\xB0") != std::string_view::npos) {
      unit = "deg";
    } else if (name.find("\xC2\xB5s") != std::string_view::npos) {
      unit = "us";
    } else if (!units.empty()) {
      unit = units.front();
    } else if (words_.size() > 1 && is_unit(words_.back())) {
      unit = words_.back();
      words_.pop_back();
    }
    if (name.find('/', bracket) == std::string_view::npos && !words_.empty()) {  // Or else it is a rate.
      classify();
    }
    for (const std::string& one : words_) {
      stem += (stem.empty() ? "" : "_") + one;
    }
  }

  /// Seconds, metres or radians in the unit, if it is one of this column's quantity.
  [[nodiscard]] std::optional<double> scale() const { return scale_of(quantity, unit); }

  /// Less is better. A name that says nothing but what it is beats one with words of unknown meaning.
  [[nodiscard]] std::pair<std::size_t, std::size_t> rank() const {
    const auto unknown = std::ranges::count_if(words_, [](const std::string& one) {
      return !is_one_of(one, {"field", "pose", "p", "t", "pos", "position", "trans", "translation", "transform", "q",
                              "quat", "quaternion", "orientation", "rotation", "rot", "header", "euler", "angle"});
    });
    return {static_cast<std::size_t>(unknown), words_.size()};
  }

  Quantity quantity = Quantity::kOther;
  std::size_t axis = 0;  ///< x, y, z and w; or roll, pitch and yaw.
  std::string word;      ///< The one that gave the axis.
  std::string stem;      ///< The other words. Columns of one vector share it.
  std::string unit;

 private:
  [[nodiscard]] static bool is_one_of(std::string_view one, std::initializer_list<std::string_view> list) {
    return std::ranges::find(list, one) != list.end();
  }

  [[nodiscard]] static std::vector<std::string> words_of(std::string_view text) {
    const std::vector<std::string_view> words = runs_of(text, "abcdefghijklmnopqrstuvwxyz0123456789");
    return {words.begin(), words.end()};
  }

  [[nodiscard]] static std::optional<double> scale_of(Quantity kind, std::string_view name) {
    struct Unit {
      Quantity kind;
      std::string_view names;
      double scale;
    };
    constexpr std::array kUnits{Unit{Quantity::kTime, " s sec secs second seconds ", 1.0},
                                Unit{Quantity::kTime, " ms msec msecs millis milliseconds ", 1e-3},
                                Unit{Quantity::kTime, " us usec usecs micros microsec microseconds ", 1e-6},
                                Unit{Quantity::kTime, " ns nsec nsecs nanos nanosec nanosecs nanoseconds ", 1e-9},
                                Unit{Quantity::kPosition, " m meter meters metre metres ", 1.0},
                                Unit{Quantity::kPosition, " km ", 1e3},
                                Unit{Quantity::kPosition, " cm ", 1e-2},
                                Unit{Quantity::kPosition, " mm ", 1e-3},
                                Unit{Quantity::kPosition, " ft feet ", 0.3048},
                                Unit{Quantity::kPosition, " in inch inches ", 0.0254},
                                Unit{Quantity::kAngle, " rad radian radians ", 1.0},
                                Unit{Quantity::kAngle, " mrad ", 1e-3},
                                Unit{Quantity::kAngle, " deg degree degrees ", std::numbers::pi / 180.0}};
    for (const Unit& known : kUnits) {
      if (known.kind == kind && known.names.find(' ' + std::string(name) + ' ') != std::string_view::npos) {
        return known.scale;
      }
    }
    return std::nullopt;
  }

  [[nodiscard]] static bool is_unit(std::string_view name) {
    return scale_of(Quantity::kTime, name) || scale_of(Quantity::kPosition, name) || scale_of(Quantity::kAngle, name);
  }

  [[nodiscard]] bool mentions(std::initializer_list<std::string_view> parts) const {
    return std::ranges::any_of(words_, [parts](const std::string& one) {
      return std::ranges::any_of(parts, [&one](std::string_view part) { return one.find(part) != std::string::npos; });
    });
  }

  [[nodiscard]] bool has(std::initializer_list<std::string_view> list) const {
    return std::ranges::any_of(words_, [list](const std::string& one) { return is_one_of(one, list); });
  }

  /// Takes the last word that is in `list` for the axis.
  bool take(Quantity kind, std::size_t number, std::initializer_list<std::string_view> list) {
    for (std::size_t i = words_.size(); i-- > 0;) {
      if (is_one_of(words_[i], list)) {
        quantity = kind;
        axis = number;
        word = words_[i];
        words_.erase(words_.begin() + static_cast<std::ptrdiff_t>(i));
        return true;
      }
    }
    return false;
  }

  /// "posx" and "robotyaw" are two words each. Any other word that ends so finds no fellows with its stem.
  void split_last_word() {
    for (const std::string_view end : {"yaw", "pitch", "roll", "theta", "heading", "x", "y", "z", "w"}) {
      if (std::string& last = words_.back(); last.ends_with(end)) {
        last.resize(last.size() - end.size());
        words_.emplace_back(end);
        std::erase(words_, "");
        return;
      }
    }
  }

  bool take_axis() {
    constexpr Quantity kAngle = Quantity::kAngle;
    constexpr Quantity kPosition = Quantity::kPosition;
    return take(kAngle, 0, {"roll", "phi"}) || take(kAngle, 1, {"pitch"}) ||
           take(kAngle, 2, {"yaw", "psi", "theta", "th", "heading", "azimuth"}) ||
           take(kPosition, 0, {"x", "east", "easting"}) || take(kPosition, 1, {"y", "north", "northing"}) ||
           take(kPosition, 2, {"z", "up", "down", "alt", "altitude", "height", "elevation"}) ||
           take(kPosition, 3, {"w"}) || take(Quantity::kGeodetic, 0, {"lat", "latitude"}) ||
           take(Quantity::kGeodetic, 1, {"lon", "long", "lng", "longitude"});
  }

  /// A velocity, an acceleration, an uncertainty or a step.
  [[nodiscard]] bool is_derived() const {
    return mentions({"veloc", "angvel", "linvel", "speed", "twist", "accel", "gyro", "sigma", "stddev", "covar"}) ||
           has({"vel", "rate", "dot",      "acc", "ang", "angular", "linear",   "omega", "mag",   "std",
                "sd",  "var",  "variance", "cov", "err", "error",   "accuracy", "bias",  "delta", "diff"}) ||
           (!words_.empty() && is_one_of(words_.front(), {"v", "a", "w", "b", "d"}));
  }

  void classify() {
    if (words_.size() == 1 && scale_of(Quantity::kTime, words_[0]) && words_[0] != "s") {
      unit = std::exchange(words_[0], "time");
    }
    if (mentions({"time", "stamp"}) || (words_.size() == 1 && is_one_of(words_[0], {"t", "ts"}))) {
      quantity = Quantity::kTime;
    } else if (!take_axis()) {
      split_last_word();
      take_axis();
    }
    if (quantity == Quantity::kPosition &&
        (has({"q", "rot", "ori", "euler"}) || words_ == std::vector<std::string>{"r"} ||
         mentions({"quat", "orient", "rotat"}))) {
      quantity = Quantity::kQuaternion;
    }
    if (is_derived() || (quantity == Quantity::kPosition && axis == 3)) {
      quantity = Quantity::kOther;
    }
  }

  std::vector<std::string> words_;
};

}  // namespace sdpslam::io::detail
