// What every preset promises, whatever it is made of.

#include <oneapi/tbb/global_control.h>
#include <oneapi/tbb/task_arena.h>
#include <filesystem>

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <limits>
#include <string>
#include <thread>
#include <vector>

#include "sdpslam/sim/garage.hpp"
#include "sdpslam/sim/scenarios.hpp"
#include "support/catch.hpp"
#include "support/mapping.hpp"
#include "support/poses.hpp"
#include "support/temp_dir.hpp"

namespace sdpslam {
namespace {

constexpr double kNoNumber = std::numeric_limits<double>::quiet_NaN();

/// One preset, with few particles, and a short run for it.
template <class Pose>
struct Subject {
  explicit Subject(std::string_view preset, std::size_t laps) : name(preset) {
    if constexpr (Pose::kDimension == 2) {
      sim::Scenario scenario = sim::scenario("room");
      scenario.route.laps = laps;
      scenario.lasers.front().beams = 121;
      sim::Run run = sim::simulate(scenario);
      measurements = std::move(run.measurements);
      truth = std::move(run.truth);
    } else {
      static const sim::CloudRun run = sim::simulate(sim::Garage());
      measurements.assign(run.measurements.begin(), run.measurements.begin() + 75);
      truth.assign(run.truth.begin(), run.truth.begin() + 75);
    }
    const auto made = cli::find_preset(name).make();
    Settings settings;
    made->list_settings(settings);
    for (const Setting& setting : settings.entries()) {
      if (setting.key == "particles") {
        changes["particles"] = std::min(setting.number(), 20.0);
      }
    }
  }

  [[nodiscard]] auto start() const { return test::start<Pose>(name, changes, 0, {test::run_serially}); }

  /// How far a pose lies from the true one of that scan, in metres and radians together.
  [[nodiscard]] double miss(const Pose& pose, std::size_t scan) const {
    return test::gap(pose, between(truth.front().pose, truth.at(scan).pose));
  }

  std::string name;
  test::Changes changes;
  std::vector<cli::InputOf<Pose>> measurements;
  Trajectory<Pose> truth;
};

template <class Check>
void for_each_preset(const Check& check, std::size_t laps = 1) {
  for (const cli::NamedPreset& preset : cli::kPresets) {
    DYNAMIC_SECTION(preset.name) {
      if (preset.dimension == 2) {
        check(Subject<Pose2>(preset.name, laps));
      } else {
        check(Subject<Pose3>(preset.name, laps));
      }
    }
  }
}

const std::vector<Occupancy>& contents_of(const OccupancyGrid& map) {
  return map.cells();
}

const std::vector<Eigen::Vector3f>& contents_of(const VoxelMap& map) {
  return map.points();
}

void blind(LaserScan& scan) {
  std::ranges::fill(scan.ranges, std::numeric_limits<float>::quiet_NaN());
}

void blind(PointCloud& scan) {
  std::ranges::fill(scan.points, Eigen::Vector3f::Constant(std::numeric_limits<float>::quiet_NaN()));
}

void spoil_geometry(LaserScan& scan) {
  scan.angle_min = std::numeric_limits<double>::infinity();
}

void spoil_geometry(PointCloud& scan) {
  scan.robot_from_sensor = shifted<Pose3>(Point3::Constant(kNoNumber));
}

TEST_CASE("every preset answers the common calls at any time") {
  for_each_preset([]<class Pose>(const Subject<Pose>& subject) {
    const auto slam = subject.start();
    slam->finish();
    CHECK(slam->trajectory().empty());
    CHECK(contents_of(slam->map()).empty());
    CHECK(slam->segments() == 0);
    CHECK(slam->loop_closures() == 0);
    for (std::size_t i = 0; i < subject.measurements.size(); ++i) {
      CAPTURE(i);
      const UpdateResult<Pose> result = slam->update(subject.measurements[i]);
      REQUIRE(test::gap(result.pose, slam->pose()) < 1e-12);
      REQUIRE(result.covariance.determinant() > 0.0);
      const cli::Diagnostics diagnostics = slam->diagnostics();
      REQUIRE(std::abs(diagnostics.match_quality.value_or(0.0) - 0.5) <= 0.5);
      REQUIRE(diagnostics.effective_particles.value_or(1.0) > 0.999);
      if (i % 37 == 0) {
        slam->finish();
        slam->finish();
        REQUIRE(!contents_of(slam->map()).empty());
      }
      const Trajectory<Pose> trajectory = slam->trajectory();
      REQUIRE(trajectory.size() == i + 1);
      REQUIRE(trajectory.back().stamp == subject.truth[i].stamp);
      REQUIRE(test::gap(trajectory.front().pose, Pose()) < 1e-12);
      REQUIRE(test::gap(trajectory.back().pose, slam->pose()) < 1e-9);
      REQUIRE(std::ranges::max(trajectory, {}, &StampedPose<Pose>::segment).segment + 1 == slam->segments());
    }
    double squares = 0.0;
    const Trajectory<Pose> trajectory = slam->trajectory();
    for (std::size_t i = 0; i < trajectory.size(); ++i) {
      squares += std::pow(subject.miss(trajectory[i].pose, i), 2);
    }
    CHECK(std::sqrt(squares / static_cast<double>(trajectory.size())) < 0.3);
  });
}

TEST_CASE("every preset gives bad scans and bad odometry a status and a pose, and maps on") {
  for_each_preset([]<class Pose>(Subject<Pose> subject) {
    auto& input = subject.measurements;
    std::vector<Status> expected(input.size(), Status::kOk);
    for (const std::size_t i : {0U, 1U, 30U}) {
      blind(input[i].scans.front());
      expected[i] = Status::kEmptyScan;
    }
    input[40].scans.clear();
    expected[40] = Status::kEmptyScan;
    spoil_geometry(input[50].scans.front());
    expected[50] = Status::kInvalidScan;
    input[60].scans.front().stamp = kNoNumber;
    input[10].odometry.reset();
    input[20].odometry = shifted<Pose>(Pose::Point::Constant(kNoNumber));
    for (std::size_t i = 65; i < input.size(); ++i) {
      input[i].odometry = shifted<Pose>(1000.0 * Pose::Point::UnitX()) * *input[i].odometry;
    }
    const auto slam = subject.start();
    for (std::size_t i = 0; i < input.size(); ++i) {
      CAPTURE(i);
      const UpdateResult<Pose> result = slam->update(input[i]);
      REQUIRE((result.pose.tangent().allFinite() && result.covariance.allFinite()));
      CHECK(result.status == expected[i]);
      CHECK(result.faults.stamp_not_increasing == (i == 40 || i == 60));
      CHECK(result.faults.odometry_missing == (i == 10));
      CHECK(result.faults.odometry_invalid == (i == 20));
      CHECK(result.faults.odometry_jump == (i == 65));
    }
    slam->finish();
    CHECK(slam->trajectory().size() == input.size());
    CHECK(subject.miss(slam->pose(), input.size() - 1) < 0.6);
  });
}

TEST_CASE("every preset refuses each setting outside its range, by name") {
  for (const cli::NamedPreset& preset : cli::kPresets) {
    const auto made = preset.make();
    Settings settings;
    made->list_settings(settings);
    for (const Setting& setting : settings.entries()) {
      if (!std::holds_alternative<bool*>(setting.value)) {
        CAPTURE(preset.name);
        // The parameters are judged before the dimension is.
        CHECK_THROWS_WITH(test::start(preset.name, {{setting.key, 2.0 * setting.max + 1.0}}),
                          ContainsSubstring(setting.key + " is ") && ContainsSubstring("but must be from"));
      }
    }
  }
}

TEST_CASE("a map that would pass its largest extent takes no more scans") {
  const std::string preset = GENERATE("sdp", "seg", "patch");
  CAPTURE(preset);
  const auto slam = test::start(preset, {{"resolution", 0.005}});
  LaserScan sweep;
  sweep.ranges = {1.0F};
  int refused = 0;
  for (int i = 0; i < 200; ++i) {
    sweep.stamp = i;
    refused += slam->update(Measurement{Pose2(i, i, 0.0), {sweep}}).status == Status::kOutOfBounds ? 1 : 0;
  }
  CHECK(refused > 20);
  CHECK(refused < 60);
  CHECK(slam->trajectory().size() == 200);
}

TEST_CASE("every preset goes on from its saved state with the same bytes, or says that it cannot") {
  for_each_preset([]<class Pose>(const Subject<Pose>& subject) {
    const test::TempDir dir;
    const auto slam = subject.start();
    if (!slam->abilities().joins) {
      CHECK_THROWS_WITH(slam->start_recording(), ContainsSubstring("cannot add a new recording"));
    }
    if (!slam->abilities().saves) {
      CHECK_THROWS_WITH(slam->save(dir / "state", {}), ContainsSubstring("cannot save"));
      return;
    }
    for (std::size_t i = 0; i < 50; ++i) {
      slam->update(subject.measurements[i]);
    }
    slam->save(dir / "state", {});
    const io::StateFile state(dir / "state");
    REQUIRE(state.preset() == subject.name);
    const auto resumed = cli::find_preset(subject.name).make()->template restore<Pose>(state, {test::run_serially});
    for (std::size_t i = 50; i < 75; ++i) {
      REQUIRE(resumed->update(subject.measurements[i]).pose.tangent() ==
              slam->update(subject.measurements[i]).pose.tangent());
    }
  });
}

TEST_CASE("every preset goes on from a state whose internals are of another revision") {
  for_each_preset([]<class Pose>(const Subject<Pose>& subject) {
    const test::TempDir dir;
    auto slam = subject.start();
    for (std::size_t i = 0; i < subject.measurements.size(); ++i) {
      if (i % 50 == 20) {
        const Trajectory<Pose> before = slam->trajectory();
        slam->save(dir / "state", {});
        io::StateFile state(dir / "state");
        state.forget_internals();
        slam = cli::find_preset(subject.name).make()->template restore<Pose>(state, {test::run_serially});
        const auto tangent = [](const StampedPose<Pose>& stamped) { return stamped.pose.tangent(); };
        REQUIRE(std::ranges::equal(slam->trajectory(), before, std::equal_to<>(), tangent, tangent));
        slam->save(dir / "forgetful", {});
        CHECK(std::filesystem::file_size(dir / "forgetful") < std::filesystem::file_size(dir / "state"));
      }
      REQUIRE(slam->update(subject.measurements[i]).status == Status::kOk);
    }
    slam->finish();
    CHECK(subject.miss(slam->pose(), subject.measurements.size() - 1) < (Pose::kDimension == 2 ? 0.3 : 0.6));
  });
}

void check_same_bytes(cli::Workers workers) {
  const auto check = [workers]<class Pose>(const Subject<Pose>& subject) {
    const auto serial = test::mapped(subject.name, subject.measurements, subject.changes, 5);
    const auto parallel = test::mapped(subject.name, subject.measurements, subject.changes, 5, workers);
    REQUIRE((!subject.name.starts_with("sdp") || serial->loop_closures() > 0));
    const auto tangent = [](const StampedPose<Pose>& stamped) { return stamped.pose.tangent(); };
    CHECK(std::ranges::equal(parallel->trajectory(), serial->trajectory(), std::equal_to<>(), tangent, tangent));
    CHECK((contents_of(parallel->map()) == contents_of(serial->map())));
  };
  for_each_preset(check, 2);
}

TEST_CASE("every preset gives the same bytes on four threads of oneTBB") {
  const tbb::global_control allow(tbb::global_control::max_allowed_parallelism, 4);
  tbb::task_arena(4).execute([] { check_same_bytes(cli::Workers::for_replay()); });
}

// The thread sanitizer cannot see how a oneTBB that was built without it synchronises.
TEST_CASE("every preset gives the same bytes on plain threads") {
  check_same_bytes({[](std::size_t count, const cli::Job& job) {
    std::jthread odd;
    if (count > 1) {
      odd = std::jthread([&] { test::run_serially(count / 2, [&](std::size_t i) { job(2 * i + 1); }); });
    }
    test::run_serially((count + 1) / 2, [&](std::size_t i) { job(2 * i); });
  }});
}

}  // namespace
}  // namespace sdpslam
