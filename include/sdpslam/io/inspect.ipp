#pragma once

#include <algorithm>
#include <concepts>
#include <iterator>
#include <optional>
#include <string>
#include <variant>

#include "sdpslam/io/detail/inspector.hpp"
#include "sdpslam/io/detail/open.hpp"
#include "sdpslam/io/inspect.hpp"

namespace sdpslam::io {
namespace detail {

template <std::movable Item>
[[nodiscard]] Inspection inspect(BasicRecording<Item>& recording) {
  Inspector inspector;
  std::optional<std::string> failure;
  try {
    while (const std::optional<Item> measurement = recording.next()) {
      inspector.add(*measurement);
    }
  } catch (const FileError& error) {
    failure = error.what();
  }
  Inspection inspection{recording.description(), recording.contents(), recording.warnings(), failure.has_value()};
  inspector.describe(inspection.description);
  std::ranges::move(inspector.problems(), std::back_inserter(inspection.problems));
  if (failure) {
    inspection.problems.push_back(*failure);
  }
  return inspection;
}

}  // namespace detail

SDPSLAM_INLINE Inspection inspect(const std::filesystem::path& path, const RecordingOptions& options) {
  detail::Input input(path);
  try {
    return std::visit([](const auto& recording) { return detail::inspect(*recording); }, input.open_any(options));
  } catch (const FileError& error) {
    if (!input.summary || input.summary->topics.empty()) {
      throw;
    }
    Inspection inspection{
        {"format: " + input.summary->bag->description()}, input.summary->contents(), input.summary->warnings.lines()};
    inspection.problems.emplace_back(error.what());
    return inspection;
  }
}

}  // namespace sdpslam::io
