#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "cli/output_folder.hpp"

// Which files of the output folder a run may replace. States need no claim, since OutputFolder keeps them.
namespace sdpslam::cli {

enum class RunKind : std::uint8_t { kPlanarMap, kSpatialMap, kLocalisation };

/// The results that only a map with places, landmarks or GNSS has.
inline constexpr std::array<const char*, 3> kSiteTables{"map_places.csv", "map_landmarks.csv", "trajectory_gnss.csv"};

/// Zero for a file that cannot be read.
[[nodiscard]] std::uint64_t checksum_of(const std::filesystem::path& path);

/// Retires the results of the folder's last run. Throws ParameterError if one of the `inputs` would be replaced,
/// however its path is spelt, or if a localisation would replace a map's results.
void claim_results(OutputFolder& out, RunKind kind, const std::vector<std::filesystem::path>& inputs);

/// A subcommand may replace only the recording that it wrote itself, and that nobody has changed since. A hidden file
/// beside the recording lists the checksums.
class RecordingClaim {
 public:
  /// Retires the recording that `command` last wrote to the folder.
  RecordingClaim(OutputFolder& out, std::string command);

  /// Throws FileError if the folder has a file of this name that is another's, unless the same has just been written.
  void check(const std::string& name) const;

  /// Checks and lists all that has been written so far.
  void seal() const;

 private:
  OutputFolder& out_;
  std::string command_;
  std::vector<std::string> own_;
};

}  // namespace sdpslam::cli
