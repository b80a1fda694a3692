#pragma once

#include "sdpslam/slam/edits.hpp"
#include "sdpslam/slam/recordings.hpp"

namespace sdpslam {

/// Repairs a map by hand, or ties it to its site; see edits.hpp. All but a survey first finish the map, and the next
/// `finish()` takes up what a tie, an untied loop or dropped scans change. Edits are saved with the state and last
/// through later recordings. Throws ParameterError, and the map then stays as it was.
template <Mergeable System>
void edit(System& system, const edits::Any& what) {
  detail::EngineAccess::of(system).edit(what);
}

}  // namespace sdpslam

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/slam/detail/engine_edits.ipp"
#endif
