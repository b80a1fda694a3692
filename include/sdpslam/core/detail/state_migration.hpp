#pragma once

#include <array>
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
/// covariance. `[...]` is a list, and `(...)` an optional value.
struct OldLayout {
  std::string_view name;
  std::array<std::string_view, 2> by_version;
};

inline constexpr auto kOldLayouts = std::to_array<OldLayout>({
    {"tracking", {"", "ddddduu PPPdu"}},
    {"proposal", {"d", "d"}},
    {"loop search", {"[uuu][uud]", "[uuu][uud]"}},
});

[[nodiscard]] constexpr std::string_view old_layout(std::string_view name, std::uint32_t version) {
  for (const OldLayout& layout : kOldLayouts) {
    if (layout.name == name) {
      return layout.by_version[version < 2 ? 0 : 1];
    }
  }
  return {};
}

}  // namespace sdpslam::detail
