#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <iterator>
#include <numbers>
#include <optional>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/robot_frames.hpp"
#include "sdpslam/io/detail/tf_spaces.hpp"

namespace sdpslam::io::detail {

struct MountedSensor {
  std::string topic;
  std::string frame;
  FramePath mount;
  std::size_t messages = 0;
  bool registered = false;  ///< Its points lie in a frame that the robot moves in.
};

/// Which sensors and which odometry of a bag are used.
class BagPlan {
 public:
  /// Throws FileError if the bag has no such sensor or the choice is ambiguous; the message lists the candidates.
  BagPlan(const BagSurvey& survey, MessageKind kind, const RecordingOptions& options)
      : warnings(survey.warnings), kind_(kind) {
    Sensors chosen;
    for (const auto& entry : survey.sensors) {
      if (entry.second.kind == kind) {
        chosen.push_back(&entry.second);
      } else {
        left_out_.push_back("not used: " + entry.second.topic + "; --scan-topic " + entry.second.topic +
                            (kind == MessageKind::kCloud ? " maps its laser scans, in 2D" : " maps its clouds, in 3D"));
      }
    }
    if (chosen.empty()) {
      throw FileError(survey.bag->name(), why_none(survey));
    }
    description.push_back("format: " + survey.bag->description());
    if (!options.scan_topics.empty()) {
      chosen = named(survey, chosen, options.scan_topics);
    }
    const TfSpaces spaces(survey);
    const std::string space = one_space(survey, spaces, chosen);
    const RobotFrames frames(survey, spaces.links(space), options);
    if (options.scan_topics.empty()) {
      chosen = automatic(frames, chosen);
    }
    if (chosen.size() > kMaxSensors) {
      frames.fail("has more than the limit of " + std::to_string(kMaxSensors) + " sensors; choose with --scan-topic");
    }
    const Robot robot = frames.find(chosen.front()->frame, warnings);
    for (const Sensor* sensor : chosen) {
      add(frames, robot, *sensor);
    }
    odometry = robot.odometry;
    description.push_back("base frame: " + robot.base + (robot.up == Point3::UnitZ() ? "" : ", turned upright"));
    description.push_back("odometry: " + robot.source);
    if (options.use_imu) {
      add_imu(survey, frames, robot, *chosen.front(), options.imu_topic,
              [&](const Sensor* s) { return spaces.of(s->topic) == space; });
    }
    description.insert(description.end(), left_out_.begin(), left_out_.end());
  }

  std::vector<MountedSensor> sensors;
  std::optional<FramePath> odometry;
  std::vector<MountedSensor> imu;  ///< One or none.
  std::vector<std::string> description;
  Warnings warnings;

 private:
  using Sensors = std::vector<const Sensor*>;

  static constexpr std::size_t kMaxSensors = 16;
  static constexpr double kMaxTilt = 20.0;   ///< Degrees from level, either way up.
  static constexpr double kMaxDelay = 10.0;  ///< Seconds by which stamps of one clock may differ from record times.

  [[nodiscard]] std::string type() const { return kind_ == MessageKind::kCloud ? "PointCloud2" : "LaserScan"; }

  [[nodiscard]] std::string why_none(const BagSurvey& survey) const {
    std::vector<std::string> topics;
    topics.reserve(survey.topics.size());
    for (const auto& entry : survey.topics) {
      topics.push_back(entry.first.first + " (" + entry.first.second + ')');
    }
    std::string cause = topics.empty() ? "holds no messages" : "has no " + type() + " messages, only " + joined(topics);
    for (const std::string& warning : survey.warnings.lines()) {
      cause += "; " + warning;
    }
    return cause;
  }

  [[nodiscard]] static std::string names_of(const Sensors& list) {
    std::vector<std::string> names;
    for (const Sensor* sensor : list) {
      names.push_back(sensor->topic + " (frame " + sensor->frame + ')');
    }
    return joined(names);
  }

  [[nodiscard]] static double tilt_of(const FramePath& mount) {
    return std::acos(std::min(1.0, std::abs(first_value(mount).rotation()(2, 2)))) * 180.0 / std::numbers::pi;
  }

  [[nodiscard]] Sensors named(const BagSurvey& survey, const Sensors& all,
                              const std::vector<std::string>& topics) const {
    Sensors chosen;
    for (const std::string& topic : topics) {
      const auto on_topic = [&](const Sensor* sensor) { return sensor->topic == topic_name(topic); };
      if (std::none_of(all.begin(), all.end(), on_topic)) {
        throw FileError(survey.bag->name(),
                        "has no " + type() + " on " + topic_name(topic) + "; it has " + names_of(all));
      }
      if (std::none_of(chosen.begin(), chosen.end(), on_topic)) {
        std::copy_if(all.begin(), all.end(), std::back_inserter(chosen), on_topic);
      }
    }
    return chosen;
  }

  [[nodiscard]] std::string one_space(const BagSurvey& survey, const TfSpaces& spaces, const Sensors& chosen) {
    std::string space = spaces.of(chosen.front()->topic);
    if (std::any_of(chosen.begin(), chosen.end(), [&](const Sensor* s) { return spaces.of(s->topic) != space; })) {
      throw FileError(survey.bag->name(), "has several robots, each with its own tf topics: " + names_of(chosen) +
                                              "; choose one robot's sensors with --scan-topic");
    }
    if (space.empty() && !spaces.names().empty()) {
      left_out_.push_back("not used: the tf topics in " + joined(spaces.names()) + ", which hold another tree");
    }
    return space;
  }

  [[nodiscard]] Sensors automatic(const RobotFrames& frames, Sensors chosen) {
    const auto leave_out = [&](const std::string& reason, const auto& keep) {
      const Sensors before = chosen;
      prefer(chosen, keep);
      for (const Sensor* sensor : chosen.size() < before.size() ? before : Sensors()) {
        if (!keep(sensor)) {
          left_out_.push_back("not used: " + sensor->topic + ", " + reason);
        }
      }
    };
    leave_out("whose frame does not ride on the robot", [&](const Sensor* s) { return !frames.is_ground(s->frame); });
    leave_out("whose frame is not in tf", [&](const Sensor* s) { return frames.tree().frames().contains(s->frame); });
    leave_out("which is not level", [&](const Sensor* s) {
      return kind_ == MessageKind::kCloud || tilt_of(frames.own_mount(s->frame)) <= kMaxTilt;
    });
    chosen = without_copies(chosen);
    const std::string robot = frames.robot_of(chosen.front()->frame);
    if (std::any_of(chosen.begin(), chosen.end(),
                    [&](const Sensor* s) { return frames.robot_of(s->frame) != robot; })) {
      const std::string cause = frames.tree().frames().contains(chosen.front()->frame)
                                    ? "that tf does not put on one robot: "
                                    : "and no tf that says where they are mounted: ";
      frames.fail("has several sensors " + cause + names_of(chosen) + "; choose with --scan-topic");
    }
    return chosen;
  }

  /// One topic for each scanner. A full copy beats a thinned one, stamps that can be true beat those that cannot,
  /// and then the plainest name wins.
  [[nodiscard]] Sensors without_copies(const Sensors& all) {
    const auto rank = [](const Sensor* s, const Sensor* rival) {
      return std::tuple(10 * s->count<9 * rival->count, 2 * s->early> s->count, s->topic.size());
    };
    Sensors kept;
    for (const Sensor* sensor : all) {
      const auto twin = std::find_if(kept.begin(), kept.end(), [&](const Sensor* other) {
        const auto shared = std::count_if(sensor->fingerprints.begin(), sensor->fingerprints.end(),
                                          [&](std::size_t print) { return other->fingerprints.contains(print); });
        return sensor->frame == other->frame || shared >= 8;
      });
      if (twin == kept.end()) {
        kept.push_back(sensor);
      } else {
        const Sensor* const loser = rank(sensor, *twin) < rank(*twin, sensor) ? std::exchange(*twin, sensor) : sensor;
        left_out_.push_back("not used: " + loser->topic + ", the same scanner as " + (*twin)->topic);
      }
      if (kept.size() > kMaxSensors) {
        break;
      }
    }
    return kept;
  }

  void add(const RobotFrames& frames, const Robot& robot, const Sensor& sensor) {
    std::optional<FramePath> mount = frames.mount(robot, sensor.frame);
    const bool registered = mount && kind_ == MessageKind::kCloud && frames.is_ground(sensor.frame) && moves(*mount);
    if (!mount) {
      warnings.add("tf does not join " + robot.base + " to " + in_quotes(sensor.frame) + ", so " + sensor.topic +
                   " is taken to sit at the base, facing forward");
      mount.emplace();
    }
    const std::string name = sensor.topic + " in frame " + sensor.frame + ", ";
    if (kind_ == MessageKind::kCloud) {
      description.push_back("cloud: " + name + "up to " + counted(sensor.most_points, "point"));
      if (registered) {
        warnings.add("the points of " + sensor.topic + " lie in " + sensor.frame +
                     ", not in a lidar's frame, so they are taken as seen from the base");
      }
    } else {
      LaserScan scan = sensor.widest_scan;
      set_mount(first_value(*mount), scan);
      description.push_back("laser: " + name + describe_scan(scan) + describe_limit(scan.range_max));
      if (tilt_of(*mount) > kMaxTilt) {
        warnings.add(sensor.topic + " is tilted by " + format_number(tilt_of(*mount), 0) +
                     " deg, but is mapped as if it were level");
      }
    }
    sensors.push_back({sensor.topic, sensor.frame, std::move(*mount), sensor.count, registered});
  }

  /// No choice of IMU is an error, since the scans can be mapped with none.
  template <std::predicate<const Sensor*> InSpace>
  void add_imu(const BagSurvey& survey, const RobotFrames& frames, const Robot& robot, const Sensor& scanner,
               const std::string& topic, const InSpace& in_space) {
    Sensors all;
    for (const auto& entry : survey.imus) {
      all.push_back(&entry.second);
    }
    const auto in_tf = [&](const Sensor* s) { return frames.tree().frames().contains(s->frame); };
    Sensors fit = all;
    std::erase_if(fit, [&](const Sensor* s) {
      const bool foreign = in_tf(s) && in_tf(&scanner) && frames.robot_of(s->frame) != frames.robot_of(scanner.frame);
      return topic.empty() ? !s->has_gyro || !in_space(s) || foreign : s->topic != topic_name(topic);
    });
    if (fit.empty() && !topic.empty()) {
      frames.fail("has no Imu on " + topic_name(topic) + "; it has " + (all.empty() ? "no Imu topic" : names_of(all)));
    }
    if (fit.empty()) {
      if (!all.empty()) {
        left_out_.push_back("not used: " + names_of(all) + ", with no turn rate or on another robot");
      }
      return;
    }
    const auto on_clock = [&](const Sensor* s) {
      return std::abs(s->first_stamp - scanner.first_stamp) <=
             std::abs(s->first_record_time - scanner.first_record_time) + kMaxDelay;
    };
    prefer(fit, on_clock);
    prefer(fit, in_tf);
    prefer(fit, [](const Sensor* s) { return s->has_accelerometer; });
    const Sensor& best = **std::min_element(fit.begin(), fit.end(), [](const Sensor* a, const Sensor* b) {
      return std::pair(a->topic.size(), b->count) < std::pair(b->topic.size(), a->count);
    });
    if (!on_clock(&best)) {
      warnings.add(best.topic + " is stamped by another clock than " + scanner.topic + ", so it is not used");
      return;
    }
    const std::optional<FramePath> mount = frames.mount(robot, best.frame);
    imu.push_back({best.topic, best.frame, mount.value_or(FramePath()), best.count});
    description.push_back("imu: " + best.topic + " in frame " + best.frame +
                          (mount ? "" : ", whose mount tf does not give"));
  }

  MessageKind kind_;
  std::vector<std::string> left_out_;
};

}  // namespace sdpslam::io::detail
