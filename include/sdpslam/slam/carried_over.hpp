#pragma once

#include <concepts>
#include <cstddef>
#include <type_traits>

#include "sdpslam/core/settings.hpp"

namespace sdpslam {
namespace detail {

/// Copies a policy to one of its own type, or into one that is derived from it.
template <std::destructible From, std::destructible To>
void carry_policy(const From& from, To& to) {
  if constexpr (std::derived_from<To, From>) {
    static_cast<From&>(to) = from;
  }
}

}  // namespace detail

/// The parameters for a `System` that is another one with some policies swapped, such as `SdpSlam::WithSensor<Mine>`.
/// It has all that was changed in `tuned`. The new policies, and the settings that were left alone, have the defaults
/// that suit the new system. A policy that is derived from the one that it replaces takes that one's values.
template <std::destructible System, std::default_initializable Parameters>
requires requires(Parameters tuned, typename System::Parameters fresh) {
  fresh.take_over(tuned);
}
[[nodiscard]] typename System::Parameters carried_over(Parameters tuned) {
  const auto listed = []<std::destructible Listed>(Listed& parameters) {
    Settings settings;
    settings.group("", parameters);
    return settings;
  };
  Parameters old_defaults;
  typename System::Parameters new_defaults;
  typename System::Parameters carried;
  carried.take_over(tuned);
  const Settings before = listed(old_defaults);
  const Settings chosen = listed(tuned);
  const Settings suited = listed(new_defaults);
  const Settings result = listed(carried);
  for (const Setting& setting : result.entries()) {
    const Setting* was = before.find(setting.key);
    const Setting* is = chosen.find(setting.key);
    const Setting* fresh = suited.find(setting.key);
    if (was != nullptr && is != nullptr && fresh != nullptr && was->number() == is->number() &&
        setting.number() != fresh->number()) {
      setting.set(fresh->number());
    }
  }
  return carried;
}

}  // namespace sdpslam
