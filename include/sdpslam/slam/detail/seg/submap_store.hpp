#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <functional>
#include <limits>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/slam/detail/bottom/bottom_level.hpp"
#include "sdpslam/slam/detail/seg/history_mending.hpp"
#include "sdpslam/slam/detail/top/top_policies.hpp"
#include "sdpslam/topology/seg_map.hpp"

namespace sdpslam::detail {

/// What belongs to a visit beside its place in the SegMap.
template <RigidPose Pose>
struct VisitRecord {
  Mileage<Pose> mileage{};
  std::size_t visits = 1;  ///< That built its submap, itself included.
  /// The visit whose submap stands for this one's: itself, unless it re-entered a locked one.
  std::optional<std::size_t> holder{};
  std::vector<typename Pose::Point> route{};  ///< The key scans of all those visits, in the submap's frame.
  Path<Pose> path{};                          ///< Once it is closed, and until the top level takes it.
  AnyFeatures features{};                     ///< Described when first needed.
  bool superseded = false;                    ///< A later submap or the top level holds all of it, in every history.

  [[nodiscard]] bool locked(std::size_t lock_after) const { return lock_after > 0 && visits >= lock_after; }

  [[nodiscard]] double distance_to_route(const typename Pose::Point& point) const {
    double least = std::numeric_limits<double>::infinity();
    for (const typename Pose::Point& place : route) {
      least = std::min(least, (place - point).squaredNorm());
    }
    return std::sqrt(least);
  }

  void persist(Archive& archive) {
    archive(mileage, visits, holder, path, superseded);
    archive.list(route, [&archive](typename Pose::Point& point) { archive.position(point); });
  }
};

/// The SegMap with its records, and the order of its submaps in the store of the ParticleSet. The store's first
/// map is an empty one, from which new submaps start.
template <RigidPose Pose>
class SubmapStore {
 public:
  using Record = VisitRecord<Pose>;

  [[nodiscard]] const SegMap<Pose>& visits() const { return visits_; }
  [[nodiscard]] const Record& operator[](std::size_t visit) const { return records_.at(visit); }
  [[nodiscard]] Record& operator[](std::size_t visit) { return records_.at(visit); }
  void adopt(const typename SegMap<Pose>::History& history) { visits_.adopt(history); }
  [[nodiscard]] typename SegMap<Pose>::History mend(PlacedHistory<Pose>& history, Random& random) {
    mend_history(visits_, history, random);
    return history.visits;
  }

  /// Where the submap of a closed visit is in the store, if it still is.
  [[nodiscard]] std::optional<std::size_t> place_of(std::size_t visit) const {
    const std::size_t holder = (*this)[visit].holder.value_or(visit);
    const auto found = std::lower_bound(stored_.begin(), stored_.end(), holder);
    if (found == stored_.end() || *found != holder || (*this)[holder].superseded) {
      return std::nullopt;
    }
    return 1 + static_cast<std::size_t>(found - stored_.begin());
  }

  /// Adds an open visit. What it does to a submap that has had `lock_after` visits will be forgotten when it leaves.
  std::size_t open(const Visit<Pose>& visit, std::size_t lock_after) {
    Record record;
    if (visit.parent) {
      const std::size_t holder = (*this)[*visit.parent].holder.value_or(*visit.parent);
      record.visits = (*this)[holder].visits + 1;
      if ((*this)[holder].locked(lock_after)) {
        record.holder = holder;
      } else {
        record.route = (*this)[holder].route;
      }
    }
    return add(visit, std::move(record));
  }

  /// Adds the closed visit that one particle made of an open one. `keys` are its key scans.
  std::size_t close(std::size_t open, std::size_t particle, double log_weight, Path<Pose> path,
                    const std::vector<PlacedScan<Pose>>& keys) {
    Visit<Pose> visit = visits_[open];
    Record record{(*this)[open].mileage, (*this)[open].visits, (*this)[open].holder, (*this)[open].route};
    visit.end = visit.first + record.mileage.key_scans;
    visit.travel = {between(visit.entry.mean, path.poses.back()), record.mileage.travelled.covariance};
    visit.log_weight = log_weight;
    const bool locked = record.holder.has_value();
    for (std::size_t i = 0; i < keys.size() && !locked; ++i) {
      record.route.push_back(path.poses.back() * keys[i].map_from_robot.translation());
    }
    record.path = std::move(path);
    const std::size_t closed = add(visit, std::move(record));
    if (!locked) {
      arriving_.emplace_back(closed, particle);
    }
    return closed;
  }

  /// Drops all that the `live` visits cannot use. Returns the next store, by the present numbers of its maps among
  /// those of `particles` particles.
  [[nodiscard]] std::vector<std::size_t> restock(std::vector<std::size_t> live, std::size_t particles) {
    visits_.prune(std::move(live));
    std::erase_if(records_, [this](const auto& record) { return !visits_.contains(record.first); });
    std::vector<std::size_t> maps{particles};
    std::vector<std::size_t> kept;
    const auto offer = [&](std::size_t visit, std::size_t map) {
      if (visits_.contains(visit) && !(*this)[visit].superseded) {
        kept.push_back(visit);
        maps.push_back(map);
      }
    };
    for (std::size_t i = 0; i < stored_.size(); ++i) {
      offer(stored_[i], particles + 1 + i);
    }
    for (const auto& [visit, particle] : std::exchange(arriving_, {})) {
      offer(visit, particle);
    }
    stored_ = std::move(kept);
    return maps;
  }

  /// Says that every history will hold this visit from now on, so that the submaps which it took in can go. So do all
  /// but the last `kept` of those up to it, unless that is 0.
  void settle(std::size_t visit, std::size_t kept) {
    for (const std::optional<std::size_t>& source : {visits_[visit].parent, visits_[visit].merged}) {
      if (source && !(*this)[visit].holder) {
        give_up(holder_of(*source));
      }
    }
    std::size_t count = 0;
    for (std::size_t i = stored_.size(); i-- > 0;) {
      const std::size_t older = stored_[i];
      if (kept > 0 && visits_[older].end <= visits_[visit].end && !(*this)[older].superseded && ++count > kept) {
        give_up(older);
      }
    }
  }

  [[nodiscard]] const std::map<std::size_t, Record>& records() const { return records_; }

  /// `maps` is the number of maps in the store. Features are left out, since they are described again from those.
  void persist(Archive& archive, std::size_t maps) {
    archive(visits_, records_, stored_);
    const auto known = [this](std::size_t visit) { return visits_.contains(visit); };
    for (const auto& [visit, record] : records_) {
      archive.require(known(visit) && (!record.holder ||
                                       (visits_[visit].parent && record.holder == holder_of(*visits_[visit].parent))),
                      "a record belongs to no visit");
    }
    archive.require(records_.size() == visits_.size(), "a visit has no record");
    archive.require(stored_.size() + 1 == maps && std::all_of(stored_.begin(), stored_.end(), known) &&
                        std::adjacent_find(stored_.begin(), stored_.end(), std::greater_equal<>()) == stored_.end(),
                    "the store does not fit the visits");
  }

 private:
  [[nodiscard]] std::size_t holder_of(std::size_t visit) const {
    const auto found = records_.find(visit);
    return found != records_.end() ? found->second.holder.value_or(visit) : visit;
  }

  void give_up(std::size_t visit) {
    Record& record = (*this)[visit];
    record.superseded = true;
    record.features.reset();
    record.route = std::vector<typename Pose::Point>();
  }

  std::size_t add(const Visit<Pose>& visit, Record record) {
    return records_.emplace(visits_.add(visit), std::move(record)).first->first;
  }

  SegMap<Pose> visits_;
  std::map<std::size_t, Record> records_;
  std::vector<std::size_t> stored_;                            ///< Ascending.
  std::vector<std::pair<std::size_t, std::size_t>> arriving_;  ///< Visits just closed, each with its particle.
};

}  // namespace sdpslam::detail
