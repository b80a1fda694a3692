#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "sdpslam/core/config.hpp"

namespace sdpslam::detail {

/// Names one block of a filter's transient internals.
struct TransientPart {
  std::string_view name;
  int dimension = 0;  ///< Of its poses, if it has any.
};

/// What versions 1 and 2 of the state hold in the place of a block. They wrote it without a length, so it is passed
/// over by this description, and no class needs to remember its old members.
///
/// `u` is a whole number or a flag, `d` a double, `f` a float, `s` a string, `P` a pose and `C` its
/// covariance, and `S` a raw sweep. `[...]` is a list, and `(...)` an optional value. `<...>` is there if the flag `?`
/// before it was set.
struct OldLayout {
  std::string_view name;
  std::array<std::string_view, 2> by_version;
};

inline constexpr auto kOldLayouts = std::to_array<OldLayout>({
    {"opening", {"", "[(P) [S] [d ddd ddd (dddd) ddddddd]] u u"}},
    {"views of the body", {"", "[f] [P[f]] P u"}},
    {"laser calibration", {"", "[dP]dd [[SS dd PCd uuu] ? P uuu u <dS>]"}},
    {"IMU readings", {"", "[d ddd ddd] ddd ddd ddd dddd ddddddd uudu"}},
    {"IMU step", {"", "(d ddd ddd (ddd) u) dd uu"}},
    {"reckoning", {"", "[d dddd] dddd (P) ddd u"}},
    {"echoes", {"", "[Pdd] P"}},
    {"echo window", {"", "[Pdd du]"}},
    {"competition", {"", "uud"}},
    {"cluster particles", {"[P[P]] [d]", "[P[P]] [d]"}},
    {"tracking", {"", "ddddduu PPPdu"}},
    {"proposal", {"d", "d"}},
    {"loop search", {"[uuu][uud]", "[uuu][uud]"}},
});

[[nodiscard]] constexpr std::string_view old_sweep_layout(int dimension) {
  return dimension == 3 ? "d [uuu] [u] P (u)" : "ddddddd [u] [u] P u (P) (u) [P]";
}

/// What stands between the bracket at `open` and its mate.
[[nodiscard]] constexpr std::string_view group_at(std::string_view layout, std::size_t open) {
  std::size_t close = open;
  for (int depth = 1; depth > 0;) {
    const char next = layout[++close];
    depth += static_cast<int>(next == '[' || next == '(' || next == '<') -
             static_cast<int>(next == ']' || next == ')' || next == '>');
  }
  return layout.substr(open + 1, close - open - 1);
}

/// Empty for a block that those versions lack.
[[nodiscard]] constexpr std::string_view old_layout(std::string_view name, std::uint32_t version) {
  for (const OldLayout& layout : kOldLayouts) {
    if (layout.name == name) {
      return layout.by_version[version < 2 ? 0 : 1];
    }
  }
  return {};
}

}  // namespace sdpslam::detail
