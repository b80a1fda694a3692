// The localiser against what docs/localisation.md promises.

#include <algorithm>
#include <cmath>
#include <limits>
#include <set>
#include <string>
#include <vector>

#include "sdpslam/io/ros_map.hpp"
#include "sdpslam/sensor/penetration_model.hpp"
#include "sdpslam/sim/scenarios.hpp"
#include "sdpslam/slam/localiser.hpp"
#include "support/mapping.hpp"
#include "support/poses.hpp"
#include "support/real_logs.hpp"
#include "support/temp_dir.hpp"

namespace sdpslam {
namespace {

static_assert(std::same_as<BasicLocaliser<OdometryMotion, PenetrationModel>::Pose, Pose2>);

/// A world as SdpSlam mapped it.
struct MappedSite {
  explicit MappedSite(const sim::Scenario& scenario)
      : run(sim::simulate(scenario)), map_from_world(run.truth.front().pose.inverse()) {
    slam = test::mapped("sdp", run.measurements);
  }

  [[nodiscard]] FixedMap saved() const { return FixedMap(*slam); }

  sim::Run run;
  Pose2 map_from_world;
  std::unique_ptr<cli::Mapper> slam;
};

/// What a localiser said during a run.
struct Outing {
  Outing(Localiser& localiser, const sim::Run& run, const Pose2& map_from_world) {
    for (std::size_t i = 0; i < run.truth.size(); ++i) {
      results.push_back(localiser.update(run.measurements[i]));
      truth.push_back(map_from_world * run.truth[i].pose);
    }
    trajectory = localiser.trajectory();
  }

  static Outing in(const FixedMap& map, const sim::Run& run, const Pose2& map_from_world) {
    Localiser localiser(map);
    return {localiser, run, map_from_world};
  }

  [[nodiscard]] std::size_t count(Fix fix, std::size_t first = 0) const {
    return static_cast<std::size_t>(std::ranges::count(std::span(results).subspan(first), fix, &LocaliserResult::fix));
  }

  /// Of the scans from `first` on that were reported as tracking, in metres.
  [[nodiscard]] double worst_tracked(std::size_t first = 0) const {
    double worst = 0.0;
    for (std::size_t i = first; i < results.size(); ++i) {
      worst = std::max(
          worst, results[i].fix == Fix::kTracking ? between(truth[i], results[i].pose).translation().norm() : 0.0);
    }
    return worst;
  }

  [[nodiscard]] double worst_in_hindsight() const {
    REQUIRE(trajectory.size() == truth.size());
    double worst = 0.0;
    for (std::size_t i = 0; i < truth.size(); ++i) {
      worst = std::max(worst, between(truth[i], trajectory[i].pose).translation().norm());
    }
    return worst;
  }

  /// The share of scans, whatever their fix, whose true pose lies outside the 99.9% ellipsoid.
  [[nodiscard]] double surprised() const {
    double outside = 0.0;
    for (std::size_t i = 0; i < results.size(); ++i) {
      outside += square_mahalanobis<Pose2>({results[i].pose, results[i].covariance}, truth[i]) < 16.3 ? 0.0 : 1.0;
    }
    return outside / static_cast<double>(results.size());
  }

  std::vector<LocaliserResult> results;
  std::vector<Pose2> truth;
  Trajectory<Pose2> trajectory;
};

sim::Run driven_backward(sim::Scenario scenario) {
  std::ranges::reverse(scenario.route.waypoints);
  return sim::simulate(scenario, 2);
}

/// The scans of one view, some 10 m, within which the odds must decide among the corridors of the office.
constexpr std::size_t kFound = 100;

/// Once round the two left blocks of the office.
sim::Scenario office_wing() {
  sim::Scenario scenario = sim::scenario("office");
  scenario.route.waypoints = {{0, 0}, {13, 0}, {13, 22}, {0, 22}, {0, 0}, {6, 0}};
  return scenario;
}

const MappedSite& wing_site() {
  static const MappedSite site(office_wing());
  return site;
}

/// Each wall cell spreads to each of its neighbours with this chance.
OccupancyGrid with_grown_walls(const OccupancyGrid& grid, double chance, bool into_free_space) {
  Random random(1);
  OccupancyGrid grown = grid;
  for (int y = 0; y < grid.height(); ++y) {
    for (int x = 0; x < grid.width(); ++x) {
      for (const CellIndex way : detail::kCellWays) {
        if (grid.at({x + way.x, y + way.y}) == Occupancy::kOccupied && random.uniform() < chance &&
            (into_free_space || grid.at({x, y}) == Occupancy::kUnknown)) {
          grown.set({x, y}, Occupancy::kOccupied);
        }
      }
    }
  }
  return grown;
}

TEST_CASE("the second half of intel is localised in a map of the first") {
  SKIP_WITHOUT_DATA();
  const std::vector<Measurement> log = test::real_log("carmen/intel.clf.gz");
  const auto middle = log.begin() + std::ssize(log) / 2;
  const auto slam = test::mapped("sdp", std::vector(log.begin(), middle));
  for (const FixedMap& map : {FixedMap(*slam), FixedMap(slam->map())}) {
    Localiser localiser(map);
    std::vector<Fix> fixes;
    std::set<double> stamps;
    for (const Measurement& measurement : std::span(middle, log.end())) {
      fixes.push_back(localiser.update(measurement).fix);
      stamps.insert(measurement.scans.front().stamp);
    }
    CHECK(std::ranges::find(fixes, Fix::kTracking) - fixes.begin() < 100);
    CHECK(std::ranges::count(fixes, Fix::kTracking) > std::ssize(fixes) * 4 / 5);
    CHECK(test::gap(localiser.trajectory().front().pose, slam->pose()) < 0.15);

    const auto elsewhere = [&](double stamp) {
      return stamps.lower_bound(stamp - 1e-4) == stamps.upper_bound(stamp + 1e-4);
    };
    auto relations = eval::read_relations(test::data_path("carmen/intel.relations"));
    std::erase_if(relations, [&](const auto& each) { return elsewhere(each.from_stamp) || elsewhere(each.to_stamp); });
    CHECK(relations.size() > 1000);
    CHECK(eval::relations_error(localiser.trajectory(), relations).translation < 0.02);
  }
}

TEST_CASE("a later run in the opposite direction stays within 5 cm in either kind of map") {
  const sim::Scenario scenario = sim::scenario(GENERATE("room", "thesis", "office"));
  const MappedSite site(scenario);
  const sim::Run run = driven_backward(scenario);
  for (const FixedMap& map : {site.saved(), FixedMap(site.slam->map())}) {
    const std::vector<Occupancy> before = map.grid().cells();
    Localiser localiser(map);
    const Outing outing(localiser, run, site.map_from_world);
    CHECK(outing.count(Fix::kTracking, 20) == run.truth.size() - 20);
    CHECK(outing.worst_tracked() < 0.05);
    CHECK(outing.worst_in_hindsight() < 0.05);
    CHECK(outing.surprised() < 0.01);
    CHECK(position_sigma<Pose2>({{}, outing.results.back().covariance}) < 0.05);
    CHECK(localiser.map().cells() == before);
  }
}

TEST_CASE("the localiser copes with maps that other programs drew") {
  const MappedSite& site = wing_site();
  const sim::Run run = driven_backward(office_wing());
  const auto check = [&](const OccupancyGrid& grid, const Pose2& frame, double limit) {
    const Outing outing = Outing::in(FixedMap(grid), run, frame * site.map_from_world);
    CHECK(outing.count(Fix::kTracking, kFound) == run.truth.size() - kFound);
    CHECK(outing.worst_tracked() < limit);
  };
  const OccupancyGrid grid = site.slam->map();
  check(with_grown_walls(grid, 0.2, true), {}, 0.05);
  check(with_grown_walls(with_grown_walls(with_grown_walls(grid, 1.0, false), 1.0, false), 1.0, false), {}, 0.05);
  check(with_grown_walls(with_grown_walls(grid, 1.0, true), 1.0, true), {}, 0.1);

  // Turned, and at coordinates that single precision could not hold.
  const test::TempDir dir;
  io::write_ros_map(dir / "map.yaml", grid);
  const OccupancyGrid turned = io::read_ros_map(dir.write(
      "turned.yaml",
      "image: map.pgm\nresolution: 0.05\norigin: [500000, 4000000, 0.6]\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"));
  check(turned, Pose2(5e5, 4e6, 0.6) * shifted<Pose2>(-grid.origin()), 0.05);
}

TEST_CASE("a symmetric room is ambiguous until the robot is told where it is") {
  sim::Scenario scenario;
  scenario.world.add_box({-1.5, -1.5}, {6.5, 3.5});
  scenario.route.waypoints = {{0, 0}, {5, 0}, {5, 2}, {0, 2}, {0, 0}};
  const MappedSite site(scenario);
  const sim::Run run = driven_backward(scenario);
  for (const FixedMap& map : {site.saved(), FixedMap(site.slam->map())}) {
    const Outing unaided = Outing::in(map, run, site.map_from_world);
    CHECK(unaided.count(Fix::kTracking) == 0);
    CHECK(unaided.count(Fix::kAmbiguous) > run.truth.size() - 5);
    CHECK(unaided.surprised() < 0.05);

    Localiser localiser(map);
    localiser.set_pose(unaided.truth.front() * Pose2(0.4, -0.3, 0.2));
    const Outing aided(localiser, run, site.map_from_world);
    CHECK(aided.count(Fix::kTracking) == run.truth.size());
    CHECK(aided.worst_tracked() < 0.05);
  }
}

TEST_CASE("the localiser recovers from a wrong pose") {
  const MappedSite& site = wing_site();
  const sim::Run whole = driven_backward(office_wing());
  Localiser localiser(site.saved());

  SECTION("after being carried off, unknown to its odometry") {
    constexpr std::size_t kLifted = 100;
    const std::size_t dropped = GENERATE(180U, 290U, 400U);
    const bool parked = GENERATE(false, true);
    CAPTURE(dropped, parked);
    sim::Run run;
    for (std::size_t i = 0; i < kLifted + 120; ++i) {
      const std::size_t source = i < kLifted ? i : dropped + (parked ? 0 : i - kLifted);
      Measurement& next = run.measurements.emplace_back(whole.measurements[source]);
      next.scans.front().stamp = whole.truth[i].stamp;
      if (i >= kLifted) {
        next.odometry =
            *whole.measurements[kLifted].odometry * between(*whole.measurements[dropped].odometry, *next.odometry);
      }
      run.truth.push_back(whole.truth[source]);
    }
    const Outing outing(localiser, run, site.map_from_world);
    CHECK(outing.results[kLifted - 1].fix == Fix::kTracking);
    CHECK(outing.worst_tracked(kLifted + 10) < 0.05);
    // What a parked robot sees may fit in several places.
    CHECK(outing.count(Fix::kLost, kLifted + 60) == 0);
    CHECK((parked || outing.count(Fix::kTracking, kLifted + 60) == 60));
  }

  SECTION("that it was given") {
    localiser.set_pose(site.map_from_world * Pose2(13.0, 15.0, 0.7));
    const Outing outing(localiser, whole, site.map_from_world);
    CHECK(outing.worst_tracked() < 0.05);
    CHECK(outing.count(Fix::kTracking, kFound) == whole.truth.size() - kFound);
    CHECK(outing.worst_in_hindsight() < 0.05);
  }
}

TEST_CASE("the localiser needs no odometry, even among people and moved furniture") {
  sim::Scenario before = office_wing();
  sim::Scenario after = office_wing();
  for (const double y : {3.0, 8.0, 14.0, 19.0}) {
    before.world.add_box({12.0, y}, {12.45, y + 1.2});
    after.world.add_box({-1.0, y}, {-0.55, y + 1.2});
  }
  after.people = 8;
  after.faults.no_odometry = GENERATE(false, true);
  const MappedSite site(before);
  const sim::Run run = driven_backward(after);
  Localiser localiser(site.saved());
  localiser.set_pose(site.map_from_world * run.truth.front().pose);
  const Outing aided(localiser, run, site.map_from_world);
  CHECK(aided.count(Fix::kTracking) > run.truth.size() * 9 / 10);
  // With other furniture it might be another floor, so without a pose it takes more than one corridor to be sure.
  const Outing unaided = Outing::in(site.saved(), run, site.map_from_world);
  CHECK(unaided.count(Fix::kTracking) > run.truth.size() / 2);
  for (const Outing* outing : {&aided, &unaided}) {
    CHECK(outing->worst_tracked() < 0.05);
    CHECK(outing->worst_in_hindsight() < 0.1);
  }
}

TEST_CASE("outside its map the localiser says that it is lost") {
  const MappedSite& site = wing_site();

  SECTION("and finds its way back") {
    sim::Scenario further = office_wing();
    further.route.waypoints = {{0, 0}, {36, 0}, {36, 22}, {0, 22}};
    const sim::Run run = sim::simulate(further, 2);
    const Outing outing = Outing::in(site.saved(), run, site.map_from_world);
    for (std::size_t i = 0; i < run.truth.size(); ++i) {
      if (const Pose2& pose = run.truth[i].pose; pose.x() > 35.0 && pose.y() > 5.0 && pose.y() < 20.0) {
        REQUIRE(outing.results[i].fix == Fix::kLost);
      }
    }
    CHECK(outing.count(Fix::kTracking, run.truth.size() - 80) == 80);
    CHECK(outing.worst_tracked() < 0.15);
    CHECK(outing.worst_in_hindsight() < 0.15);
    CHECK(outing.surprised() < 0.01);
  }

  SECTION("in another building") {
    const Outing outing = Outing::in(site.saved(), sim::simulate(sim::scenario("room")), {});
    CHECK(outing.count(Fix::kLost) == outing.results.size());
  }
}

TEST_CASE("the localiser takes bad input calmly") {
  const MappedSite site(sim::scenario("room"));
  const double nan = std::numeric_limits<double>::quiet_NaN();
  Localiser localiser(site.saved());
  CHECK_THROWS_AS(localiser.set_pose({nan, 0.0, 0.0}), ParameterError);
  CHECK_THROWS_AS(localiser.set_pose({1e9, 0.0, 0.0}), ParameterError);
  CHECK_THROWS_AS(localiser.set_pose({}, -1.0), ParameterError);
  CHECK_THROWS_AS(Localiser(site.saved(), {.max_range = 0.0}), ParameterError);
  CHECK_THROWS_AS(FixedMap(OccupancyGrid(10, 10, 1000.0, Point2::Zero())), ParameterError);

  SECTION("faults of the sensors") {
    sim::Scenario scenario = sim::scenario("room");
    scenario.faults = {.odometry_stall = true,
                       .odometry_reset = true,
                       .odometry_jump = true,
                       .odometry_nan = true,
                       .invalid_ranges = true,
                       .repeated_stamps = true,
                       .backward_stamps = true};
    const sim::Run run = sim::simulate(scenario, 2);
    CHECK(localiser.update(Measurement()).status != Status::kOk);
    const Outing outing(localiser, run, site.map_from_world);
    CHECK(outing.count(Fix::kTracking) > run.truth.size() * 9 / 10);
    CHECK(outing.worst_tracked() < 0.1);
  }

  SECTION("kilometres with a blind laser") {
    REQUIRE(Outing(localiser, site.run, site.map_from_world).results.back().fix == Fix::kTracking);
    Measurement blind = site.run.measurements.back();
    blind.scans.front().ranges.clear();
    for (int i = 0; i < 3000; ++i) {
      blind.odometry = *blind.odometry * Pose2(2.0, 0.0, 0.0);
      blind.scans.front().stamp += 1.0;
      REQUIRE(localiser.update(blind).covariance.allFinite());
    }
    CHECK(localiser.fix() == Fix::kLost);
    const Outing outing(localiser, site.run, site.map_from_world);
    CHECK(outing.results.back().fix == Fix::kTracking);
    CHECK(outing.worst_tracked() < 0.05);
  }

  SECTION("a map without walls") {
    const FixedMap map{OccupancyGrid()};
    CHECK(map.empty());
    Localiser forgetful(map, {.keep_trajectory = false});
    forgetful.set_pose({});
    const Outing outing(forgetful, site.run, {});
    CHECK(outing.count(Fix::kLost) == site.run.truth.size());
    CHECK(outing.trajectory.empty());
  }
}

}  // namespace
}  // namespace sdpslam
