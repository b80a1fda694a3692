#pragma once

#include <CLI/App.hpp>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <string>

#include "cli/setting_text.hpp"
#include "sdpslam/core/errors.hpp"

namespace sdpslam::cli {

/// The scans of a recording from `first` up to, but without, `end`.
struct ScanRange {
  static constexpr std::size_t kOpen = std::numeric_limits<std::size_t>::max();

  std::size_t first = 0;
  std::size_t end = kOpen;
};

/// Throws ParameterError.
[[nodiscard]] inline ScanRange parse_scan_range(const std::string& text, const std::string& option = "--scans") {
  const std::size_t colon = text.find(':');
  if (colon != std::string::npos) {
    const std::optional<std::uint64_t> first = colon == 0 ? 0 : parse_count(text.substr(0, colon));
    const std::optional<std::uint64_t> end =
        colon + 1 == text.size() ? ScanRange::kOpen : parse_count(text.substr(colon + 1));
    if (first && end && *first < *end) {
      return {*first, *end};
    }
  }
  throw ParameterError(option + " is \"" + text +
                       "\", but must be FIRST:END with FIRST below END, as in 100:500 or :500");
}

/// Adds --scans.
inline void add_scans_option(CLI::App& command, ScanRange& range) {
  command
      .add_option_function<std::string>(
          "--scans", [&range](const std::string& text) { range = parse_scan_range(text); },
          "Use only these. Counts from 0 and leaves END out; either may be empty")
      ->type_name("FIRST:END");
}

}  // namespace sdpslam::cli
