#pragma once

#include <algorithm>
#include <concepts>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/bag_summary.hpp"
#include "sdpslam/io/detail/frame_tree.hpp"
#include "sdpslam/io/detail/upright.hpp"
#include "sdpslam/io/recording.hpp"

namespace sdpslam::io::detail {

/// Keeps the items that pass `test`, unless none does.
template <std::movable Item, std::predicate<Item> Test>
void prefer(std::vector<Item>& items, const Test& test) {
  if (std::any_of(items.begin(), items.end(), test)) {
    std::erase_if(items, [&](const Item& item) { return !test(item); });
  }
}

/// The frame whose pose is estimated, and where its odometry comes from.
struct Robot {
  std::string base;
  std::optional<FramePath> odometry;
  std::string source = "none";  ///< Of the odometry, in words.
  Point3 up =
      Point3::UnitZ();  ///< The axis of `base` that points up. Mounts and odometry are of a frame that has z there.
};

/// Finds the robot that carries a sensor, by REP 105's conventions where the bag follows them.
class RobotFrames {
 public:
  /// `summary` must outlive this, and `links` are of it. Throws FileError if an option names what the bag lacks.
  RobotFrames(const BagSummary& summary, std::vector<const Link*> links, RecordingOptions options)
      : summary_(&summary), links_(std::move(links)), tree_(links_), options_(std::move(options)) {
    options_.base_frame = frame_name(options_.base_frame);
    options_.odometry_frame = frame_name(options_.odometry_frame);
    std::set<std::string> frames = tree_.frames();
    for (const Link* link : links_) {
      if (!link->name.topic.empty() && link->fixed) {
        topics_.push_back(link);
        topic_parents_.insert(link->name.parent);
        frames.insert({link->name.parent, link->name.child});
      }
    }
    for (const Link* link : links_) {
      if (link->name.topic.empty() && is_odometry(*link)) {
        odometry_frames_.insert(link->name.parent);
      }
    }
    find_attitudes();
    for (const std::string& frame : tree_.frames()) {
      if (last_name(frame) == "base_link" || last_name(frame) == "base_footprint") {
        bases_.try_emplace(body_of(frame), frame);
      }
    }
    for (const auto& entry : summary.sensors) {
      frames.insert(entry.second.frame);
    }
    for (const std::string& frame : {options_.base_frame, options_.odometry_frame}) {
      if (!frame.empty() && !frames.contains(frame)) {
        fail("has no frame " + in_quotes(frame) + "; its frames are " + joined({frames.begin(), frames.end()}));
      }
    }
  }

  [[nodiscard]] const FrameTree& tree() const { return tree_; }

  /// The topmost frame that rides on the same robot as `frame`.
  [[nodiscard]] std::string body_of(const std::string& frame) const {
    std::string body = frame;
    for (const Link* link : tree_.above(frame)) {
      if (is_odometry(*link) || is_world(link->name.parent) || attitudes_.contains(link)) {
        break;
      }
      body = link->name.parent;
    }
    return body;
  }

  /// The same for all frames of one robot, even if its odometry frame has several children.
  [[nodiscard]] std::string robot_of(const std::string& frame) const {
    const Link* const link = odometry_above(frame);
    return link != nullptr && !is_world(link->name.parent) ? link->name.parent : body_of(frame);
  }

  /// Whether `frame` is one that a robot moves in, or is fixed to one.
  [[nodiscard]] bool is_ground(const std::string& frame) const {
    const std::string body = body_of(frame);
    const Link* const link = odometry_above(frame);
    const bool carried = link != nullptr && link->moves && !is_world(link->name.parent);
    const auto ground = [this](const std::string& name) {
      return is_world(name) || topic_parents_.contains(name) || odometry_frames_.contains(name);
    };
    return !carried && (ground(frame) || ground(body));
  }

  /// Throws FileError, listing the candidates, if the odometry is ambiguous.
  [[nodiscard]] Robot find(const std::string& sensor_frame, Warnings& warnings) const {
    return upright_robot(sensor_frame, options_.use_odometry ? choose_odometry(sensor_frame) : nullptr, warnings);
  }

  /// Nothing if tf does not join `frame` to the base.
  [[nodiscard]] std::optional<FramePath> mount(const Robot& robot, const std::string& frame) const {
    std::optional<FramePath> path = tree_.path(robot.base, frame);
    if (!path && robot.odometry && robot.odometry->front().link.name.parent == frame) {
      // Only an Odometry topic leads there.
      path.emplace(robot.odometry->rbegin(), robot.odometry->rend());
      for (PathStep& step : *path) {
        step.upward = !step.upward;
      }
    } else if (path && robot.up != Point3::UnitZ()) {
      path->insert(path->begin(), fixed_step(upright_in(robot.up).inverse()));
    }
    return path;
  }

  /// The mount on whichever robot tf puts the frame on.
  [[nodiscard]] FramePath own_mount(const std::string& frame) const {
    Warnings ignored;
    return mount(upright_robot(frame, odometry_above(frame), ignored), frame).value_or(FramePath());
  }

  [[noreturn]] void fail(const std::string& cause) const { throw FileError(summary_->bag->name(), cause); }

 private:
  /// An IMU's driver may hang the robot from a level frame by a link that only turns. A joint does that too, but then
  /// something shows that its parent is a body: its name, another child, a sensor, odometry or a parent of its own.
  void find_attitudes() {
    std::map<std::string, std::size_t> uses;
    for (const Link* link : links_) {
      ++uses[link->name.parent];
      ++uses[link->name.child];
    }
    for (const auto& entry : summary_->sensors) {
      ++uses[entry.second.frame];
    }
    for (const Link* link : links_) {
      if (link->moves && !link->offset && uses[link->name.parent] == 1 &&
          last_name(link->name.parent).find("base") == std::string::npos) {
        attitudes_.insert(link);
      }
    }
  }

  /// The direction of one frame's z axis in another.
  [[nodiscard]] std::optional<Point3> z_axis(const std::string& frame, const std::string& seen_from) const {
    const std::optional<FramePath> path = tree_.path(seen_from, frame);
    return path ? std::optional<Point3>(first_value(*path).rotation().col(2)) : std::nullopt;
  }

  /// By the name of the topmost frame that `frame` is fixed to.
  [[nodiscard]] Point3 up_in(const std::string& frame) const {
    Point3 up = up_by_name(frame);
    Pose3 top_from_frame;
    for (const Link* link : up == Point3::UnitZ() ? tree_.above(frame) : std::vector<const Link*>()) {
      if (link->moves || last_name(link->name.parent) == "earth") {
        break;
      }
      top_from_frame = *link->fixed * top_from_frame;
      up = top_from_frame.inverse().orientation() * up_by_name(link->name.parent);
    }
    return up_axis(up);
  }

  /// Both an odometry frame and base_link should have z up. Where they differ, the sensor's z axis decides.
  [[nodiscard]] Robot upright_robot(const std::string& sensor_frame, const Link* link, Warnings& warnings) const {
    const auto known = bases_.find(body_of(sensor_frame));
    const std::string usual = known == bases_.end() ? "" : known->second;
    Robot robot = robot_on(base_for(sensor_frame, link, usual), link, warnings);
    const std::optional<Point3> usual_up = usual.empty() ? std::nullopt : z_axis(usual, robot.base);
    if (!robot.odometry) {
      robot.up = usual_up ? up_axis(*usual_up) : up_in(robot.base);
      return robot;
    }
    const Eigen::Quaterniond odometry_from_base = first_value(*robot.odometry).orientation();
    Point3 odometry_up = up_in(options_.odometry_frame.empty() ? link->name.parent : options_.odometry_frame);
    robot.up = up_axis(odometry_from_base.conjugate() * odometry_up);
    if (usual_up && odometry_up == Point3::UnitZ() && up_axis(*usual_up) != robot.up &&
        up_axis(z_axis(sensor_frame, robot.base).value_or(robot.up)) != robot.up) {
      robot.up = up_axis(*usual_up);
      odometry_up = up_axis(odometry_from_base * robot.up);
    }
    if (odometry_up != Point3::UnitZ()) {
      robot.odometry->insert(robot.odometry->begin(), fixed_step(upright_in(odometry_up).inverse()));
    }
    if (robot.up != Point3::UnitZ()) {
      robot.odometry->push_back(fixed_step(upright_in(robot.up)));
    }
    return robot;
  }

  /// The odometry's child or the top of the body, unless that lies aslant to the `usual` base.
  [[nodiscard]] std::string base_for(const std::string& sensor_frame, const Link* link,
                                     const std::string& usual) const {
    if (!options_.base_frame.empty()) {
      return options_.base_frame;
    }
    const std::string body = body_of(sensor_frame);
    const bool on_body = link != nullptr && !link->name.child.empty() &&
                         (tree_.path(link->name.child, sensor_frame) || body == sensor_frame);
    const std::string base = on_body ? link->name.child : body;
    return !usual.empty() && z_axis(usual, base).value_or(Point3::UnitZ()).z() < kSameAxis ? usual : base;
  }

  [[nodiscard]] Robot robot_on(const std::string& base, const Link* link, Warnings& warnings) const {
    Robot robot{base, std::nullopt};
    if (link == nullptr) {
      return robot;
    }
    FramePath path{{*link, false}};
    if (link->name.topic.empty() && !options_.odometry_frame.empty()) {
      path = tree_.path(options_.odometry_frame, link->name.child).value_or(path);
    }
    if (const std::optional<FramePath> rest = tree_.path(link->name.child, robot.base)) {
      path.insert(path.end(), rest->begin(), rest->end());
    } else if (!link->name.child.empty()) {
      warnings.add("tf does not join " + link->name.child + " to " + robot.base + "; they are taken as one frame");
    }
    const std::string source = (link->name.topic.empty() ? "tf, " : link->name.topic + ", ") +
                               path.front().link.name.parent + " -> " + link->name.child;
    if (moves(path)) {
      robot.odometry = std::move(path);
      robot.source = source;
    } else {
      warnings.add("the odometry (" + source + ") never changes, so it is not used");
    }
    return robot;
  }

  [[nodiscard]] static bool is_world(const std::string& frame) {
    return last_name(frame) == "map" || last_name(frame) == "world" || last_name(frame) == "earth";
  }

  /// What hangs from "map" is another localiser's output, and is used only on request.
  [[nodiscard]] bool is_odometry(const Link& link) const {
    const std::string& parent = link.name.parent;
    bool named = last_name(parent).find("odom") != std::string::npos;
    if (named && !link.moves) {
      // The robot stands still, or the frame is a part of it.
      const std::vector<const Link*> above = tree_.above(parent);
      named = above.empty() || is_world(above.front()->name.parent);
    }
    return parent == options_.odometry_frame ||
           (last_name(parent) != "map" && (named || link.travels || (link.moves && topic_parents_.contains(parent))));
  }

  [[nodiscard]] const Link* odometry_above(const std::string& frame) const {
    const std::vector<const Link*> links = tree_.above(frame);
    const auto found = std::find_if(links.begin(), links.end(), [&](const Link* link) { return is_odometry(*link); });
    return found == links.end() ? nullptr : *found;
  }

  [[nodiscard]] const Link* choose_odometry(const std::string& sensor_frame) const {
    if (!options_.odometry_topic.empty()) {
      return named_topic();
    }
    // tf says which odometry the robot itself went by. Only where it is sparse, a denser topic of that name serves.
    const Link* const link = odometry_above(sensor_frame);
    const auto fits_option = [&](const Link* candidate) {
      const std::string& frame = options_.odometry_frame;
      return frame.empty() || frame == candidate->name.parent ||
             (candidate->name.topic.empty() && tree_.path(frame, candidate->name.parent));
    };
    if (link != nullptr && fits_option(link) && (link->moves || topics_.empty() || !options_.odometry_frame.empty())) {
      const bool sparse = static_cast<double>(link->count) < kSparseRate * (link->last_time - link->first_time);
      const auto denser = std::find_if(topics_.begin(), topics_.end(), [&](const Link* topic) {
        return topic->name.parent == link->name.parent && topic->name.child == link->name.child &&
               last_name(topic->name.topic) == "odom" && topic->count > 2 * link->count;
      });
      return sparse && denser != topics_.end() && options_.odometry_frame.empty() ? *denser : link;
    }
    std::vector<const Link*> candidates = topics_;
    std::erase_if(candidates, [&](const Link* candidate) { return !fits_option(candidate); });
    if (candidates.empty()) {
      for (const Link* other : links_) {
        const LinkName& name = other->name;
        const bool of_a_base = last_name(name.child).starts_with("base") || name.parent == options_.odometry_frame;
        if (name.topic.empty() && other->moves && of_a_base && is_odometry(*other) && fits_option(other)) {
          candidates.push_back(other);
        }
      }
    }
    return only_one(std::move(candidates), sensor_frame);
  }

  [[nodiscard]] const Link* only_one(std::vector<const Link*> candidates, const std::string& sensor_frame) const {
    prefer(candidates, [&](const Link* link) { return tree_.path(link->name.child, sensor_frame).has_value(); });
    prefer(candidates, [](const Link* link) { return link->moves; });
    prefer(candidates, [](const Link* link) { return !is_world(link->name.parent); });
    prefer(candidates, [](const Link* link) { return link->name.topic == "/odom"; });
    prefer(candidates, [](const Link* link) { return link->name.topic.empty() && link->name.child == "base_link"; });
    if (candidates.empty() && !options_.odometry_frame.empty()) {
      fail("nothing leads from the frame " + options_.odometry_frame + " to " + sensor_frame);
    }
    if (candidates.size() > 1) {
      fail("has several sources of odometry: " + names_of(candidates) +
           "; choose one with --odom-topic or --odom-frame, or none with --no-odometry");
    }
    return candidates.empty() ? nullptr : candidates.front();
  }

  [[nodiscard]] const Link* named_topic() const {
    const std::string name = topic_name(options_.odometry_topic);
    const Link* best = nullptr;
    for (const Link* link : topics_) {
      best = link->name.topic == name && (best == nullptr || link->count > best->count) ? link : best;
    }
    if (best == nullptr) {
      fail("has no odometry on " + name + "; it has " + (topics_.empty() ? "no Odometry topic" : names_of(topics_)));
    }
    return best;
  }

  [[nodiscard]] static std::string names_of(const std::vector<const Link*>& links) {
    std::vector<std::string> names;
    names.reserve(links.size());
    for (const Link* link : links) {
      names.push_back((link->name.topic.empty() ? "tf" : link->name.topic) + " (" + link->name.parent + " -> " +
                      link->name.child + ')');
    }
    return joined(names);
  }

  static constexpr double kSparseRate = 8.0;  ///< Messages a second.

  const BagSummary* summary_;
  std::vector<const Link*> links_;
  FrameTree tree_;
  RecordingOptions options_;
  std::vector<const Link*> topics_;
  std::set<const Link*> attitudes_;
  std::set<std::string> topic_parents_;
  std::set<std::string> odometry_frames_;     ///< Of tf.
  std::map<std::string, std::string> bases_;  ///< The frame that REP 105 names as the base, by body.
};

}  // namespace sdpslam::io::detail
