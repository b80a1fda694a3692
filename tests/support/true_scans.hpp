#pragma once

#include <span>

#include "sdpslam/eval/detail/true_scans.hpp"
#include "sdpslam/map/dp_map.hpp"

namespace sdpslam::test {

using eval::detail::true_key_scans;
using eval::detail::TrueScan;

/// A map of one particle, in the frame of the first scan.
template <class Cell>
DPMap<Cell> true_map(std::span<const TrueScan> scans, double resolution = 0.05) {
  return eval::detail::map_of<DPMap<Cell>>(scans, resolution);
}

}  // namespace sdpslam::test
