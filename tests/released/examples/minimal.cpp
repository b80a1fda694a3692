#include <iostream>
#include <sdpslam/sim/scenarios.hpp>
#include <sdpslam/slam/sdp_slam.hpp>

int main() {
  // A simulated lap of a room. On a robot, the odometry and the scans come from its drivers.
  const sdpslam::sim::Run run = sdpslam::sim::simulate(sdpslam::sim::scenario("room"));

  sdpslam::SdpSlam slam;
  for (const sdpslam::Measurement& measurement : run.measurements) {
    const sdpslam::LaserScan& scan = measurement.scans.front();   // ranges, angles, mount and stamp
    const auto result = slam.update(measurement.odometry, scan);  // status, pose and covariance
    if (result.status != sdpslam::Status::kOk) {
      std::cerr << "the scan at " << scan.stamp << " s: " << to_string(result.status) << '\n';
    }
  }
  slam.finish();  // optional: the last global refinement

  const sdpslam::OccupancyGrid grid = slam.map();  // like pose() and trajectory(), at any time
  const sdpslam::Pose2 pose = slam.pose();
  std::cout << "map of " << grid.width() << " x " << grid.height() << " cells\n"
            << "robot at " << pose.x() << ", " << pose.y() << '\n';
}
