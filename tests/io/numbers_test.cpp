#include "sdpslam/io/numbers.hpp"

#include <charconv>
#include <cstddef>
#include <string>

#include "sdpslam/core/random.hpp"
#include "support/catch.hpp"

namespace sdpslam::test {
namespace {

TEST_CASE("a decimal of any length is rounded as the standard library rounds it") {
  Random random(1);
  std::size_t wrong = 0;
  for (int i = 0; i < 50'000; ++i) {
    std::string text(1 + random.index(20), '0');
    for (char& digit : text) {
      digit = static_cast<char>('0' + random.index(10));
    }
    text.insert(random.index(text.size() + 1), 1, '.');
    double twin = -1.0;
    std::from_chars(text.data(), text.data() + text.size(), twin);
    wrong += io::parse_number(text) != twin ? 1U : 0U;
  }
  CHECK(wrong == 0);
}

TEST_CASE("text that only starts as a decimal is no number") {
  for (const char* text : {"", ".", "1.2.3", "1..2", "1.2x", "1.2 "}) {
    CAPTURE(text);
    CHECK_FALSE(io::parse_number(text).has_value());
  }
}

}  // namespace
}  // namespace sdpslam::test
