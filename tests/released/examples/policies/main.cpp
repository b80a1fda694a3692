// Stands for the rest of a robot's program, which never sees the filter's templates and so compiles quickly.

#include <iostream>
#include <sdpslam/eval/absolute_error.hpp>
#include <sdpslam/sim/scenarios.hpp>

#include "mapper.hpp"

int main() {
  using namespace sdpslam;
  sim::Scenario scenario = sim::scenario("room");
  scenario.route.laps = 3;
  scenario.odometer.turn_bias = 0.0;
  scenario.odometer.turn_noise = 0.005;
  const sim::Run run = sim::simulate(scenario);

  Mapper mapper;
  Trajectory<Pose2> odometry;
  for (const Measurement& measurement : run.measurements) {
    mapper.update(measurement);
    odometry.push_back({measurement.scans.front().stamp, measurement.odometry.value()});
  }

  const double error = eval::absolute_error(mapper.finish(), run.truth).rmse;
  const double unaided = eval::absolute_error(odometry, run.truth).rmse;
  std::cout << mapper.loop_closures() << " loops, error " << error << " m; odometry alone has " << unaided << " m\n";
  return mapper.loop_closures() > 0 && error < 0.5 * unaided ? 0 : 1;
}
