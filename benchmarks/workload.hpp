#pragma once

#include "sdpslam/eval/detail/floor_workload.hpp"
#include "support/true_scans.hpp"

namespace sdpslam::bench {

using eval::detail::floor_pose;
using eval::detail::floor_run;
using eval::detail::floor_scans;

}  // namespace sdpslam::bench
