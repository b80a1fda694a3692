#include "cli/locate.hpp"

sdpslam::LocaliserResult sdpslam::cli::locate(Localiser& localiser, const Measurement& measurement) {
  return localiser.update(measurement);
}

sdpslam::Localiser3d::Result sdpslam::cli::locate(Localiser3d& localiser, const CloudMeasurement& measurement) {
  return localiser.update(measurement);
}
