#pragma once

#include <cmath>
#include <concepts>
#include <initializer_list>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/scan/height_band.hpp"

namespace example {

/// A node's parameters as they were given. Those of slam_toolbox and AMCL stand for ours where they mean the same.
class NodeParameters {
 public:
  using Value = std::variant<double, std::string, std::vector<double>, std::vector<std::string>>;

  /// A flag is 0 or 1. "launch.NAME" takes the place of NAME unless it is empty, so that a launch file's arguments
  /// override a file only where the user gave them.
  explicit NodeParameters(std::map<std::string, Value> given) : given_(std::move(given)) {}

  /// These take the first of the names that was given. They throw ParameterError for a value of another kind.
  [[nodiscard]] std::string text(std::initializer_list<std::string> names, const std::string& usual) {
    return take<std::string>(names, "a string, in quotes").value_or(usual);
  }

  [[nodiscard]] double number(std::initializer_list<std::string> names, double usual, double least = 0.0,
                              double most = 1e6) {
    const std::optional<double> value = take<double>(names, "a number");
    if (value && !(*value >= least && *value <= most)) {
      throw sdpslam::ParameterError(last_ + " must be from " + std::to_string(std::lround(least)) + " to " +
                                    std::to_string(std::lround(most)));
    }
    return value.value_or(usual);
  }

  [[nodiscard]] bool flag(std::initializer_list<std::string> names, bool usual) {
    return number(names, usual ? 1.0 : 0.0, 0.0, 1.0) != 0.0;
  }

  /// "map", "resume" or "localize", or what else was given.
  [[nodiscard]] std::string mode() {
    const std::string mode = text({"mode"}, "map");
    if (mode == "mapping" || mode == "lifelong") {
      return text({"map_file_name"}, "").empty() ? "map" : "resume";
    }
    return mode == "localization" || mode == "localisation" || mode == "localise" ? "localize" : mode;
  }

  [[nodiscard]] std::string state() {
    const std::string serialised = text({"map_file_name"}, "");
    return text({"state"}, serialised.empty() ? "state.sdps" : with_extension(serialised, ".sdps"));
  }

  /// The first is the one whose scans set the pace.
  [[nodiscard]] std::vector<std::string> topics(const std::string& one, const std::string& several,
                                                const std::string& usual) {
    const std::string single = text({one}, usual);
    const std::optional<std::vector<std::string>> list = take<std::vector<std::string>>({several}, "a list of strings");
    return list && !list->empty() ? *list : std::vector{single};
  }

  [[nodiscard]] std::optional<sdpslam::Pose2> start() {
    const sdpslam::Pose2 of_amcl(number({"initial_pose.x"}, 0.0, -1e7, 1e7), number({"initial_pose.y"}, 0.0, -1e7, 1e7),
                                 number({"initial_pose.yaw"}, 0.0, -10.0, 10.0));
    const bool set = flag({"set_initial_pose"}, false);
    const std::optional<std::vector<double>> list =
        take<std::vector<double>>({"map_start_pose"}, "a list of x, y and yaw");
    if (list && list->size() != 3) {
      throw sdpslam::ParameterError("map_start_pose must be a list of x, y and yaw");
    }
    return list  ? std::optional(sdpslam::Pose2((*list)[0], (*list)[1], (*list)[2]))
           : set ? std::optional(of_amcl)
                 : std::nullopt;
  }

  [[nodiscard]] sdpslam::HeightBand band() {
    return {number({"band_low"}, sdpslam::HeightBand().low, -100.0, 100.0),
            number({"band_high"}, sdpslam::HeightBand().high, -100.0, 100.0)};
  }

  /// Sets each key that was given.
  void tune(const sdpslam::Settings& settings) {
    for (const sdpslam::Setting& setting : settings.entries()) {
      if (const std::optional<double> value = take<double>({setting.key}, "a number")) {
        setting.set(*value);
      } else if (setting.key == "max_range" || setting.key == "min_range") {
        const std::string end = setting.key.substr(0, 3);
        // The others take a limit that is not above zero for the laser's own.
        const double limit = number({end + "_laser_range", "laser_" + end + "_range"}, 0.0, -1e6);
        setting.set(limit > 0.0 ? limit : setting.number());
      }
    }
    for (const sdpslam::ListSetting& list : settings.lists()) {
      if (const std::optional<std::string> value = take<std::string>({list.key}, "a string, in quotes")) {
        list.set(*value);
      }
    }
  }

  /// One line about all that nobody has asked for, or nothing.
  [[nodiscard]] std::optional<std::string> warning() const {
    std::string names;
    for (const auto& [name, value] : given_) {
      if (!asked_.contains(name) && !name.starts_with("launch.") && !name.starts_with("qos_overrides.") &&
          name != "use_sim_time") {
        names += (names.empty() ? "" : ", ") + name;
      }
    }
    return names.empty()
               ? std::nullopt
               : std::optional("These parameters have no meaning here, or the saved map has its own: " + names);
  }

  [[nodiscard]] static std::string with_extension(const std::string& name, const std::string& extension) {
    return name.ends_with(extension) ? name : name + extension;
  }

 private:
  template <std::movable Kind>
  [[nodiscard]] std::optional<Kind> take(std::initializer_list<std::string> names, const std::string& kind) {
    asked_.insert(names.begin(), names.end());
    for (const char* prefix : {"launch.", ""}) {
      for (const std::string& name : names) {
        const auto found = given_.find(prefix + name);
        if (found == given_.end() || (*prefix != '\0' && found->second == Value(std::string()))) {
          continue;
        }
        last_ = name;
        if (const Kind* value = std::get_if<Kind>(&found->second)) {
          return *value;
        }
        throw sdpslam::ParameterError(name + " must be given as " += kind);
      }
    }
    return std::nullopt;
  }

  std::map<std::string, Value> given_;
  std::set<std::string> asked_;
  std::string last_;  ///< The name that was last found.
};

}  // namespace example
