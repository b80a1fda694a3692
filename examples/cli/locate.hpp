#pragma once

#include "sdpslam/slam/localiser.hpp"

namespace sdpslam::cli {

/// `localiser.update(measurement)`, compiled once, in presets/.
LocaliserResult locate(Localiser& localiser, const Measurement& measurement);
Localiser3d::Result locate(Localiser3d& localiser, const CloudMeasurement& measurement);

}  // namespace sdpslam::cli
