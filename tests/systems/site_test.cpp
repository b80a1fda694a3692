#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/eval/absolute_error.hpp"
#include "sdpslam/sim/scenarios.hpp"
#include "sdpslam/slam/localiser.hpp"
#include "support/catch.hpp"
#include "support/poses.hpp"
#include "support/states.hpp"
#include "support/temp_dir.hpp"

namespace sdpslam {

namespace {

/// A bare ring, whose wheels read 3% long.
sim::Scenario ring() {
  sim::Scenario scenario;
  scenario.world.add_box({-1.5, -1.5}, {61.5, 21.5});
  scenario.world.add_box({1.5, 1.5}, {58.5, 18.5});
  scenario.route.waypoints = {{0, 0}, {60, 0}, {60, 20}, {0, 20}, {0, 0}, {15, 0}};
  scenario.route.speed = 1.0;
  scenario.odometer.distance_bias = 0.03;
  scenario.lasers.front() = {.first_angle = -2.35, .last_angle = 2.35, .range_max = 8.0};
  return scenario;
}

double error_of(const cli::Mapper& slam, const sim::Run& run) {
  return eval::absolute_error(slam.trajectory(), run.truth).rmse;
}

Point2 tag_at(std::size_t id) {
  const std::size_t pair = id / 2;
  return {5.0 + 10.0 * static_cast<double>(pair), id % 2 == 0 ? -1.5 : 21.5};
}

/// One in twenty is read under a wrong id.
void add_tags(sim::Run& run, Random random) {
  for (std::size_t i = 0; i < run.truth.size(); ++i) {
    for (std::size_t id = 0; id < 12; ++id) {
      if (const Point2 seen = run.truth[i].pose.inverse() * tag_at(id); seen.norm() < 4.0) {
        const Point3 noisy{seen.x() + random.normal(0.03), seen.y() + random.normal(0.03), 0.0};
        run.measurements[i].landmarks.push_back({run.truth[i].stamp,
                                                 std::to_string(random.uniform() < 0.05 ? random.index(12) : id),
                                                 shifted<Pose3>(noisy)});
      }
    }
  }
}

TEST_CASE("tags close a loop, a survey gives the frame, and both last in the state and place the localiser") {
  sim::Run run = sim::simulate(ring());
  add_tags(run, Random(1));
  const Pose2 site_from_world(500.0, -200.0, 0.8);
  edits::Survey survey;
  for (const std::size_t id : {0U, 1U, 10U, 11U}) {
    survey.landmarks.push_back(
        {std::to_string(id), detail::lifted(shifted<Pose2>(site_from_world * tag_at(id))), false, false});
  }
  auto slam = test::mapped("sdp", run.measurements);
  slam->edit(survey);
  slam->finish();
  const test::TempDir dir;
  slam->save(dir / "state.sdps", {});
  slam = test::restored(dir / "state.sdps");
  slam->finish();
  const Trajectory<Pose2> path = slam->trajectory();
  for (std::size_t i = 0; i < path.size(); ++i) {
    REQUIRE(between(path[i].pose, site_from_world * run.truth[i].pose).translation().norm() < 0.25);
  }
  const Site<Pose2> site = slam->site().value();
  CHECK((site.surveyed && site.landmarks.size() == 12 && site.contradicted.empty()));
  CHECK(site.wrong_sightings > 0);

  Localiser localiser{FixedMap(*slam)};
  const auto first = std::ranges::find_if(run.truth, [](const StampedPose<Pose2>& at) { return at.pose.x() > 30.0; }) -
                     run.truth.begin();
  for (auto i = static_cast<std::size_t>(first); localiser.fix() != Fix::kTracking; ++i) {
    REQUIRE(run.truth[i].pose.x() < 50.0);
    const LocaliserResult result = localiser.update(run.measurements[i]);
    CHECK((result.fix != Fix::kTracking || test::gap(result.pose, site_from_world * run.truth[i].pose) < 0.5));
  }

  survey.landmarks.back().pose = shifted<Pose3>({9.0, 0.0, 0.0}) * survey.landmarks.back().pose;
  survey.landmarks.push_back({"nowhere"});
  slam->edit(survey);
  slam->finish();
  CHECK(slam->site().value().contradicted == std::vector<std::string>{"11"});
  CHECK(slam->site().value().unseen == std::vector<std::string>{"nowhere"});
}

TEST_CASE("fixes mend a map through an outage and a minute of multipath, and a mirror image of them is left out") {
  sim::Run run = sim::simulate(ring());
  const double without = error_of(*test::mapped("sdp", run.measurements), run);
  const Pose2 grid_from_world(4e5, 5e6, 2.0);
  const Point3 antenna(-0.4, 0.2, 1.0);
  Random random(1);
  for (std::size_t i = 0; i < run.truth.size(); i += 2) {
    const double time = run.truth[i].stamp - run.truth.front().stamp;
    const Point3 noise{random.normal(0.05) + (time > 95.0 && time < 135.0 ? 6.0 : 0.0), random.normal(0.05), 0.0};
    if (time < 30.0 || time > 45.0) {
      run.measurements[i].gnss.push_back(
          {.stamp = run.truth[i].stamp,
           .position = detail::lifted(grid_from_world * run.truth[i].pose) * antenna + noise,
           .covariance = 0.0025 * Eigen::Matrix3d::Identity(),
           .antenna = antenna});
    }
  }
  run.measurements[1].gnss.push_back({.stamp = std::nan("")});
  const auto slam = test::mapped("sdp", run.measurements);
  CHECK(error_of(*slam, run) < std::min(0.2, 0.7 * without));
  CHECK(test::gap(slam->trajectory().front().pose, Pose2()) == 0.0);
  const Site<Pose2> site = slam->site().value();
  CHECK(test::gap(detail::flatten(site.fixes_from_map.value()), grid_from_world * run.truth.front().pose) < 0.15);
  CHECK((site.wrong_fixes > site.fixes / 8 && site.wrong_fixes < site.fixes / 3));

  for (Measurement& measurement : run.measurements) {
    for (GnssFix& fix : measurement.gnss) {
      std::swap(fix.position.x(), fix.position.y());
    }
  }
  const Site<Pose2> swapped = test::mapped("sdp", run.measurements)->site().value();
  CHECK((swapped.mirrored_fixes && !swapped.fixes_from_map));
}

TEST_CASE("flat reflectors hold the length of a bare corridor") {
  sim::Scenario scenario = ring();
  scenario.route.waypoints = {{0, 0}, {60, 0}, {0, 0}};
  const sim::Run bare = sim::simulate(scenario);
  const double without = error_of(*test::mapped("sdp", bare.measurements), bare);
  Random random(1);
  for (int i = 0; i < 14; ++i) {
    scenario.world.reflectors.push_back({{4.0 + 4.0 * i + random.uniform(-1.0, 1.0), i % 2 == 0 ? 1.5 : -1.5}, 0.15});
  }
  const sim::Run run = sim::simulate(scenario);
  const auto slam = test::mapped("sdp", run.measurements);
  CHECK(error_of(*slam, run) < std::min(0.1, 0.6 * without));
  CHECK(slam->site().value().reflectors.size() == 14);
}

/// Most of the ring, and on a later day the rest, which closes it.
struct TwoDays {
  explicit TwoDays(const std::vector<edits::Any>& between_them) {
    sim::Scenario scenario = sim::scenario("thesis");
    scenario.odometer.heading_drift = 0.01;
    scenario.lasers.front().range_max = 4.0;
    const sim::Run run = sim::simulate(scenario);
    const auto all = std::span(run.measurements);
    slam = test::start("sdp", {}, 0, {test::run_serially});
    test::feed(slam, all.first(all.size() * 3 / 4));
    slam->finish();
    before = slam->trajectory();
    for (const edits::Any& edit : between_them) {
      slam->edit(edit);
    }
    const test::TempDir dir;
    slam->save(dir / "state.sdps", {});
    slam = test::restored(dir / "state.sdps");
    test::feed(slam, all.subspan(all.size() * 3 / 4));
    slam->finish();
  }

  [[nodiscard]] double moved() const {
    const Trajectory<Pose2> after = slam->trajectory();
    double most = 0.0;
    for (std::size_t i = 0; i < before.size(); ++i) {
      most = std::max(most, test::gap(before[i].pose, after[i].pose));
    }
    return most;
  }

  std::unique_ptr<cli::Mapper> slam;
  Trajectory<Pose2> before;
};

TEST_CASE("a frozen map stays exactly, and otherwise named places move with the walls beside them") {
  CHECK(TwoDays({edits::Freeze()}).moved() < 1e-12);
  const TwoDays free({});
  REQUIRE(free.moved() > 0.05);
  const Pose2 beside(0.3, 0.4, 1.0);
  const std::size_t scan = free.before.size() - 20;
  const TwoDays days({edits::Places{{{"dock", free.before[scan].pose * beside}}}});
  const NamedPose<Pose2> dock = days.slam->site().value().places.at(0);
  CHECK(dock.name == "dock");
  CHECK(test::gap(dock.pose, days.slam->trajectory()[scan].pose * beside) < 0.02);
  CHECK(test::gap(dock.pose, free.before[scan].pose * beside) > 0.04);
}

TEST_CASE("edits of the image are painted into every later map") {
  const sim::Run run = sim::simulate(sim::scenario("room"));
  const auto slam = test::mapped("sdp", run.measurements);
  OccupancyGrid image = slam->map();
  const Point2 keep_out = slam->trajectory()[30].pose.translation();
  const auto first_wall =
      static_cast<int>(std::ranges::find(image.cells(), Occupancy::kOccupied) - image.cells().begin());
  const CellIndex wall{first_wall % image.width(), first_wall / image.width()};
  const Point2 erased = image.origin() + cell_centre(wall, image.resolution());
  for (int k = 0; k < 49; ++k) {
    image.set({image.index_of(keep_out).x + k % 7 - 3, image.index_of(keep_out).y + k / 7 - 3}, Occupancy::kOccupied);
  }
  image.set(wall, Occupancy::kFree);

  slam->edit(edits::Mask{image});
  CHECK(slam->map().at(slam->map().index_of(erased)) == Occupancy::kFree);
  slam->start_recording();
  for (const Measurement& measurement : sim::simulate(sim::scenario("room"), 2).measurements) {
    slam->update(measurement);
  }
  slam->finish();
  const OccupancyGrid later = slam->map();
  CHECK(later.at(later.index_of(keep_out)) == Occupancy::kOccupied);
}

TEST_CASE("a map is given another origin and squared to its walls, and a bad edit changes nothing") {
  const sim::Run run = sim::simulate(sim::scenario("thesis"));
  const auto slam = test::mapped("sdp", run.measurements);
  const Pose2 origin = slam->trajectory()[100].pose * Pose2(0.0, 0.0, 0.3);
  slam->edit(edits::Origin{origin});
  CHECK(test::gap(slam->trajectory()[100].pose, Pose2(0.0, 0.0, -0.3)) < 1e-9);
  slam->edit(edits::Square());
  const double askew = (slam->trajectory()[100].pose * run.truth[100].pose.inverse()).yaw();
  CHECK(std::abs(std::sin(2.0 * askew)) < 0.01);
  const std::string before = test::bytes_of(slam->trajectory());
  CHECK_THROWS_WITH(slam->edit(edits::Tie{0, 1'000'000}), ContainsSubstring("no scan 1000000"));
  CHECK_THROWS_WITH(slam->edit(edits::Untie{9999}), ContainsSubstring("no loop 9999"));
  CHECK_THROWS_AS(slam->edit(edits::Drop{0, 1'000'000}), ParameterError);
  slam->finish();
  CHECK((test::bytes_of(slam->trajectory()) == before));
  const std::size_t keys = slam->key_scans().size();
  slam->edit(edits::Drop{200, 300});
  slam->finish();
  CHECK(slam->key_scans().size() < keys - 10);
  CHECK(error_of(*slam, run) < 0.1);
}

}  // namespace

}  // namespace sdpslam
