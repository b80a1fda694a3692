#pragma once

#include <CLI/CLI.hpp>
#include <filesystem>
#include <optional>
#include <string>

#include "cli/mapper.hpp"
#include "sdpslam/slam/edits.hpp"

namespace sdpslam::cli {

/// What `map` and `edit` both take to tie a map to its site.
struct SiteOptions {
  std::string survey;
  std::string places;
  std::string mask;
};

/// Returns --mask.
CLI::Option* add_site_options(CLI::App& command, SiteOptions& options);

/// The edits that the tables stand for. Throws FileError.
[[nodiscard]] std::optional<edits::Survey> survey_of(const SiteOptions& options);
[[nodiscard]] std::optional<edits::Places> places_of(const SiteOptions& options);

/// Gives a mapper that was loaded from `state` the `mask` or, if that is empty, what a user has painted into the
/// map.pgm beside the state. Throws FileError.
void take_mask(Mapper& mapper, const std::filesystem::path& state, const std::filesystem::path& mask);

/// A mapper's refusal of what is in this file becomes a FileError.
template <RigidPose Pose>
void edit_from(const std::string& file, MapperOf<Pose>& mapper, const edits::Any& what) {
  try {
    mapper.edit(what);
  } catch (const ParameterError& error) {
    throw FileError(file, error.what());
  }
}

}  // namespace sdpslam::cli
