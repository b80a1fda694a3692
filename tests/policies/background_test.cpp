// The top level on a thread of its own.

#include <atomic>
#include <cstddef>
#include <future>
#include <stdexcept>
#include <string_view>

#include "policies/laps.hpp"

namespace sdpslam {
namespace {

TEST_CASE("work in the background gives the serial result, also across saving and moving") {
  const test::Meddling none;
  const auto slam = test::start_laps("sdp-beside", none);
  std::size_t scans = 0;
  for (const Measurement& measurement : test::laps().measurements) {
    slam->update(measurement);
    if (++scans % 37 == 0) {
      slam->reload();
    }
  }
  slam->finish();
  CHECK(slam->graph().accepted_loops() > 0);
  CHECK(test::farthest_apart(slam->trajectory(), test::drive_laps("sdp")) == 0.0);
}

TEST_CASE("an update returns while its top-level work goes on, and the next one throws what that threw") {
  std::promise<void> returned;
  const std::future<void> back = returned.get_future();
  std::atomic<bool> armed = false;
  const test::Meddling meddling{[&](std::string_view operation) {
    if (operation == "next" && armed) {
      back.wait();
      armed = false;
      throw std::runtime_error("refused");
    }
  }};
  const auto slam = test::start_laps("sdp-beside", meddling);
  const auto& scans = test::laps().measurements;
  slam->update(scans[0]);
  CHECK(slam->trajectory().size() == 1);
  armed = true;
  slam->update(scans[1]);
  returned.set_value();
  CHECK_THROWS_AS(slam->update(scans[2]), std::runtime_error);
  slam->update(scans[3]);
  CHECK(slam->trajectory().size() == 4);
}

}  // namespace
}  // namespace sdpslam
