#include "cli/setting_text.hpp"

#include <algorithm>
#include <cctype>
#include <charconv>
#include <cmath>
#include <cstddef>
#include <iterator>
#include <numeric>
#include <utility>
#include <variant>
#include <vector>

#include "sdpslam/io/numbers.hpp"

namespace sdpslam::cli {
namespace {

constexpr std::size_t kLongestEcho = 80;  // Of a key or value that is quoted in a message.

std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j < row.size(); ++j) {
      const std::size_t replaced = diagonal + (std::tolower(static_cast<unsigned char>(letter)) == b[j - 1] ? 0 : 1);
      diagonal = std::exchange(row[j], std::min({replaced, row[j] + 1, row[j - 1] + 1}));
    }
  }
  return row.back();
}

std::string nearest_key(const Settings& settings, std::string_view typed) {
  std::vector<std::string> keys;
  std::ranges::transform(settings.entries(), std::back_inserter(keys), &Setting::key);
  std::ranges::transform(settings.lists(), std::back_inserter(keys), &ListSetting::key);
  const auto distance = [&](std::string_view key) {
    // Leaving out the group counts as a single slip.
    return std::min(edit_distance(typed, key), edit_distance(typed, key.substr(key.rfind('.') + 1)) + 1);
  };
  return *std::ranges::min_element(keys, {}, distance);
}

std::optional<bool> parse_flag(std::string text) {
  std::ranges::transform(text, text.begin(), [](unsigned char c) { return static_cast<char>(std::tolower(c)); });
  if (text == "true" || text == "yes" || text == "on" || text == "1") {
    return true;
  }
  if (text == "false" || text == "no" || text == "off" || text == "0") {
    return false;
  }
  return std::nullopt;
}

std::string number_text(double number) {
  if (number == std::floor(number) && std::abs(number) < 1e15) {
    return io::format_number(number, 0);
  }
  std::string text = io::format_number(number);
  // YAML 1.1 takes an exponent only after a decimal point.
  if (text.find('e') != std::string::npos && text.find('.') == std::string::npos) {
    text.insert(text.find('e'), ".0");
  }
  return text;
}

std::string range_text(const Setting& setting) {
  if (std::holds_alternative<bool*>(setting.value)) {
    return "true or false";
  }
  return number_text(setting.min) + " to " + number_text(setting.max) + (setting.unit.empty() ? "" : " ") +
         std::string(setting.unit);
}

void assign_value(const Setting& setting, const std::string& text) {
  const auto refusal = [&](const std::string& kind) {
    return ParameterError(setting.key + " is \"" + text.substr(0, kLongestEcho) + "\", but must be " + kind +
                          range_text(setting));
  };
  if (bool* const* flag = std::get_if<bool*>(&setting.value)) {
    const std::optional<bool> value = parse_flag(text);
    if (!value) {
      throw refusal("");
    }
    **flag = *value;
    return;
  }
  const double value = io::parse_number(text).value_or(std::nan(""));
  const bool in_range = value >= setting.min && value <= setting.max;
  if (std::size_t* const* count = std::get_if<std::size_t*>(&setting.value)) {
    // Read with a decimal comma, "1,000" would be one.
    if (!in_range || value != std::floor(value) || text.find(',') != std::string::npos) {
      throw refusal("a whole number from ");
    }
    **count = static_cast<std::size_t>(value);
  } else if (in_range) {
    *std::get<double*>(setting.value) = value;
  } else {
    throw refusal("a number from ");
  }
}

}  // namespace

std::optional<std::uint64_t> parse_count(std::string_view text) {
  std::uint64_t count = 0;
  const std::from_chars_result result = std::from_chars(text.data(), text.data() + text.size(), count);
  return result.ec == std::errc() && result.ptr == text.data() + text.size() ? std::optional(count) : std::nullopt;
}

void assign(const Settings& settings, const std::string& key, const std::string& value) {
  if (const ListSetting* list = settings.find_list(key)) {
    list->set(value);
    return;
  }
  const auto setting = std::ranges::find(settings.entries(), key, &Setting::key);
  if (setting == settings.entries().end()) {
    const std::string typed = key.substr(0, kLongestEcho);
    throw ParameterError("unknown setting \"" + typed + "\"; the nearest is " + nearest_key(settings, typed) +
                         ", and sdpslam config lists them all");
  }
  assign_value(*setting, value);
}

std::string list_text(const NumberPairs& pairs) {
  std::string text;
  for (const auto& [first, second] : pairs) {
    text += (text.empty() ? "[" : ", [") + number_text(first) + ", " + number_text(second) + ']';
  }
  return '[' + text + ']';
}

std::string to_yaml(const Settings& settings) {
  constexpr std::size_t kCommentColumn = 40;
  std::string yaml;
  const auto add_line = [&](std::string line, const std::string& comment) {
    line.resize(std::max(kCommentColumn, line.size() + 2), ' ');
    yaml += line + "# " + comment + '\n';
  };
  for (const Setting& setting : settings.entries()) {
    const char* const flag = setting.number() == 0.0 ? "false" : "true";
    add_line(setting.key + ": " + (std::holds_alternative<bool*>(setting.value) ? flag : number_text(setting.number())),
             std::string(setting.help) + " (" + range_text(setting) + ')');
  }
  for (const ListSetting& list : settings.lists()) {
    add_line(list.key + ": " + list_text(*list.value), std::string(list.help));
  }
  return yaml;
}

}  // namespace sdpslam::cli
