// Maps a room, saves the map, and on another day goes on with it from an unknown place.

#include <filesystem>
#include <iostream>
#include <sdpslam/io/state_file.hpp>
#include <sdpslam/sim/scenarios.hpp>
#include <sdpslam/slam/recordings.hpp>
#include <sdpslam/slam/sdp_slam.hpp>

int main() {
  const std::filesystem::path path = "room.sdps";
  const sdpslam::sim::Run first = sdpslam::sim::simulate(sdpslam::sim::scenario("room"), 1);
  sdpslam::sim::Run second = sdpslam::sim::simulate(sdpslam::sim::scenario("room"), 2);
  second.measurements.erase(second.measurements.begin(), second.measurements.begin() + 40);

  sdpslam::SdpSlam monday;
  for (const sdpslam::Measurement& measurement : first.measurements) {
    monday.update(measurement);
  }
  sdpslam::io::save_state(path, monday);  // Whole or not at all. Throws FileError.

  auto tuesday = sdpslam::io::load_state<sdpslam::SdpSlam>(path);
  sdpslam::start_recording(tuesday);  // Leave this out to go on with the same recording.
  for (const sdpslam::Measurement& measurement : second.measurements) {
    tuesday.update(measurement);  // The pose is a guess until placed().
  }
  tuesday.finish();

  const double apart = between(monday.pose(), tuesday.pose()).translation().norm();
  std::cout << "the two days end " << apart << " m apart\n";
  return tuesday.placed() && apart < 0.05 ? 0 : 1;
}
