#pragma once

#include <cstddef>
#include <span>
#include <string>

#include "sdpslam/core/errors.hpp"

namespace sdpslam::detail {

[[noreturn, gnu::noinline]] inline void refuse_index(std::size_t index, std::size_t count, const char* what) {
  throw ParameterError(std::string("there is no ") + what + ' ' + std::to_string(index) + " among " +
                       std::to_string(count) + ", counted from 0");
}

/// `index`, if it is below `count`. Otherwise throws ParameterError, which says `what` was asked for.
inline std::size_t checked_index(std::size_t index, std::size_t count, const char* what) {
  if (index >= count) [[unlikely]] {
    refuse_index(index, count, what);
  }
  return index;
}

/// Throws ParameterError unless `parents` make a generation that descends from so many `particles`.
inline void check_parents(std::span<const std::size_t> parents, std::size_t particles) {
  if (parents.empty()) {
    throw ParameterError("a generation has 0 particles, but must have at least 1");
  }
  for (const std::size_t parent : parents) {
    checked_index(parent, particles, "particle");
  }
}

}  // namespace sdpslam::detail
