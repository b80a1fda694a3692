#pragma once

#include <algorithm>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <system_error>
#include <utility>

#include "cli/configuration.hpp"
#include "cli/output_folder.hpp"
#include "sdpslam/io/state_file.hpp"

namespace sdpslam::cli {

/// A state file, running again under the preset that wrote it.
struct SavedMap {
  Configuration configuration;
  std::unique_ptr<Mapper> mapper;  ///< One of the two, by the preset's dimension.
  std::unique_ptr<CloudMapper> cloud_mapper;
  io::StateNotes notes;
  std::uint64_t seed = 0;

  /// Null if it is of the other dimension.
  template <RigidPose Pose>
  [[nodiscard]] MapperOf<Pose>* of() const {
    if constexpr (Pose::kDimension == 2) {
      return mapper.get();
    } else {
      return cloud_mapper.get();
    }
  }
};

/// Takes a state file, or the folder of results that holds one. Throws FileError.
[[nodiscard]] inline SavedMap open_saved_map(std::filesystem::path path, Workers workers = {}) {
  if (std::error_code error; std::filesystem::is_directory(path, error)) {
    path /= kStateName;
  }
  const io::StateFile state(path);
  const auto* const preset = std::ranges::find(kPresets, state.preset(), &NamedPreset::name);
  if (preset == kPresets.end()) {
    throw FileError(path.string(),
                    "is a state of the system \"" + state.preset() + "\", which this command cannot load");
  }
  Configuration configuration = default_configuration(*preset);
  state.apply_settings(configuration.settings);
  SavedMap saved{std::move(configuration), nullptr, nullptr, state.notes()};
  if (preset->dimension == 2) {
    saved.mapper = saved.configuration.preset->restore(state, workers);
  } else {
    saved.cloud_mapper = saved.configuration.preset->restore<Pose3>(state, workers);
  }
  saved.seed = saved.mapper ? saved.mapper->seed() : saved.cloud_mapper->seed();
  return saved;
}

}  // namespace sdpslam::cli
