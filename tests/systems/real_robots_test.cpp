// Robots as they are really built, mapped with no options.

#include "support/real_robots.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <optional>
#include <string>
#include <vector>

#include "sdpslam/drawing/detail/draw_map.hpp"
#include "sdpslam/eval/absolute_error.hpp"
#include "sdpslam/geometry/detail/upright.hpp"
#include "sdpslam/io/state_file.hpp"
#include "sdpslam/sim/garage.hpp"
#include "sdpslam/slam/sdp_slam.hpp"
#include "support/catch.hpp"
#include "support/mapping.hpp"
#include "support/temp_dir.hpp"

namespace sdpslam {
namespace {

double path_error_of(const sim::Run& run, const test::Changes& changes = {}) {
  return eval::absolute_error(test::mapped("sdp", run.measurements, changes)->trajectory(), run.truth).rmse;
}

/// The occupied cells of a run's map for whose place in the world `counts` holds.
template <class Counts>
int occupied_where(const sim::Run& run, const Counts& counts) {
  const OccupancyGrid grid = test::mapped("sdp", run.measurements)->map();
  int occupied = 0;
  for (int y = 0; y < grid.height(); ++y) {
    for (int x = 0; x < grid.width(); ++x) {
      const Point2 place =
          run.truth.front().pose * Point2(grid.origin() + cell_centre(CellIndex{x, y}, grid.resolution()));
      occupied += grid.at({x, y}) == Occupancy::kOccupied && counts(place) ? 1 : 0;
    }
  }
  return occupied;
}

sim::Run plain_run() {
  return sim::simulate(test::spinning_lidar());
}

sim::Scenario instant_lidar() {
  sim::Scenario scenario = test::spinning_lidar();
  scenario.lasers.front().sweep_time = 0.0;
  return scenario;
}

TEST_CASE("what moves with the robot does not pull the match") {
  const std::string kind = GENERATE("load", "load half way", "trailer", "escort");
  CAPTURE(kind);
  sim::Run run = plain_run();
  Random random(1);
  if (kind == "trailer") {
    test::add_trailer(run, random);
  } else if (kind == "escort") {
    test::add_escort(run.measurements, random);
  } else {
    for (std::size_t i = kind == "load" ? 0 : run.truth.size() / 2; i < run.truth.size(); ++i) {
      test::add_posts_and_load(run.measurements[i].scans.front(), random);
    }
  }
  CHECK(path_error_of(run) < 0.03);
}

TEST_CASE("a wrong mount and mirrored beams are mended, and a right mount is left") {
  const int quarters = GENERATE(0, 1, 2);
  const bool mirrored = quarters == 0 && GENERATE(false, true);
  CAPTURE(quarters, mirrored);
  sim::Run run = plain_run();
  for (Measurement& measurement : run.measurements) {
    LaserScan& scan = measurement.scans.front();
    scan.robot_from_sensor = scan.robot_from_sensor * Pose2(0.0, 0.0, 0.5 * std::numbers::pi * quarters);
    scan.upside_down = mirrored;
  }
  const auto slam = test::mapped("sdp", run.measurements);
  CHECK(eval::absolute_error(slam->trajectory(), run.truth).rmse < 0.05);
  CHECK(std::ranges::any_of(slam->calibration().lasers, &LaserCorrection::any) == (quarters != 0 || mirrored));
}

bool doubts(const Verdict& verdict, DoubtKind kind) {
  return std::ranges::count(verdict.doubts, kind, &Doubt::kind) > 0;
}

/// The first corners of the figure eight, which no mirror image fits.
sim::Run short_run(bool gyro) {
  const sim::Scenario scenario = test::spinning_lidar();
  sim::Run run = sim::simulate(scenario);
  if (gyro) {
    test::SimulatedImu().add_to(run, scenario.route, Random(1));
  }
  run.measurements.resize(300);
  run.truth.resize(300);
  return run;
}

/// Has the odometry report `forward` and `left` for each metre that way.
void distort_odometry(sim::Run& run, double forward, double left) {
  for (Measurement& measurement : run.measurements) {
    for (std::optional<Pose2>* pose : {&measurement.odometry, &measurement.scans.front().sweep_motion}) {
      const Pose2 own = pose->value_or(Pose2());
      *pose = Pose2(forward * own.x(), left * own.y(), left < 0.0 ? -own.yaw() : own.yaw());
    }
  }
}

void mirror_one(sim::Run& run, bool wheels) {
  distort_odometry(run, 1.0, wheels ? -1.0 : 1.0);
  for (Measurement& measurement : run.measurements) {
    measurement.scans.front().upside_down = !wheels;
  }
}

TEST_CASE("a gyro or a setting tells swapped wheels from a mirrored laser") {
  const bool wheels = GENERATE(false, true);
  const bool gyro = GENERATE(false, true);
  CAPTURE(wheels, gyro);
  sim::Run run = short_run(gyro);
  mirror_one(run, wheels);
  const test::Changes setting{{wheels ? "entrance.swapped_wheels" : "entrance.mirrored_laser", 1.0}};
  const auto slam = test::mapped("sdp", run.measurements, gyro ? test::Changes() : setting);
  CHECK(eval::absolute_error(slam->trajectory(), run.truth).rmse < 0.05);
  CHECK(slam->verdict().consistent());
  CHECK(slam->calibration().odometry.mirrored == (wheels && gyro));
  CHECK_FALSE(slam->calibration().imu_set_aside);
}

/// Counts the scans that any system made from it has taken.
struct CountedMotion : OdometryMotion {
  static inline std::size_t steps = 0;

  template <RigidPose Pose>
  void learn(const Pose& step, const UncertainPose<Pose>& matched) {
    ++steps;
    OdometryMotion::learn(step, matched);
  }
};

TEST_CASE("the scans before a calibration are taken again a few at a time, also across a saved state") {
  using Slam = SdpSlam::WithMotion<CountedMotion>;
  sim::Run run = short_run(false);
  mirror_one(run, false);
  const test::TempDir folder;
  Slam slam;
  std::optional<Slam> resumed;
  std::size_t most = 0;
  for (const Measurement& measurement : run.measurements) {
    CountedMotion::steps = 0;
    const UpdateResult<Pose2> result = slam.update(measurement);
    most = std::max(most, CountedMotion::steps);
    if (resumed) {
      REQUIRE(resumed->update(measurement).pose.tangent() == result.pose.tangent());
    } else if (!result.findings.empty()) {
      io::save_state(folder / "state.sdps", slam);
      resumed = io::load_state<Slam>(folder / "state.sdps");
    }
  }
  CHECK(resumed);
  CHECK(most <= 6);
  CHECK(eval::absolute_error(slam.trajectory(), run.truth).rmse < 0.05);
}

TEST_CASE("a gyro that turns against both the wheels and the scans is set aside") {
  sim::Run run = sim::simulate(test::spinning_lidar());
  test::SimulatedImu{.gain = -1.0}.add_to(run, test::spinning_lidar().route, Random(1));
  const auto slam = test::mapped("sdp", run.measurements);
  CHECK(eval::absolute_error(slam->trajectory(), run.truth).rmse < 0.05);
  CHECK((slam->calibration().imu_set_aside && !slam->calibration().odometry.mirrored));
}

TEST_CASE("a map that may be a mirror image is doubtful, also once it is saved and added to") {
  sim::Run run = short_run(false);
  mirror_one(run, GENERATE(false, true));
  const auto slam = test::mapped("sdp", run.measurements);
  const Verdict verdict = slam->verdict();
  REQUIRE(doubts(verdict, DoubtKind::kMirrorImage));
  CHECK_THAT(std::string(verdict.doubts.front().reason()), ContainsSubstring("laser") && ContainsSubstring("wheels"));

  const test::TempDir folder;
  slam->save(folder / "state.sdps", {});
  const auto loaded = cli::find_preset("sdp").make()->restore(io::StateFile(folder / "state.sdps"));
  loaded->start_recording();
  CHECK(doubts(loaded->verdict(), DoubtKind::kMirrorImage));
}

TEST_CASE("the odometry's unit of length is recognised") {
  const double unit = GENERATE(1.0, 0.3048, 0.01, 0.001);
  CAPTURE(unit);
  sim::Run run = short_run(false);
  distort_odometry(run, 1.0 / unit, 1.0 / unit);
  const auto slam = test::mapped("sdp", run.measurements);
  CHECK(slam->calibration().odometry.unit == unit);
  CHECK(eval::absolute_error(slam->trajectory(), run.truth).rmse < 0.05);
}

TEST_CASE("the odometry's unit is recognised by point clouds too") {
  auto run = sim::simulate(sim::Garage());
  run.measurements.resize(25);
  run.truth.resize(25);
  for (CloudMeasurement& measurement : run.measurements) {
    const Pose3 own = measurement.odometry.value_or(Pose3());
    measurement.odometry = Pose3(1000.0 * own.translation(), own.orientation());
  }
  const auto slam = test::mapped("seg3d", run.measurements);
  CHECK(slam->calibration().odometry.unit == 0.001);
  CHECK(eval::absolute_error(slam->trajectory(), run.truth).rmse < 0.1);
}

TEST_CASE("no preset calls a run consistent in which next to nothing was hit") {
  const std::size_t hits = GENERATE(0U, 2U);
  std::vector<Measurement> planar = sim::simulate(sim::scenario("room")).measurements;
  std::vector<CloudMeasurement> spatial;
  for (Measurement& measurement : planar) {
    LaserScan& scan = measurement.scans.front();
    std::fill(scan.ranges.begin() + std::ptrdiff_t(hits), scan.ranges.end(), std::numeric_limits<float>::infinity());
    spatial.push_back({detail::lifted(measurement.odometry.value_or(Pose2())),
                       {{scan.stamp, std::vector(hits, Eigen::Vector3f(3.0F, 0.0F, 0.0F)), Pose3()}}});
  }
  for (const cli::NamedPreset& preset : cli::kPresets) {
    CAPTURE(hits, preset.name);
    const bool classic = preset.name.ends_with("classic") || preset.name == "dp" || preset.name == "mdp";
    const test::Changes few = classic ? test::Changes{{"particles", 5.0}} : test::Changes();
    CHECK(doubts(preset.dimension == 2 ? test::mapped(preset.name, planar, few)->verdict()
                                       : test::mapped(preset.name, spatial, few)->verdict(),
                 DoubtKind::kBlind));
  }
}

TEST_CASE("scans that lie too far apart for the largest grid are drawn with larger cells") {
  const Scan<Pose2> scan{std::vector(3, Beam<2>{Eigen::Vector2f::Zero(), Eigen::Vector2f(1.0F, 0.0F)}), {}};
  const std::vector<PlacedScan<Pose2>> scans{{Pose2(), &scan}, {Pose2(1700.0, 1700.0, 0.0), &scan}};
  const OccupancyGrid grid = detail::draw_map(scans, 0.05, SerialExecutor());
  CHECK(static_cast<double>(grid.cells().size()) <= kMaxMapCells);
  CHECK(grid.at(grid.index_of({1701.01, 1700.01})) == Occupancy::kOccupied);
}

TEST_CASE("the time of a sweep is learnt where the driver gives none") {
  sim::Run run = plain_run();
  test::forget_beam_times(run);
  CHECK(path_error_of(run) < 0.025);
}

TEST_CASE("a gyro carries fast turns without wheels, and a false one is set aside") {
  sim::Scenario scenario = test::spinning_lidar();
  const double gain = GENERATE(1.0, 57.3, 0.0);
  CAPTURE(gain);
  scenario.route.turn_rate = gain == 1.0 ? 5.0 : scenario.route.turn_rate;
  sim::Run run = sim::simulate(scenario);
  const Eigen::Quaterniond on_its_side(Eigen::AngleAxisd(0.5 * std::numbers::pi, Point3::UnitX()));
  test::SimulatedImu{.robot_from_sensor = on_its_side, .gain = gain}.add_to(run, scenario.route, Random(1));
  for (Measurement& measurement : run.measurements) {
    measurement.odometry.reset();
    measurement.scans.front().sweep_motion.reset();
  }
  run.measurements[40].imu.front().turn_rate.x() = std::numeric_limits<double>::quiet_NaN();
  CHECK(path_error_of(run) < 0.05);
}

TEST_CASE("a view of 58 degrees is enough") {
  sim::Scenario scenario = instant_lidar();
  scenario.lasers.front() = {.beams = 160, .first_angle = -0.506, .last_angle = 0.506, .range_max = 8.0};
  CHECK(path_error_of(sim::simulate(scenario)) < 0.10);
}

TEST_CASE("a pane of glass is drawn, and a ramp is not") {
  sim::Run glass = sim::simulate(instant_lidar());
  sim::Run ramp = glass;
  test::add_glass(glass, {{4.0, 0.6}, {8.0, 0.6}}, Random(1));
  CHECK(occupied_where(glass, [](const Point2& at) {
          return std::abs(at.x() - 6.0) < 2.0 && std::abs(at.y() - 0.6) < 0.08;
        }) > 60);
  test::Hump{3.0}.add_to(ramp, Random(1));
  CHECK(occupied_where(ramp, [](const Point2& at) { return std::abs(at.x() - 6.0) < 6.0 && std::abs(at.y()) < 0.5; }) ==
        0);
}

TEST_CASE("a footprint that is no polygon names its setting") {
  const auto preset = cli::find_preset("sdp").make();
  Settings settings;
  preset->list_settings(settings);
  const auto list =
      std::ranges::find_if(settings.lists(), [](const ListSetting& next) { return next.key.ends_with("footprint"); });
  REQUIRE(list != settings.lists().end());
  *list->value = {{0.0, 0.0}, {1.0, 1.0}};
  CHECK_THROWS_WITH(preset->start(0), ContainsSubstring("footprint") && ContainsSubstring("three corners"));
}

}  // namespace
}  // namespace sdpslam
