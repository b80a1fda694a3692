#include "sdpslam/matching/surface_match.hpp"

#include <algorithm>
#include <vector>

#include "sdpslam/matching/detail/pose_search.hpp"
#include "sdpslam/matching/detail/surface_alignment.hpp"
#include "sdpslam/sim/scenarios.hpp"
#include "support/catch.hpp"
#include "support/poses.hpp"
#include "support/true_scans.hpp"

namespace sdpslam {
namespace {

/// The submap of a drive from the origin along x.
detail::SurfaceSubmap surface_submap(const sim::World& world, std::uint64_t seed, double length = 4.0) {
  sim::Scenario scenario;
  scenario.world = world;
  scenario.route.waypoints = {{0.0, 0.0}, {length, 0.0}, {0.0, 0.0}};
  return detail::SurfaceSubmap(
      test::true_map<SurfaceCell>(test::true_key_scans(sim::simulate(scenario, seed))).view(0));
}

sim::World furnished_hall(double cupboard_x) {
  sim::World world;
  world.add_box({-2.0, -2.5}, {8.0, 3.0});
  world.add_box({cupboard_x, 1.0}, {cupboard_x + 1.5, 2.0});
  world.add_box({5.5 - cupboard_x, -1.8}, {7.0 - cupboard_x, -1.0});
  return world;
}

TEST_CASE("the pose search finds the best placement that trying all of them finds") {
  const detail::SurfaceSubmap submap = surface_submap(furnished_hall(1.0), 1);
  const detail::ScorePyramid scores(submap, 1);
  Random random(GENERATE(range(0U, 5U)));
  const Pose2 away(random.uniform(-3.0, 3.0), random.uniform(-3.0, 3.0), random.uniform(-0.05, 0.05));
  std::vector<Point2> points = detail::balanced_points(submap.surfels(), 60);
  std::vector<CellIndex> cells;
  for (Point2& point : points) {
    point = away * point;
    cells.push_back(cell_at(point, submap.cell_size()));
  }
  int best = 0;
  for (int k = 0; k < 41 * 41; ++k) {
    best = std::max(best, scores.score(cells, {k % 41 - 20, k / 41 - 20}, 0));
  }
  const auto peaks = detail::search_poses(submap, points, {Pose2(), Point2::Zero(), 4.0, 0.0}, {});
  REQUIRE_FALSE(peaks.empty());
  CHECK_THAT(peaks.front().score * 8.0 * 60.0, WithinAbs(best, 1e-6));
}

TEST_CASE("a submap is found from tens of metres and half a radian away") {
  const detail::SurfaceSubmap target = surface_submap(furnished_hall(0.0), 1);
  const detail::SurfaceSubmap source = surface_submap(furnished_hall(0.0), 2);
  const auto match =
      SurfaceMatch().match(target, source, {{25.0, -18.0, 0.5}, isotropic_covariance<Pose2>(15.0, 0.25)});
  REQUIRE(match);
  CHECK(test::gap(match.value_or(SubmapMatch<Pose2>{}).target_from_source.mean, Pose2()) < 0.01);
}

TEST_CASE("a room of the same shape with its furniture elsewhere is refused") {
  const detail::SurfaceSubmap target = surface_submap(furnished_hall(0.0), 1);
  const detail::SurfaceSubmap source = surface_submap(furnished_hall(3.0), 2);
  const UncertainPose<Pose2> prior{{}, isotropic_covariance<Pose2>(1.0, 0.1)};
  CHECK_FALSE(SurfaceMatch().match(target, source, prior));
  CHECK(SurfaceMatch{.max_conflict = 10.0}.match(target, source, prior));  // So it was free space that objected.
}

TEST_CASE("a place that repeats has alternatives when the prior allows more than one copy") {
  sim::World colonnade;
  colonnade.add_box({-40.0, -2.0}, {40.0, 2.0});
  for (int i = -10; i <= 10; ++i) {
    colonnade.add_box({3.0 * i, 1.0}, {3.0 * i + 0.8, 2.0});
  }
  const detail::SurfaceSubmap target = surface_submap(colonnade, 1, 15.0);
  const detail::SurfaceSubmap source = surface_submap(colonnade, 2);
  CHECK(detail::unambiguous(SurfaceMatch().match(target, source, {{}, isotropic_covariance<Pose2>(0.3, 0.02)})));
  const auto wide = SurfaceMatch().match(target, source, {{}, isotropic_covariance<Pose2>(3.0, 0.02)});
  REQUIRE(wide);
  CHECK_FALSE(detail::unambiguous(wide));
  for (const SubmapMatch<Pose2>& other : wide->alternatives) {
    const double apart = std::abs(other.target_from_source.mean.x() - wide->target_from_source.mean.x());
    CHECK((apart > 2.9 && std::abs(std::remainder(apart, 3.0)) < 0.1));
  }
}

TEST_CASE("noisy normals in a bare corridor give no information along it, and one door frame does") {
  Random random(5);
  const auto corridor = [&random](bool with_frame) {
    std::vector<Surfel<2>> surfels;
    for (int i = 0; i < 400; ++i) {
      const float side = i % 2 == 0 ? 1.0F : -1.0F;
      const Eigen::Vector2f normal(static_cast<float>(random.normal(0.15)), -side);
      surfels.push_back({{static_cast<float>(random.uniform(-10.0, 10.0)), side}, normal.normalized()});
    }
    for (int i = 0; with_frame && i < 12; ++i) {
      surfels.push_back({{3.0F, 1.05F + 0.02F * static_cast<float>(i)}, {-1.0F, 0.0F}});
    }
    return surfels;
  };
  for (const bool with_frame : {false, true}) {
    const std::vector<Surfel<2>> target = corridor(with_frame);
    const auto fit = detail::fit_surfaces<Pose2>(detail::SurfelIndex(target, 0.3), corridor(with_frame), Pose2(), 0.08);
    const double points_along = fit.information(0, 0) * detail::kPointSigma * detail::kPointSigma;
    CHECK((with_frame ? points_along > 8.0 : points_along < 0.1));
    CHECK(fit.information(1, 1) * detail::kPointSigma * detail::kPointSigma > 350.0);
  }
}

TEST_CASE("a shallow cabinet that stands elsewhere costs a match most of its evidence") {
  const auto hall = [](double cabinet_x) {
    sim::World world = furnished_hall(0.0);
    world.add_box({cabinet_x, -2.5}, {cabinet_x + 1.5, -2.1});
    return world;
  };
  const detail::SurfaceSubmap target = surface_submap(hall(-1.0), 1);
  const auto evidence = [&](double cabinet_x) {
    const auto match =
        SurfaceMatch().match(target, surface_submap(hall(cabinet_x), 2), {{}, isotropic_covariance<Pose2>(1.0, 0.1)});
    REQUIRE(match);
    return match.value_or(SubmapMatch<Pose2>{}).evidence();
  };
  CHECK(evidence(2.0) < 0.5 * evidence(-1.0));
}

}  // namespace
}  // namespace sdpslam
