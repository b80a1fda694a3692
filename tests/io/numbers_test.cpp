#include "sdpslam/io/numbers.hpp"

#include "support/catch.hpp"

namespace sdpslam::test {
namespace {

TEST_CASE("a number may have a plus and a decimal comma") {
  CHECK(io::parse_number("+1,25") == 1.25);
  CHECK(io::parse_number("-1.25e2") == -125.0);
}

TEST_CASE("text that only starts as a decimal is no number") {
  for (const char* text : {"", ".", "1.2.3", "1..2", "1.2x", "1.2 ", "+-1", "1,2.3"}) {
    CAPTURE(text);
    CHECK_FALSE(io::parse_number(text).has_value());
  }
}

}  // namespace
}  // namespace sdpslam::test
