#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <nlohmann/json.hpp>
#include <optional>
#include <string>
#include <vector>

#include "cli/plan_options.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/scan/laser_scan.hpp"

namespace sdpslam {
class VoxelMap;
}

namespace sdpslam::cli {

using Json = nlohmann::ordered_json;

/// What a run did.
struct Summary {
  std::string input;
  std::string preset;
  std::uint64_t seed = 0;
  int threads = 0;
  bool interrupted = false;
  std::optional<std::string> failure;  ///< What ended the input early. It is an error once the results are written.
  std::size_t scans = 0;               ///< In the trajectory.
  Json extra = Json::object();         ///< The subcommand's own keys.
  std::vector<std::string> warnings;
  std::vector<double> update_ms;  ///< Wall time of each update.
  bool strict = false;            ///< A doubtful map is a failure.
  PlanOptions plan{};
  std::string gnss_file{};  ///< These are named if what they hold contradicts the map.
  std::string survey_file{};
  std::vector<Point3> earlier{};  ///< The positions of the map that the run went on from.
  /// Writes the cloud of a 3D map to this file, in place of the map's own points.
  std::function<void(const std::filesystem::path&, const VoxelMap&, const Trajectory<Pose3>&)> write_dense{};
  /// Gives all the map's measurements again, or none if they are not of one recording. Throws Error.
  std::function<std::vector<Measurement>()> read_again{};
};

/// The content of summary.json, with the CPU time so far.
[[nodiscard]] Json describe(const Summary& summary, const Settings& settings);

/// The same as text.
[[nodiscard]] std::string to_json(const Summary& summary, const Settings& settings);

/// What the summary.json in this folder holds, or something without keys.
[[nodiscard]] Json summary_in(const std::filesystem::path& folder);

/// To be called once the results are written. Throws Error if the input had failed.
void raise_failure(const Summary& summary);

}  // namespace sdpslam::cli
