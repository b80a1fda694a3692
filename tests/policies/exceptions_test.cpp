// An exception from a policy reaches the caller, and leaves the system whole and usable.

#include <cstddef>
#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <utility>

#include "policies/laps.hpp"

namespace sdpslam {
namespace {

/// No std::exception, so that nothing in the library could pass for it.
struct Refusal {};

/// Drives the laps with policies that throw where `refuses(operation, finishing)` says so. `finish()` is called again
/// without that.
Trajectory<Pose2> drive_refused(std::string_view preset, const std::function<bool(std::string_view, bool)>& refuses) {
  bool armed = true;
  bool finishing = false;
  bool thrown = false;
  const test::Meddling meddling{[&](std::string_view operation) {
    if (armed && refuses(operation, finishing)) {
      thrown = true;
      throw Refusal();
    }
  }};
  const auto slam = test::start_laps(preset, meddling);
  std::size_t scans = 0;
  std::size_t caught = 0;
  const auto call = [&](const std::function<void()>& system_call) {
    bool seen = false;
    thrown = false;
    try {
      system_call();
    } catch (const Refusal&) {
      seen = true;
    }
    CAPTURE(scans, finishing);
    REQUIRE(seen == thrown);
    REQUIRE(slam->trajectory().size() == scans);
    if (seen && (++caught <= 5 || finishing)) {
      slam->reload();
    }
  };
  for (const Measurement& measurement : test::laps().measurements) {
    ++scans;
    call([&] { slam->update(measurement); });
  }
  finishing = true;
  call([&] { slam->finish(); });
  CHECK(caught > 0);
  armed = false;
  slam->finish();
  return slam->trajectory();
}

TEST_CASE("a policy that throws now and then costs no pose, and little accuracy") {
  const std::string preset = GENERATE("sdp", "sdp-classic", "seg", "patch", "atlas");
  std::map<std::string_view, std::size_t> calls;
  const double stock = test::error_of(test::drive_laps(preset, {[&calls](std::string_view name) { ++calls[name]; }}));
  REQUIRE(calls.size() >= 4);
  for (const auto& entry : calls) {
    const std::string_view refused = entry.first;
    CAPTURE(preset, refused);
    std::size_t count = 0;
    bool last = true;
    // Its first call, three more along the way, and its first call in finish().
    const Trajectory<Pose2> trajectory = drive_refused(preset, [&](std::string_view operation, bool finishing) {
      return operation == refused && (finishing ? std::exchange(last, false) : count++ % (entry.second / 4 + 2) == 0);
    });
    CHECK(test::error_of(trajectory) < 2.0 * stock + 0.02);
  }
}

TEST_CASE("a policy that always throws stops neither the poses nor finish()") {
  const std::string preset = GENERATE("sdp", "sdp-classic", "seg", "patch", "atlas");
  std::map<std::string_view, std::size_t> calls;
  test::drive_laps(preset, {[&calls](std::string_view name) { ++calls[name]; }});
  for (const auto& entry : calls) {
    const std::string_view refused = entry.first;
    CAPTURE(preset, refused);
    const auto always = [refused](std::string_view operation, bool /*finishing*/) { return operation == refused; };
    CHECK(test::error_of(drive_refused(preset, always)) < 1.0);
  }
}

}  // namespace
}  // namespace sdpslam
