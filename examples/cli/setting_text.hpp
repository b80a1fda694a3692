#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "sdpslam/core/settings.hpp"

// Settings to and from the text that a user types.
namespace sdpslam::cli {

/// Digits alone: no sign, and no separator that could be a decimal comma.
[[nodiscard]] std::optional<std::uint64_t> parse_count(std::string_view text);

/// Sets `key`. Throws ParameterError, with the nearest key for an unknown one and the range for a bad value.
void assign(const Settings& settings, const std::string& key, const std::string& value);

/// One line of YAML for each setting, with its meaning, unit and range. It reads back exactly.
[[nodiscard]] std::string to_yaml(const Settings& settings);

/// As `assign` takes it.
[[nodiscard]] std::string list_text(const NumberPairs& pairs);

}  // namespace sdpslam::cli
