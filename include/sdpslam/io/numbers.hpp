#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>

namespace sdpslam::io {
namespace detail {

/// Most numbers of a log are a few digits round a point. Those are a quotient of two exact values, which is rounded
/// as `from_chars` would round it, in a third of the time.
[[nodiscard]] inline std::optional<double> parse_short_decimal(std::string_view text) {
  constexpr std::size_t kExactDigits = 15;
  if (text.size() > kExactDigits) {
    return std::nullopt;
  }
  static constexpr std::array<double, kExactDigits> kTens{1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6, 1e7,
                                                          1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14};
  std::int64_t digits = 0;
  std::size_t decimals = 0;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (const auto digit = static_cast<unsigned>(text[i] - '0'); digit < 10) {
      digits = 10 * digits + digit;
    } else if (text[i] == '.' && decimals == 0) {
      decimals = text.size() - 1 - i;
    } else {
      return std::nullopt;
    }
  }
  return decimals > 0 ? std::optional(static_cast<double>(digits) / kTens[decimals]) : std::nullopt;
}

[[nodiscard, gnu::noinline]] inline std::optional<double> parse_any_number(std::string_view text) {
  if (text.size() > 1 && text[0] == '+' && text[1] != '-') {
    text.remove_prefix(1);
  }
  const auto parse = [](std::string_view digits) -> std::optional<double> {
    double value = 0.0;
    const char* const end = digits.data() + digits.size();
    const std::from_chars_result result = std::from_chars(digits.data(), end, value);
    return result.ec == std::errc() && result.ptr == end ? std::optional(value) : std::nullopt;
  };
  if (const std::optional<double> value = parse(text)) {
    return value;
  }
  std::string pointed(text);
  std::replace(pointed.begin(), pointed.end(), ',', '.');
  return parse(pointed);
}

}  // namespace detail

/// Reads all of `text` as a number, the same under any locale. Takes a leading plus, "inf", "nan", and a decimal
/// comma in place of the point; so "1,234" is a little over one.
[[nodiscard]] inline std::optional<double> parse_number(std::string_view text) {
  if (const std::optional<double> value = detail::parse_short_decimal(text)) {
    return value;
  }
  return detail::parse_any_number(text);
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
