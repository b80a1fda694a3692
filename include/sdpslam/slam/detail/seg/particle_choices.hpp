#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <map>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/slam/detail/seg/reentry_search.hpp"

namespace sdpslam::detail {

/// The choices of all particles at one key scan: to stay, to start a submap or to re-enter one (SegSLAM, eq. 3).
/// Those that make the same move become one particle, since their pasts can stand in for each other.
template <RigidPose Pose>
class ParticleChoices {
 public:
  using Store = SubmapStore<Pose>;

  /// `now` counts the key scans so far.
  ParticleChoices(const Levels<Pose>& levels, const SegMapSearch& settings, Store& store, std::size_t now)
      : levels_(levels),
        settings_(settings),
        store_(store),
        now_(now),
        particles_(levels.bottom.particles()),
        search_(levels, settings, store),
        ways_(1) {}

  /// Lets every copy of every particle choose.
  void draw(Random& random) {
    // The heaviest comes first, since an update affords only a few matches.
    std::vector<std::pair<std::size_t, std::vector<std::size_t>>> groups;
    for (std::size_t i = 0; i < particles_.all().size(); ++i) {
      const std::size_t visit = particles_.all()[i].visit;
      const auto found = std::ranges::find_if(groups, [visit](const auto& group) { return group.first == visit; });
      (found != groups.end() ? *found : groups.emplace_back(visit, std::vector<std::size_t>())).second.push_back(i);
    }
    for (std::size_t rank = 0; rank < groups.size(); ++rank) {
      const auto& group = groups[rank];
      const Mileage<Pose>& mileage = store_[group.first].mileage;
      std::vector<Particle<Pose>> peers;
      peers.reserve(group.second.size());
      for (const std::size_t i : group.second) {
        peers.push_back(particles_.all()[i]);
      }
      std::vector<bool> splits(peers.size(), false);
      // A particle in an old submap has found its place, and looks further only when it is about to leave.
      const bool due = !store_.visits()[group.first].parent && mileage.key_scans >= settings_.period &&
                       (now_ + rank) % settings_.period == 0;
      const std::size_t first_way = ways_.size();
      std::vector<double> weights{settings_.stay_weight};
      levels_.bottom.deferred().attempt([&] {
        for (std::size_t k = 0; k < peers.size(); ++k) {
          splits[k] = levels_.should_split(mileage, peers, group.second[k]);
        }
        if (due || std::count(splits.begin(), splits.end(), true) > 0) {
          for (const Reentry<Pose>& reentry : search_.find(peers.front(), window(group.second.front()), random)) {
            ways_.push_back({reentry});
            weights.push_back(reentry.weight);
          }
        }
      });
      for (std::size_t k = 0; k < peers.size(); ++k) {
        std::vector<std::size_t> copies(weights.size(), 0);
        for (const std::size_t choice : systematic_draws(weights, peers[k].copies, random)) {
          ++copies[choice];
        }
        std::optional<std::size_t> closed;
        for (std::size_t choice = 0; choice < copies.size(); ++choice) {
          if (choice == 0 && !splits[k]) {
            stay(group.second[k], copies[choice]);
          } else {
            leave(group.second[k], copies[choice], ways_[choice == 0 ? 0 : first_way + choice - 1], closed);
          }
        }
      }
    }
  }

  /// Closes every submap and makes all particles one, which the best goes on from.
  void gather() {
    const bool just_entered = store_[particles_.all().front().visit].mileage.key_scans == 0;
    std::size_t copies = 0;
    for (std::size_t i = 0; i < particles_.all().size(); ++i) {
      copies += particles_.all()[i].copies;
      if (std::optional<std::size_t> closed; store_[particles_.all()[i].visit].mileage.key_scans > 0) {
        leave(i, particles_.all()[i].copies, ways_.front(), closed);
      }
    }
    ways_.front().copies = just_entered ? 0 : copies;
    stay(0, just_entered ? copies : 0);
  }

  /// Carries the choices out. Returns whether any particle left its submap.
  bool apply() {
    if (moves_.size() == particles_.all().size() &&
        std::all_of(ways_.begin(), ways_.end(), [](const Way& way) { return way.log_weights.empty(); })) {
      return false;
    }
    std::map<std::size_t, std::vector<PlacedScan<Pose>>> seeds;
    for (const Way& way : ways_) {
      if (way.copies > 0) {
        seeds.insert(enter(way));
      }
    }
    std::vector<std::size_t> live;
    live.reserve(moves_.size());
    for (const Move<Pose>& move : moves_) {
      live.push_back(move.particle.visit);
    }
    particles_.regroup(std::move(moves_), store_.restock(live, particles_.all().size()));
    const auto sow = [&](std::size_t i) {
      if (const auto found = seeds.find(particles_.all()[i].visit); found != seeds.end()) {
        for (const PlacedScan<Pose>& placed : found->second) {
          particles_.seed(i, particles_.all()[i].pose * placed.map_from_robot, *placed.scan);
        }
      }
    };
    levels_.bottom.deferred().attempt([&] { levels_.executor().for_each(particles_.all().size(), sow); });
    return true;
  }

 private:
  /// Into a new submap, or an old one, and who takes it.
  struct Way {
    std::optional<Reentry<Pose>> reentry{};
    std::size_t copies = 0;
    std::vector<double> log_weights{};
    std::size_t previous = 0;  ///< The closed visit of the heaviest.
  };

  /// Up to `count` of the last key scans of a path that ends now, in the robot's frame.
  [[nodiscard]] std::vector<PlacedScan<Pose>> last_scans(const Path<Pose>& path, std::size_t count) const {
    return last_key_scans<Pose>(levels_.bottom.input().keys, path.poses, std::min(count, path.covariances.size()));
  }

  /// The scans to match: the look-ahead window, unless the scans just behind are placed better than by odometry.
  [[nodiscard]] std::vector<PlacedScan<Pose>> window(std::size_t particle) const {
    std::vector<PlacedScan<Pose>> scans = last_scans(particles_.path(particle), levels_.bottom.parameters().seam_scans);
    if (!levels_.bottom.matches_scans()) {
      const std::vector<PlacedScan<Pose>> ahead = levels_.ahead.key_scans();
      scans.insert(scans.end(), ahead.begin(), ahead.end());
    }
    return scans;
  }

  void stay(std::size_t particle, std::size_t copies) {
    if (copies > 0) {
      moves_.push_back({particles_.all()[particle], particle});
      moves_.back().particle.copies = copies;
    }
  }

  void leave(std::size_t index, std::size_t copies, Way& way, std::optional<std::size_t>& closed) {
    if (copies == 0) {
      return;
    }
    const Particle<Pose>& particle = particles_.all()[index];
    if (!closed) {
      Path<Pose> path = particles_.path(index);
      const std::vector<PlacedScan<Pose>> keys = last_scans(path, path.covariances.size());
      closed = store_.close(particle.visit, index, total_log_weight(particle), std::move(path), keys);
    }
    const double log_weight = particle.log_weight + std::log(static_cast<double>(copies));
    if (std::all_of(way.log_weights.begin(), way.log_weights.end(), [&](double other) { return other < log_weight; })) {
      way.previous = *closed;
    }
    way.log_weights.push_back(log_weight);
    way.copies += copies;
  }

  /// Opens a visit, and returns it with the scans that its map must take: the seam of a new submap, or all of a
  /// submap that merges with the old one.
  [[nodiscard]] std::pair<std::size_t, std::vector<PlacedScan<Pose>>> enter(const Way& way) {
    Visit<Pose> visit{now_, now_, {}, {}, 0.0, way.previous};
    const Path<Pose>& path = store_[way.previous].path;
    std::vector<PlacedScan<Pose>> scans = last_scans(path, levels_.bottom.parameters().seam_scans);
    std::size_t place = 0;
    if (way.reentry) {
      visit.entry = way.reentry->submap_from_robot;
      visit.parent = way.reentry->visit;
      place = store_.place_of(way.reentry->visit).value_or(0);
      scans = last_scans(path, path.covariances.size());
      if (merges(way, scans)) {
        visit.merged = way.previous;
      } else {
        scans.clear();
      }
    }
    const std::size_t opened = store_.open(visit, settings_.lock_after);
    for (std::size_t i = 0; i < scans.size() && visit.merged; ++i) {
      store_[opened].route.push_back(visit.entry.mean * scans[i].map_from_robot.translation());
    }
    const double log_weight = log_sum_exp(way.log_weights) - std::log(static_cast<double>(way.copies));
    moves_.push_back(
        {{visit.entry.mean, log_weight, way.copies, visit.entry.covariance, opened}, particles_.all().size() + place});
    return {opened, std::move(scans)};
  }

  /// Whether the submap being left is a new one that lies along the old one, at a place known to within a few cells.
  [[nodiscard]] bool merges(const Way& way, const std::vector<PlacedScan<Pose>>& scans) const {
    constexpr double kCertain = 0.2;  // Metres.
    const Reentry<Pose>& reentry = way.reentry.value();
    const auto& old = store_[store_[reentry.visit].holder.value_or(reentry.visit)];
    const auto along = std::count_if(scans.begin(), scans.end(), [&](const PlacedScan<Pose>& placed) {
      return old.distance_to_route(reentry.submap_from_robot.mean * placed.map_from_robot.translation()) <
             search_.reach();
    });
    return !store_.visits()[way.previous].parent && !old.locked(settings_.lock_after) &&
           position_sigma(reentry.submap_from_robot) < kCertain &&
           static_cast<double>(along) >= settings_.merge_overlap * static_cast<double>(scans.size());
  }

  const Levels<Pose>& levels_;
  const SegMapSearch& settings_;
  Store& store_;
  std::size_t now_;
  ParticleSet<Pose>& particles_;
  ReentrySearch<Pose> search_;
  std::vector<Way> ways_;  ///< The first leads to a new submap.
  std::vector<Move<Pose>> moves_;
};

}  // namespace sdpslam::detail
