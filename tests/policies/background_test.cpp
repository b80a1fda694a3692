// The top level on a thread of its own.

#include <atomic>
#include <cstddef>
#include <future>
#include <stdexcept>
#include <string_view>

#include "policies/laps.hpp"

namespace sdpslam {
namespace {

TEST_CASE("work behind tracking on plain threads gives the serial result, also across saving and moving") {
  const test::Meddling none{.lag = GENERATE(0U, 1U, 5U, 1000U)};
  CAPTURE(none.lag);
  const auto unbroken = test::start_laps("sdp-beside", none);
  const auto slam = test::start_laps("sdp-beside", none);
  std::size_t scans = 0;
  for (const Measurement& measurement : test::laps().measurements) {
    const Pose2 pose = slam->update(measurement).pose;
    REQUIRE(pose.tangent() == unbroken->update(measurement).pose.tangent());
    REQUIRE(test::gap(pose, slam->trajectory().back().pose) < 0.1);
    if (++scans % 37 == 0) {
      slam->reload();
    }
  }
  CHECK((slam->state() == unbroken->state()));
  unbroken->finish();
  CHECK(unbroken->graph().accepted_loops() > 0);
  CHECK(test::farthest_apart(unbroken->trajectory(), test::drive_laps("sdp")) == 0.0);
}

TEST_CASE("as many updates as the lag go on while the work on plain threads is held up") {
  std::promise<void> returned;
  const std::future<void> back = returned.get_future();
  std::atomic<bool> armed = false;
  const auto hold = [&](std::string_view operation) {
    if (operation == "next" && armed.exchange(false)) {
      back.wait();
      throw std::runtime_error("refused");
    }
  };
  const test::Meddling meddling{.before = hold, .lag = 5};
  const auto slam = test::start_laps("sdp-beside", meddling);
  const auto& scans = test::laps().measurements;
  slam->update(scans[0]);
  CHECK(slam->trajectory().size() == 1);
  armed = true;
  for (std::size_t i = 1; i < 4; ++i) {
    slam->update(scans[i]);
  }
  returned.set_value();
  CHECK(slam->trajectory().size() == 4);
  CHECK_THROWS_AS(slam->update(scans[4]), std::runtime_error);
  CHECK_NOTHROW(slam->update(scans[5]));
}

TEST_CASE("an update returns while its work goes on on plain threads, and the next one throws what that threw") {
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
