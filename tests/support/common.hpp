#pragma once

// The precompiled header of the tests. Each still includes what it uses.

#include <filesystem>
#include <fstream>
#include <set>

#include "sdpslam/core/random.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/scan/point_cloud.hpp"
#include "sdpslam/scan/prepare_scan.hpp"
#include "support/catch.hpp"
