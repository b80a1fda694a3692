#pragma once

#include <type_traits>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/executor.hpp"
#include "sdpslam/slam/detail/joining/earlier_map.hpp"
#include "sdpslam/slam/detail/state_bounds.hpp"

namespace sdpslam::detail {

/// Saves or loads the inside of a TwoLevelFilter.
template <class System>
requires std::is_class_v<System>
struct FilterState {
  static void persist(Archive& archive, System& system) {
    const double resolution = system.parameters_.resolution;
    persist_length_limit(archive, system.extent_, system.trajectory(), resolution);
    bool seeking = !system.placed();
    archive(system.seed_, seeking);
    if constexpr (System::kJoins) {
      static_assert(
          requires { sizeof(Recordings<System>); },
          "a saved system may be looking for its place: include sdpslam/slam/recordings.hpp");
      if (seeking && archive.loading()) {
        Recordings<System>::set_aside(system, *system.top_);
      }
    }
    archive.require(seeking != system.placed(), "this system takes no later recordings");
    if (seeking) {
      archive(*system.earlier_);
    }
    archive(system.input_, system.extent_, system.ahead_, system.bottom_, *system.top_, system.pose_);
    system.splits_.persist(archive, system.bottom_);
    // The bound itself could be the false number.
    const double longest = archive.limit_lengths(0.0);
    Archive needed;
    persist_length_limit(needed, system.extent_, system.trajectory(), resolution);
    archive.require(longest < 2.0 * needed.limit_lengths(0.0), "the map is smaller than it is said to be");
    archive.limit_lengths(longest);
    require_drawable(archive, system.key_scans(), resolution);
    if (archive.loading()) {
      // The saved pose may lag behind the top level. A system that lags too goes on from it, as the unbroken run does.
      const typename System::Pose saved = system.pose_.mean();
      system.locate(true);
      system.bottom_.mishap() = {};  // The motion model was asked only for a covariance, which is not used.
      if (lag_of(system.parameters_.executor) > 0) {
        system.pose_.set_mean(saved);
      }
    }
  }
};

}  // namespace sdpslam::detail
