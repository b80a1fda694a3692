// A kind of factor of one's own: ranges to radio beacons hold the length of a bare corridor.

#include <cstddef>
#include <iostream>
#include <sdpslam/eval/absolute_error.hpp>
#include <sdpslam/sim/scenarios.hpp>
#include <sdpslam/slam/sdp_slam.hpp>

struct BeaconRange {
  sdpslam::Point2 beacon;  // In the map's frame.
  double metres;

  [[nodiscard]] Eigen::Matrix<double, 1, 1> residual(const sdpslam::Pose2& map_from_robot) const {
    return Eigen::Matrix<double, 1, 1>((metres - (map_from_robot.translation() - beacon).norm()) / 0.1);
  }
};

int main() {
  sdpslam::sim::Scenario scenario = sdpslam::sim::scenario("corridor");
  scenario.odometer.distance_bias = 0.05;
  const sdpslam::sim::Run run = sdpslam::sim::simulate(scenario);
  const sdpslam::Point2 beacon(-5.0, 0.0);
  sdpslam::Random random(1);

  sdpslam::SdpSlam plain;
  sdpslam::SdpSlam slam;
  for (std::size_t i = 0; i < run.measurements.size(); ++i) {
    const sdpslam::Point2 place = between(run.truth.front().pose, run.truth[i].pose).translation();
    const double echo = random.uniform() < 0.1 ? 8.0 : 0.0;  // One in ten comes by way of a wall.
    const double metres = (place - beacon).norm() + random.normal(0.1) + echo;
    plain.update(run.measurements[i]);
    slam.update(run.measurements[i]);
    slam.add_factor(BeaconRange{beacon, metres});
  }
  plain.finish();
  slam.finish();

  const double without = sdpslam::eval::absolute_error(plain.trajectory(), run.truth).rmse;
  const double with = sdpslam::eval::absolute_error(slam.trajectory(), run.truth).rmse;
  std::cout << "the error is " << without << " m without the beacon, and " << with << " m with it\n";
  return with < 0.1 && with < 0.3 * without ? 0 : 1;
}
