#pragma once

#include <algorithm>
#include <cstddef>
#include <limits>
#include <map>
#include <utility>
#include <vector>

#include "sdpslam/core/detail/sorting.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/slam/detail/patch/cluster.hpp"

namespace sdpslam::detail {

/// Which older patches a cluster has in view from its latest stretch (Grisetti et al., V).
///
/// A patch that is near in space and also near in the graph is known ground. One that is near in space only, for some
/// particle, would close a loop (Stachniss et al.). Distance in the graph is measured as uncertainty.
template <RigidPose Pose>
struct PatchView {
  /// Particles that have the same loop patches in view, in the same order.
  struct Group {
    std::size_t slot = 0;  ///< Of the nearest, among the cluster's patches.
    std::vector<std::size_t> members;
  };

  std::vector<UncertainPose<Pose>> patch_from_stretch;  ///< For each older patch, through the graph.
  std::vector<std::size_t> known;                       ///< Slots, nearest first.
  std::vector<Group> groups;                            ///< Largest first.

  PatchView(const PatchCluster<Pose>& cluster, const Patch<Pose>& stretch) {
    constexpr std::size_t kLocal = 3;    // So many stretches back are the local map, which all clusters have alike.
    constexpr double kSurePlace = 0.35;  // Metres of uncertainty within which no look-alike fits.
    constexpr std::size_t kMostKnown = 4;
    const auto projected = cluster.graph.project(stretch.segment);
    std::vector<std::pair<double, std::size_t>> near;
    std::vector<std::size_t> uncertain;
    for (const auto& patch : cluster.patches) {
      if (patch->segment + kLocal >= stretch.segment) {
        break;
      }
      const std::size_t slot = patch_from_stretch.size();
      const UncertainPose<Pose> frame = projected[patch->segment].value_or(UncertainPose<Pose>{});
      patch_from_stretch.push_back(frame.inverse());
      const double distance = (frame.mean * patch->centre - stretch.centre).norm();
      if (std::min(position_sigma(frame), position_sigma(patch_from_stretch.back())) >= kSurePlace) {
        uncertain.push_back(slot);
      } else if (distance < reach(*patch, stretch)) {
        near.emplace_back(distance, slot);
      }
    }
    std::sort(near.begin(), near.end());
    for (std::size_t i = 0; i < std::min(near.size(), kMostKnown); ++i) {
      known.push_back(near[i].second);
    }
    split(cluster, stretch, uncertain);
  }

 private:
  static constexpr std::size_t kNone = std::numeric_limits<std::size_t>::max();

  /// The distance between centres, in metres, up to which a patch is in view.
  [[nodiscard]] static double reach(const Patch<Pose>& patch, const Patch<Pose>& stretch) {
    return 2.0 + std::max(patch.sight, stretch.sight);
  }

  /// Each particle lists the two nearest patches that its own frames put in view.
  void split(const PatchCluster<Pose>& cluster, const Patch<Pose>& stretch, const std::vector<std::size_t>& slots) {
    std::map<std::pair<std::size_t, std::size_t>, std::vector<std::size_t>> lists;
    for (std::size_t i = 0; i < cluster.particles.size(); ++i) {
      const PatchParticle<Pose>& particle = cluster.particles[i];
      const typename Pose::Point here = particle.pose * stretch.centre;
      std::pair<double, std::size_t> first{std::numeric_limits<double>::infinity(), kNone};
      std::pair<double, std::size_t> second = first;
      for (const std::size_t slot : slots) {
        const Patch<Pose>& patch = *cluster.patches[slot];
        const double square = (particle.frames[slot] * patch.centre - here).squaredNorm();
        if (square < second.first && square < reach(patch, stretch) * reach(patch, stretch)) {
          second = {square, slot};
          if (second < first) {
            std::swap(first, second);
          }
        }
      }
      if (first.second != kNone) {
        lists[{first.second, second.second}].push_back(i);
      }
    }
    for (auto& [list, members] : lists) {
      groups.push_back({list.first, std::move(members)});
    }
    sort_by(groups, [](const Group& group) { return -static_cast<double>(group.members.size()); });
  }
};

}  // namespace sdpslam::detail
