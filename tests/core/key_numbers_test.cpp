#include "sdpslam/core/detail/key_numbers.hpp"

#include <cstddef>
#include <cstdint>
#include <map>

#include "sdpslam/core/random.hpp"
#include "support/catch.hpp"

namespace sdpslam {
namespace {

TEST_CASE("keys are numbered as a map would number them") {
  Random random(1);
  detail::KeyNumbers numbers;
  std::map<std::uint64_t, std::size_t> twin;
  std::size_t wrong = 0;
  for (int i = 0; i < 30'000; ++i) {
    const std::uint64_t key = random.index(200) * 2097143U + random.index(100) - 50;
    wrong += numbers.number_of(key) != twin.emplace(key, twin.size()).first->second ? 1U : 0U;
  }
  CHECK(twin.size() > 10'000);
  CHECK(wrong == 0);
}

}  // namespace
}  // namespace sdpslam
