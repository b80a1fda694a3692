#pragma once

#include <algorithm>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "sdpslam/io/detail/bag_summary.hpp"

namespace sdpslam::io::detail {

/// Keeps apart robots that use the same frame names, each on tf topics in a namespace of its own. A namespace whose
/// frames no other has is just a part of the common tree, whose name is empty.
class TfNamespaces {
 public:
  /// `summary` must outlive this.
  explicit TfNamespaces(const BagSummary& summary) : summary_(&summary) {
    std::map<std::string, std::string> owners;
    for (const auto& entry : summary.links) {
      const LinkName& name = entry.first;
      if (name.topic.empty()) {
        const std::string& owner = owners.try_emplace(name.child, name.space).first->second;
        if (owner != name.space) {
          separate_.insert({owner, name.space});
        }
      }
    }
    separate_.erase("");
  }

  [[nodiscard]] std::vector<std::string> names() const { return {separate_.begin(), separate_.end()}; }

  /// The innermost namespace that `topic` lies in.
  [[nodiscard]] std::string of(const std::string& topic) const {
    std::string space = namespace_of(topic);
    while (!space.empty() && !separate_.contains(space)) {
      space = namespace_of(space);
    }
    return space;
  }

  /// Those of `space`, and the common ones for which it has none of its own.
  [[nodiscard]] std::vector<const Link*> links(const std::string& space) const {
    const auto home = [this](const LinkName& name) { return of(name.topic.empty() ? name.space + "/tf" : name.topic); };
    std::set<std::string> placed;
    bool has_topic = false;
    for (const auto& entry : summary_->links) {
      if (home(entry.first) == space && entry.first.topic.empty()) {
        placed.insert(entry.first.child);
      }
      has_topic = has_topic || (home(entry.first) == space && !entry.first.topic.empty());
    }
    std::vector<const Link*> links;
    for (const auto& [name, link] : summary_->links) {
      const bool needed = name.topic.empty() ? !placed.contains(name.child) : !has_topic;
      if (home(name) == space || (home(name).empty() && needed)) {
        links.push_back(&link);
      }
    }
    return links;
  }

 private:
  const BagSummary* summary_;
  std::set<std::string> separate_;
};

}  // namespace sdpslam::io::detail
