#pragma once

#include <CLI/App.hpp>
#include <filesystem>
#include <memory>
#include <variant>

#include "cli/preset.hpp"
#include "sdpslam/io/recording.hpp"
#include "sdpslam/scan/height_band.hpp"

namespace sdpslam::cli {

/// Adds INPUT and the options that override what the reader finds. The targets must outlive the parsing.
void add_input_options(CLI::App& command, std::filesystem::path& input, io::RecordingOptions& options);

using AnyInput = std::variant<std::unique_ptr<io::Recording>, std::unique_ptr<io::CloudRecording>>;

/// Opens the input as `preset` needs it, or with none as its content says. Throws FileError, or ParameterError if the
/// input is of the other dimension.
[[nodiscard]] AnyInput open_input(const std::filesystem::path& path, const io::RecordingOptions& options,
                                  const NamedPreset* preset, const HeightBand& band = {});

}  // namespace sdpslam::cli
