#pragma once

#include <concepts>
#include <cstddef>

#include "cli/mapper.hpp"

// What the report shows of a system. Each part is there if the system has the call for it.
namespace sdpslam::cli {

template <std::destructible System>
[[nodiscard]] Diagnostics diagnostics_of(const System& system) {
  Diagnostics diagnostics;
  if constexpr (requires { system.match_quality(); }) {
    diagnostics.match_quality = system.match_quality();
  }
  if constexpr (requires { system.effective_particles(); }) {
    diagnostics.effective_particles = system.effective_particles();
  }
  if constexpr (requires { std::size_t{system.hypotheses()}; }) {
    diagnostics.hypotheses = system.hypotheses();
  } else if constexpr (requires { system.hypotheses().size(); }) {
    diagnostics.hypotheses = system.hypotheses().size();
  } else if constexpr (requires { system.particles().size(); }) {
    diagnostics.hypotheses = system.particles().size();
  }
  return diagnostics;
}

template <std::destructible System>
[[nodiscard]] Topology topology_of(const System& system) {
  Topology topology;
  if constexpr (requires { system.graph().loops; }) {
    const auto& graph = system.graph();
    for (const auto& loop : graph.loops) {
      topology.loops.push_back({loop.target, loop.source, loop.state});
    }
    for (std::size_t segment = 0; segment < graph.segments.size(); ++segment) {
      if (graph.segments[segment].starts_anew) {
        topology.fresh_starts.push_back(segment);
      }
    }
  }
  if constexpr (requires { system.pgs(); }) {
    topology.pgs = &system.pgs();
    topology.chain = system.chain();
  }
  return topology;
}

}  // namespace sdpslam::cli
