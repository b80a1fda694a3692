#pragma once

#include <filesystem>
#include <span>
#include <string>

#include "cli/mapper.hpp"
#include "cli/summary.hpp"
#include "cli/trace.hpp"

// report.html: the page in report/, with one run's data in it.
namespace sdpslam::cli {

/// The map as the page takes it.
using Backdrop = Json;

/// A picture, which passes through the file `scratch`. Throws FileError.
[[nodiscard]] Backdrop backdrop_of(const OccupancyGrid& grid, const std::filesystem::path& scratch);
/// The points, thinned if there are very many.
[[nodiscard]] Backdrop backdrop_of(const VoxelMap& map);

struct ReportContent {
  const Summary& summary;
  const Settings& settings;
  const Backdrop& backdrop;
  const Trajectory<Pose3>& path;
  const Trace& trace;
  Topology topology;
  std::span<const SiteChange> changes;
};

/// Whole or not at all. Throws FileError.
void write_report(const std::filesystem::path& path, const ReportContent& content);

}  // namespace sdpslam::cli
