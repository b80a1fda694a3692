#pragma once

#include <array>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <locale>
#include <sstream>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

#include "sdpslam/core/errors.hpp"

namespace sdpslam {

/// One named parameter, pointing into the struct that holds it.
struct Setting {
  std::string key;  ///< Dotted path, such as "motion.turn_noise".
  std::variant<double*, std::size_t*, bool*> value;
  double min = 0.0;  ///< Inclusive.
  double max = 0.0;  ///< Inclusive.
  std::string_view unit;
  std::string_view help;

  [[nodiscard]] double number() const {
    return std::visit([](const auto* field) { return static_cast<double>(*field); }, value);
  }

  /// Throws ParameterError, naming the key and its range, unless `candidate` lies in the range.
  void check(double candidate) const {
    if (candidate >= min && candidate <= max) {
      return;
    }
    std::ostringstream message;
    message.imbue(std::locale::classic());
    message << key << " is " << candidate << ", but must be from " << min << " to " << max;
    if (!unit.empty()) {
      message << ' ' << unit;
    }
    throw ParameterError(message.str());
  }

  /// Assigns `number`. Throws ParameterError if it is outside the range, or a fraction where a count is needed.
  void set(double number) const {
    check(number);
    if (!std::holds_alternative<double*>(value) && number != std::floor(number)) {
      throw ParameterError(key + " must be a whole number");
    }
    std::visit([number]<std::regular Number>(Number* field) { *field = static_cast<Number>(number); }, value);
  }
};

/// Such as the corners of a polygon.
using NumberPairs = std::vector<std::array<double, 2>>;

/// One named parameter that is a list of pairs, written as [[a, b], [c, d]].
struct ListSetting {
  static constexpr std::size_t kMostPairs = 256;

  std::string key;
  NumberPairs* value = nullptr;
  std::string_view (*fault)(const NumberPairs&) = nullptr;  ///< What is wrong with a list, or nothing.
  std::string_view help;

  /// Throws ParameterError, naming the key and what is wrong, unless `candidate` is fit for this setting.
  void check(const NumberPairs& candidate) const {
    const std::string_view wrong = candidate.size() > kMostPairs ? "may have 256 pairs at most" : fault(candidate);
    if (!wrong.empty()) {
      throw ParameterError(key + ' ' + std::string(wrong));
    }
  }

  /// Assigns the list that `text` spells out. Throws ParameterError if it is malformed or unfit.
  void set(std::string_view text) const {
    std::istringstream in{std::string(text)};
    in.imbue(std::locale::classic());
    const auto takes = [&in](char mark) { return (in >> std::ws).peek() == mark && in.ignore(); };
    NumberPairs pairs;
    bool sound = takes('[');
    while (sound && !takes(']')) {
      auto& [first, second] = pairs.emplace_back();
      sound =
          (pairs.size() == 1 || takes(',')) && takes('[') && in >> first && takes(',') && in >> second && takes(']');
    }
    if (char more = 0; !sound || in >> more) {
      throw ParameterError(key + " is \"" + std::string(text.substr(0, 80)) +
                           "\", but must be a list of pairs of numbers, as in [[-1.5, 1.5], [0, 2]]");
    }
    check(pairs);
    *value = std::move(pairs);
  }
};

/// Collects the parameters of a policy. A policy takes part by having `void list_settings(Settings&)`; that
/// one list serves validation, `sdpslam config` and `--set`. The entries live as long as the policy stays put.
class Settings {
 public:
  template <class Number>
  requires std::same_as<Number, double> || std::same_as<Number, std::size_t>
  void add(std::string_view name, Number& value, double min, double max, std::string_view unit, std::string_view help) {
    entries_.push_back({prefix_ + std::string(name), &value, min, max, unit, help});
  }

  void add(std::string_view name, bool& value, std::string_view help) {
    entries_.push_back({prefix_ + std::string(name), &value, 0.0, 1.0, {}, help});
  }

  void add(std::string_view name, NumberPairs& value, std::string_view (*fault)(const NumberPairs&),
           std::string_view help) {
    lists_.push_back({prefix_ + std::string(name), &value, fault, help});
  }

  /// Adds the settings of `policy`, if it has any, under "name.". An empty name adds them at this level.
  template <std::destructible Policy>
  void group(std::string_view name, Policy& policy) {
    if constexpr (requires { policy.list_settings(*this); }) {
      const std::string outer = std::exchange(prefix_, name.empty() ? prefix_ : prefix_ + std::string(name) + '.');
      policy.list_settings(*this);
      prefix_ = outer;
    }
  }

  /// The numbers and flags.
  [[nodiscard]] const std::vector<Setting>& entries() const { return entries_; }
  [[nodiscard]] const std::vector<ListSetting>& lists() const { return lists_; }

  /// The setting with this key, or null.
  [[nodiscard]] const Setting* find(std::string_view key) const {
    for (const Setting& setting : entries_) {
      if (setting.key == key) {
        return &setting;
      }
    }
    return nullptr;
  }

  /// The list with this key, or null.
  [[nodiscard]] const ListSetting* find_list(std::string_view key) const {
    for (const ListSetting& list : lists_) {
      if (list.key == key) {
        return &list;
      }
    }
    return nullptr;
  }

 private:
  std::string prefix_;
  std::vector<Setting> entries_;
  std::vector<ListSetting> lists_;
};

/// Returns `parameters`, or throws ParameterError for the first setting outside its range.
template <std::movable Parameters>
[[nodiscard]] Parameters validated(Parameters parameters) {
  Settings settings;
  settings.group("", parameters);
  for (const Setting& setting : settings.entries()) {
    setting.check(setting.number());
  }
  for (const ListSetting& list : settings.lists()) {
    list.check(*list.value);
  }
  return parameters;
}

}  // namespace sdpslam
