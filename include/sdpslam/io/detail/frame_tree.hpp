#pragma once

#include <algorithm>
#include <cstddef>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "sdpslam/io/detail/tf_link.hpp"

namespace sdpslam::io::detail {

/// One link on the way between two frames.
struct PathStep {
  Link link;
  bool upward = false;  ///< From the child to the parent.
};

/// Its steps multiply to the pose of the last frame in the first.
using FramePath = std::vector<PathStep>;

[[nodiscard]] inline bool moves(const FramePath& path) {
  return std::any_of(path.begin(), path.end(), [](const PathStep& step) { return step.link.moves; });
}

/// The path's value with each link where it first was.
[[nodiscard]] inline Pose3 first_value(const FramePath& path) {
  Pose3 product;
  for (const PathStep& step : path) {
    product = product * (step.upward ? step.link.fixed->inverse() : *step.link.fixed);
  }
  return product;
}

/// A step that no message gave.
[[nodiscard]] inline PathStep fixed_step(const Pose3& pose) {
  PathStep step;
  step.link.fixed = pose;
  return step;
}

/// A frame's or topic's name without its namespace.
[[nodiscard]] inline std::string last_name(const std::string& name) {
  return name.substr(name.rfind('/') + 1);
}

/// The tf tree of a bag. A frame that is given two parents keeps the one that was sent more often.
class FrameTree {
 public:
  /// The links must outlive the tree.
  explicit FrameTree(const std::vector<const Link*>& links) {
    for (const Link* link : links) {
      const LinkName& name = link->name;
      if (!name.topic.empty() || !link->fixed || name.parent == name.child) {
        continue;
      }
      frames_.insert({name.parent, name.child});
      const Link*& known = parents_[name.child];
      known = known == nullptr || link->count > known->count ? link : known;
    }
  }

  [[nodiscard]] const std::set<std::string>& frames() const { return frames_; }

  /// The links from `frame` up to its root. A cycle ends where it would repeat.
  [[nodiscard]] std::vector<const Link*> above(const std::string& frame) const {
    std::vector<const Link*> links;
    std::set<std::string> seen{frame};
    for (auto at = parents_.find(frame);
         at != parents_.end() && links.size() < kMaxDepth && seen.insert(at->second->name.parent).second;
         at = parents_.find(at->second->name.parent)) {
      links.push_back(at->second);
    }
    return links;
  }

  /// Nothing if the frames are not connected.
  [[nodiscard]] std::optional<FramePath> path(const std::string& from, const std::string& to) const {
    const std::vector<const Link*> up = above(from);
    const std::vector<const Link*> down = above(to);
    FramePath steps;
    for (std::size_t i = 0; i <= up.size(); ++i) {
      const std::string& top = i == 0 ? from : up[i - 1]->name.parent;
      auto meeting =
          std::find_if(down.rbegin(), down.rend(), [&](const Link* link) { return link->name.parent == top; });
      if (top == to || meeting != down.rend()) {
        for (; meeting != down.rend(); ++meeting) {
          steps.push_back({**meeting, false});
        }
        return steps;
      }
      if (i < up.size()) {
        steps.push_back({*up[i], true});
      }
    }
    return std::nullopt;
  }

 private:
  static constexpr std::size_t kMaxDepth = 1'000;  ///< As in tf2.

  std::map<std::string, const Link*> parents_;
  std::set<std::string> frames_;
};

}  // namespace sdpslam::io::detail
