#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <iterator>
#include <map>
#include <numbers>
#include <optional>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/robot_frames.hpp"
#include "sdpslam/io/detail/sensor_overlap.hpp"
#include "sdpslam/io/detail/tf_namespaces.hpp"

namespace sdpslam::io::detail {

/// Which sensors and which odometry of a bag are used.
class SensorSelection {
 public:
  /// Throws FileError if the bag has no such sensor or the choice is ambiguous; the message lists the candidates.
  SensorSelection(const BagSummary& summary, MessageKind kind, const RecordingOptions& options)
      : warnings(summary.warnings), kind_(kind) {
    Sensors chosen;
    for (const auto& entry : summary.sensors) {
      if (entry.second.kind == kind) {
        chosen.push_back(&entry.second);
      } else {
        left_out_.push_back("not used: " + entry.second.topic + "; --scan-topic " + entry.second.topic +
                            (kind == MessageKind::kCloud ? " maps its laser scans, in 2D" : " maps its clouds, in 3D"));
      }
    }
    if (chosen.empty()) {
      throw FileError(summary.bag->name(), why_none(summary));
    }
    description.push_back("format: " + summary.bag->description());
    if (!options.scan_topics.empty()) {
      chosen = named(summary, chosen, options.scan_topics);
    }
    const TfNamespaces spaces(summary);
    const std::string space = one_space(summary, spaces, chosen);
    const RobotFrames frames(summary, spaces.links(space), options);
    if (options.scan_topics.empty()) {
      chosen = automatic(summary, frames, chosen);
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
    const auto in_space = [&](const Sensor* s) { return spaces.of(s->topic) == space; };
    if (options.use_imu) {
      imu = choose_aid(summary.imus, "Imu", frames, robot, *chosen.front(), options.imu_topic, in_space);
    }
    if (options.use_gnss && options.gnss_file.empty()) {
      gnss = choose_aid(summary.receivers, "NavSatFix", frames, robot, *chosen.front(), options.gnss_topic, in_space);
    }
    description.insert(description.end(), left_out_.begin(), left_out_.end());
  }

  std::vector<MountedSensor> sensors;
  std::optional<FramePath> odometry;
  std::vector<MountedSensor> imu;   ///< One or none,
  std::vector<MountedSensor> gnss;  ///< and so here.
  std::vector<std::string> description;
  Warnings warnings;

 private:
  using Sensors = std::vector<const Sensor*>;

  static constexpr std::size_t kMaxSensors = 16;
  static constexpr double kMaxTilt = 20.0;   ///< Degrees from level, either way up.
  static constexpr double kMaxDelay = 10.0;  ///< Seconds by which stamps of one clock may differ from record times.

  [[nodiscard]] std::string type() const { return kind_ == MessageKind::kCloud ? "PointCloud2" : "LaserScan"; }

  [[nodiscard]] std::string why_none(const BagSummary& summary) const {
    std::vector<std::string> topics;
    topics.reserve(summary.topics.size());
    for (const auto& entry : summary.topics) {
      topics.push_back(entry.first.first + " (" + entry.first.second + ')');
    }
    std::string cause = topics.empty() ? "holds no messages" : "has no " + type() + " messages, only " + joined(topics);
    for (const std::string& warning : summary.warnings.lines()) {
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

  [[nodiscard]] Sensors named(const BagSummary& summary, const Sensors& all,
                              const std::vector<std::string>& topics) const {
    Sensors chosen;
    for (const std::string& topic : topics) {
      const auto on_topic = [&](const Sensor* sensor) { return sensor->topic == topic_name(topic); };
      if (std::none_of(all.begin(), all.end(), on_topic)) {
        throw FileError(summary.bag->name(),
                        "has no " + type() + " on " + topic_name(topic) + "; it has " + names_of(all));
      }
      if (std::none_of(chosen.begin(), chosen.end(), on_topic)) {
        std::copy_if(all.begin(), all.end(), std::back_inserter(chosen), on_topic);
      }
    }
    return chosen;
  }

  [[nodiscard]] std::string one_space(const BagSummary& summary, const TfNamespaces& spaces, const Sensors& chosen) {
    std::string space = spaces.of(chosen.front()->topic);
    if (std::any_of(chosen.begin(), chosen.end(), [&](const Sensor* s) { return spaces.of(s->topic) != space; })) {
      throw FileError(summary.bag->name(), "has several robots, each with its own tf topics: " + names_of(chosen) +
                                               "; choose one robot's sensors with --scan-topic");
    }
    if (space.empty() && !spaces.names().empty()) {
      left_out_.push_back("not used: the tf topics in " + joined(spaces.names()) + ", which hold another tree");
    }
    return space;
  }

  [[nodiscard]] Sensors automatic(const BagSummary& summary, const RobotFrames& frames, Sensors chosen) {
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
    leave_out("whose points lie in a world frame", [](const Sensor* s) { return !s->in_world_frame(); });
    leave_out("a tilted ring of a lidar",
              [&](const Sensor* s) { return lidar_of_tilted_ring(summary, *s) == nullptr; });
    if (const Sensor* const lidar = lidar_of_tilted_ring(summary, *chosen.front())) {
      frames.fail("has no planar laser: " + chosen.front()->topic + " is a tilted ring of " + lidar->topic +
                  ", whose clouds can be mapped");
    }
    leave_out("whose frame is not in tf", [&](const Sensor* s) { return frames.tree().frames().contains(s->frame); });
    leave_out("which is not level", [&](const Sensor* s) {
      return kind_ == MessageKind::kCloud || tilt_of(frames.own_mount(s->frame)) <= kMaxTilt;
    });
    chosen = without_copies(summary, chosen);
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

  /// One topic for each scanner: the one that covers the others. Where two cover each other, whole sweeps beat
  /// segments, a full copy beats a thinned one, stamps that can be true beat those that cannot, and then the plainest
  /// name wins.
  [[nodiscard]] Sensors without_copies(const BagSummary& summary, const Sensors& all) {
    const auto rank = [](const Sensor* s, const Sensor* other) {
      const bool fewer_messages = 10 * s->count < 9 * other->count;
      const bool fewer_points = 10 * s->most_points < 9 * other->most_points;
      const bool stamped_late = 2 * s->early > s->count;
      return std::tuple(s->coverage.segmented(), fewer_messages, fewer_points, stamped_late, s->topic.size());
    };
    const auto note = [this](const Sensor* copy, const Sensor* original) {
      left_out_.push_back("not used: " + copy->topic + ", the same scanner as " + original->topic);
    };
    Sensors kept;
    for (const Sensor* sensor : all) {
      const auto better = std::ranges::find_if(kept, [&](const Sensor* other) {
        return is_covered(summary, *sensor, *other) &&
               !(rank(sensor, other) < rank(other, sensor) && is_covered(summary, *other, *sensor));
      });
      if (better != kept.end()) {
        note(sensor, *better);
        continue;
      }
      // It takes the place of the first that it covers.
      bool placed = false;
      for (const Sensor*& other : kept) {
        if (is_covered(summary, *other, *sensor)) {
          note(other, sensor);
          other = std::exchange(placed, true) ? nullptr : sensor;
        }
      }
      kept.push_back(placed ? nullptr : sensor);
      std::erase(kept, nullptr);
      if (kept.size() > kMaxSensors) {
        break;
      }
    }
    return kept;
  }

  void add(const RobotFrames& frames, const Robot& robot, const Sensor& sensor) {
    std::optional<FramePath> mount = frames.mount(robot, sensor.frame);
    const bool registered = mount && kind_ == MessageKind::kCloud && frames.is_ground(sensor.frame) && moves(*mount);
    if (sensor.in_world_frame() && !registered) {
      frames.fail("the clouds of " + sensor.topic + " are " + std::string(kWorldFrameAdvice) +
                  ", or the tf or odometry that leads to it from " + in_quotes(sensor.frame));
    }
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
    sensors.emplace_back(sensor, std::move(*mount)).registered = registered;
    if (sensors.back().segmented) {
      description.back() += "; its segments are joined into sweeps";
    }
  }

  /// One IMU or receiver, whose messages are of this `type`, or none. No choice is an error, since the scans can be
  /// mapped with none.
  template <std::predicate<const Sensor*> InSpace>
  [[nodiscard]] std::vector<MountedSensor> choose_aid(
      const std::map<std::pair<std::string, std::string>, Sensor>& found, const std::string& type,
      const RobotFrames& frames, const Robot& robot, const Sensor& scanner, const std::string& topic,
      const InSpace& in_space) {
    Sensors all;
    for (const auto& entry : found) {
      all.push_back(&entry.second);
    }
    const auto in_tf = [&](const Sensor* s) { return frames.tree().frames().contains(s->frame); };
    Sensors fit = all;
    std::erase_if(fit, [&](const Sensor* s) {
      const bool foreign = in_tf(s) && in_tf(&scanner) && frames.robot_of(s->frame) != frames.robot_of(scanner.frame);
      return topic.empty() ? (s->kind == MessageKind::kImu && !s->has_gyro) || !in_space(s) || foreign
                           : s->topic != topic_name(topic);
    });
    if (fit.empty() && !topic.empty()) {
      frames.fail("has no " + type + " on " + topic_name(topic) + "; it has " +
                  (all.empty() ? "no " + type + " topic" : names_of(all)));
    }
    if (fit.empty()) {
      if (!all.empty()) {
        left_out_.push_back("not used: " + names_of(all) +
                            (type == "Imu" ? ", with no turn rate or on another robot" : ", on another robot"));
      }
      return {};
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
      return {};
    }
    const std::optional<FramePath> mount = frames.mount(robot, best.frame);
    description.push_back((type == "Imu" ? "imu: " : "gnss: ") + best.topic + " in frame " + best.frame +
                          (mount ? "" : ", whose mount tf does not give"));
    return {MountedSensor(best, mount.value_or(FramePath()))};
  }

  MessageKind kind_;
  std::vector<std::string> left_out_;
};

}  // namespace sdpslam::io::detail
