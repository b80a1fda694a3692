#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/map/detail/clumps.hpp"
#include "sdpslam/slam/detail/change/difference.hpp"
#include "sdpslam/slam/site_change.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam::detail {

/// What has come and gone during one recording. A thing that came and went again is struck out.
class ChangeLog {
 public:
  /// Takes what a segment found, in its frame.
  void add(const SegmentGraph<Pose2>& graph, std::size_t segment, const Difference& difference) {
    for (const ChangeKind kind : {ChangeKind::kVanished, ChangeKind::kAppeared}) {
      for (const Mark<2>& mark : kind == ChangeKind::kAppeared ? difference.came() : difference.gone()) {
        const Entry entry{kind, segment, mark.surfel.position};
        const Eigen::Vector2f place = entry.in_map(graph);
        const auto near = [&](const Entry& other) {
          return other.segment != segment && (other.in_map(graph) - place).norm() < 0.15F;
        };
        const auto known = std::ranges::find_if(entries_, near);
        if (known == entries_.end()) {
          entries_.push_back(entry);
        } else if (known->kind != kind) {
          entries_.erase(known);
        }
      }
    }
    // Another storey has the same walls, so these must be most of what is seen. Doors along a corridor must not add up.
    constexpr double kEnough = 5.8;  // Metres of changed surface, beyond twice the loose surface that stayed.
    const std::size_t changed = difference.gone().size() + difference.came().size();
    const bool same_walls = difference.building_confirmed() > std::max(difference.confirmed() / 2, 3 * changed);
    const double metres = std::min(Difference::kPitch * static_cast<double>(same_walls ? changed : 0),
                                   1.5 * static_cast<double>(difference.things_changed()));
    constexpr double kUsualWay = 12.0;  // Metres. A longer segment passes more doors.
    const double surplus = metres - 2.0 * Difference::kPitch * static_cast<double>(difference.loose_confirmed());
    const std::vector<Point2>& route = graph.segments[segment].route;
    double way = 0.0;
    for (std::size_t i = 1; i < route.size(); ++i) {
      way += (route[i] - route[i - 1]).norm();
    }
    unrest_ = std::max(0.0, 0.7 * unrest_ + surplus / std::max(1.0, way / kUsualWay));
    if (!upheaval_ && unrest_ >= kEnough) {
      upheaval_ = segment;
    }
  }

  /// The first segment at which nearly all loose things were found to differ.
  [[nodiscard]] const std::optional<std::size_t>& upheaval() const { return upheaval_; }

  /// `origin` is the graph's frame in that of the results.
  [[nodiscard]] std::vector<SiteChange> areas(const SegmentGraph<Pose2>& graph, const Pose2& origin) const {
    std::vector<SiteChange> areas;
    for (const ChangeKind kind : {ChangeKind::kAppeared, ChangeKind::kVanished}) {
      std::vector<Eigen::Vector2f> points;
      for (const Entry& entry : entries_) {
        if (entry.kind == kind) {
          points.push_back(entry.in_map(graph));
        }
      }
      for (const Clump<2>& clump : clumps_of<2>(points, 0.5F)) {
        if (clump.members.size() >= 4) {
          std::vector<Point2> surface;
          Eigen::AlignedBox2d box;
          for (const std::uint32_t member : clump.members) {
            box.extend(surface.emplace_back(origin * Point2(points[member].cast<double>())));
          }
          areas.push_back({kind, box.min(), box.max(), std::move(surface)});
        }
      }
    }
    return areas;
  }

  void persist(Archive& archive, std::size_t segments) {
    archive.list(entries_, [&](Entry& entry) {
      archive(entry.kind, entry.segment);
      archive.position(entry.place);
      archive.require(entry.kind <= ChangeKind::kVanished && entry.segment < segments, "a change is of no segment");
    });
    archive(unrest_, upheaval_);
    archive.require(!upheaval_ || *upheaval_ < segments, "a change is of no segment");
  }

 private:
  struct Entry {
    ChangeKind kind = ChangeKind::kAppeared;
    std::size_t segment = 0;
    Eigen::Vector2f place = Eigen::Vector2f::Zero();

    [[nodiscard]] Eigen::Vector2f in_map(const SegmentGraph<Pose2>& graph) const {
      return (graph.segments[segment].map_from_segment * Point2(place.cast<double>())).cast<float>();
    }
  };

  std::vector<Entry> entries_;
  double unrest_ = 0.0;
  std::optional<std::size_t> upheaval_;
};

}  // namespace sdpslam::detail
