// A sensor model that matters. A smear on the laser's window weakens the echoes of one sector, and makes them read
// long.

#include <cstddef>
#include <iostream>
#include <sdpslam/eval/absolute_error.hpp>
#include <sdpslam/eval/conformance.hpp>
#include <sdpslam/sim/scenarios.hpp>
#include <sdpslam/slam/sdp_slam.hpp>
#include <string>

namespace smear {

using namespace sdpslam;

/// Has no opinion of a weak echo, wherever it ends.
struct StrongEchoes : LikelihoodField {
  double least_intensity = 0.0;  ///< In the driver's unit.

  template <GridView View>
  [[nodiscard]] double log_likelihood(const View& map, const Pose2& map_from_robot, const Beam<2>& beam) const {
    const bool weak = beam.intensity > 0.0F && beam.intensity < least_intensity;  // Zero means that there is none.
    return weak ? 0.0 : LikelihoodField::log_likelihood(map, map_from_robot, beam);
  }
};

using WarySlam = SdpSlam::WithSensor<StrongEchoes>;

/// The 45 degrees on the robot's right read 10 cm long.
sim::Run smeared_run() {
  sim::Run run = sim::simulate(sim::scenario("thesis"));
  for (Measurement& measurement : run.measurements) {
    LaserScan& sweep = measurement.scans.front();
    sweep.intensities.assign(sweep.ranges.size(), 1000.0F);
    for (std::size_t i = 0; i < sweep.ranges.size() / 4; ++i) {
      sweep.ranges[i] += 0.1F;
      sweep.intensities[i] = 80.0F;
    }
  }
  return run;
}

double error_of(const WarySlam::Parameters& parameters, const sim::Run& run) {
  WarySlam slam(parameters);
  for (const Measurement& measurement : run.measurements) {
    slam.update(measurement);
  }
  slam.finish();
  return eval::absolute_error(slam.trajectory(), run.truth).rmse;
}

}  // namespace smear

int main() {
  using namespace smear;
  const eval::Breaches breaches = eval::check_sensor_model(StrongEchoes());
  for (const std::string& breach : breaches) {
    std::cerr << "StrongEchoes: " << breach << '\n';
  }

  SdpSlam::Parameters tuned;  // What the robot has used so far.
  tuned.max_range = 25.0;
  WarySlam::Parameters parameters = carried_over<WarySlam>(tuned);

  const sim::Run run = smeared_run();
  const double before = error_of(parameters, run);  // No echo is too weak yet, so this is SdpSlam.
  parameters.sensor.least_intensity = 200.0;
  const double after = error_of(parameters, run);
  std::cout << "error " << before << " m with every echo, " << after << " m without the weak ones\n";
  return breaches.empty() && after < 0.5 * before ? 0 : 1;
}
