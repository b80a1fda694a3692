#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <concepts>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>

#include "sdpslam/core/config.hpp"

namespace sdpslam::io {

/// Reads all of `text` as a number, the same under any locale. Takes a leading plus, "inf", "nan", and a decimal
/// comma in place of the point; so "1,234" is a little over one.
[[nodiscard]] inline std::optional<double> parse_number(std::string_view text) {
  if (text.size() > 1 && text[0] == '+' && text[1] != '-') {
    text.remove_prefix(1);
  }
  const auto whole = [](std::string_view digits) {
    double value = 0.0;
    const char* const end = digits.data() + digits.size();
    const std::from_chars_result result = std::from_chars(digits.data(), end, value);
    return result.ec == std::errc() && result.ptr == end ? std::optional(value) : std::nullopt;
  };
  if (const std::optional<double> value = whole(text)) {
    return value;
  }
  std::string pointed(text);
  std::ranges::replace(pointed, ',', '.');
  return whole(pointed);
}

/// The shortest text that reads back as `value`, the same under any locale.
template <std::floating_point Number>
[[nodiscard]] std::string format_number(Number value) {
  std::array<char, 64> text{};
  return {text.data(), std::to_chars(text.data(), text.data() + text.size(), value).ptr};
}

/// `value` with `decimals` digits (at most 30) after the point, the same under any locale. Zero has no sign.
[[nodiscard]] inline std::string format_number(double value, int decimals) {
  std::array<char, 352> text{};
  const std::to_chars_result result =
      std::to_chars(text.data(), text.data() + text.size(), value, std::chars_format::fixed, std::min(decimals, 30));
  const std::string digits(text.data(), result.ptr);
  return digits[0] == '-' && digits.find_first_not_of("-0.") == std::string::npos ? digits.substr(1) : digits;
}

}  // namespace sdpslam::io
