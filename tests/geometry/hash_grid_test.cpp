#include "sdpslam/geometry/detail/hash_grid.hpp"

#include <array>
#include <cstddef>
#include <map>

#include "sdpslam/core/random.hpp"
#include "support/catch.hpp"

namespace sdpslam {
namespace {

TEST_CASE("cells are numbered as a map would number them") {
  Random random(1);
  const auto draw = [&random](int span) { return static_cast<int>(random.uniform(-span, span)); };
  detail::HashGrid<3> grid(10);
  std::map<std::array<int, 3>, std::size_t> twin;
  std::size_t wrong = 0;
  for (int i = 0; i < 30'000; ++i) {
    const VoxelIndex cube{draw(50), draw(25), draw(3)};
    const auto [entry, added] = twin.emplace(std::array{cube.x, cube.y, cube.z}, twin.size());
    wrong += grid.find(cube) != (added ? detail::HashGrid<3>::kNone : entry->second) ? 1U : 0U;
    wrong += grid.add(cube) != entry->second || grid.cells()[entry->second] != cube ? 1U : 0U;
  }
  CHECK(twin.size() > 10'000);
  CHECK(wrong == 0);
}

}  // namespace
}  // namespace sdpslam
