#include <vector>

#include "sdpslam/core/random.hpp"
#include "sdpslam/map/detail/surface_marks.hpp"
#include "sdpslam/map/detail/surfel_index.hpp"
#include "sdpslam/map/dp_map.hpp"
#include "sdpslam/map/surface_cell.hpp"
#include "support/catch.hpp"

namespace sdpslam {
namespace {

/// Beams from `origin` to a wall along x at height `y`.
Scan<Pose2> wall_scan(const Eigen::Vector2f& origin, float y, Random& random) {
  Scan<Pose2> scan;
  for (int i = -100; i <= 100; ++i) {
    scan.hits.push_back(
        {origin, {0.02F * static_cast<float>(i), y + static_cast<float>(random.normal(0.01))}, {0.0F, -1.0F}});
  }
  return scan;
}

TEST_CASE("a look finds the marks that scans hit or saw through, and none that lie hidden or closed") {
  Random random(1);
  const auto looked = [&random](float wall_at, bool open) {
    const Scan<Pose2> mapped = wall_scan(Eigen::Vector2f::Zero(), 3.05F, random);
    Scan<Pose2> later = wall_scan(Eigen::Vector2f::Zero(), wall_at, random);
    for (Beam<2>& beam : later.hits) {
      beam.end.x() *= 1.2F * wall_at / 3.05F;
    }
    const std::vector<PlacedScan<Pose2>> first{{Pose2(), &mapped}};
    const std::vector<PlacedScan<Pose2>> second(2, {Pose2(), &later});
    detail::SurfaceMarks<Pose2> marks(detail::marks_of<Pose2>(first, 0.1, [](const auto& /*at*/) { return true; }),
                                      0.1);
    Eigen::Vector2d shares = Eigen::Vector2d::Zero();  // Hit, and seen through by both scans.
    for (const auto& look : marks.look(second, [open](std::uint32_t /*mark*/) { return open; })) {
      shares += Eigen::Vector2d(look.hit ? 1.0 : 0.0, look.pierced == 2 ? 1.0 : 0.0);
    }
    return Eigen::Vector2d(shares / static_cast<double>(marks.all().size()));
  };
  CHECK(looked(3.05F, true) == Eigen::Vector2d(1.0, 0.0));
  CHECK(looked(5.0F, true) == Eigen::Vector2d(0.0, 1.0));
  CHECK(looked(2.0F, true).isZero());
  CHECK((looked(3.05F, false).isZero() && looked(5.0F, false).isZero()));
}

const Surfel<2>* surfel_near(const DPMap<SurfaceCell>& map, float x, float y, float normal_y = -1.0F) {
  return SurfaceCell::nearest(map.view(0), {{x, y}, {0.0F, normal_y}});
}

TEST_CASE("a wall is placed far below cell size, on a cell border too, and only its seen face is found") {
  const float y = GENERATE(2.0F, 2.037F);
  Random random(1);
  DPMap<SurfaceCell> map(0.05);
  for (int i = 0; i < 10; ++i) {
    map.insert(0, {}, wall_scan({0.0F, 0.0F}, y, random));
  }
  for (const float offset : {-0.3F, -0.02F, 0.02F, 0.3F}) {
    const Surfel<2>* found = surfel_near(map, 0.33F, y + offset);
    REQUIRE(found != nullptr);
    CHECK_THAT(found->position.y(), WithinAbs(y, 0.005));
  }
  CHECK(surfel_near(map, 0.0F, y - 1.0F) == nullptr);
  CHECK(surfel_near(map, 0.0F, y, 1.0F) == nullptr);
}

TEST_CASE("beams through a surface remove it, and beams along it do not") {
  Random random(2);
  DPMap<SurfaceCell> map(0.05);
  map.insert(0, {}, wall_scan({0.0F, 0.0F}, 1.05F, random));
  for (int i = 0; i < 10; ++i) {
    map.insert(0, {}, wall_scan({-8.0F, 0.7F}, 1.05F, random));
  }
  CHECK(surfel_near(map, 0.0F, 1.05F) != nullptr);
  for (int i = 0; i < 40; ++i) {
    map.insert(0, {}, wall_scan({0.0F, 0.0F}, 3.0F, random));
  }
  CHECK(surfel_near(map, 0.0F, 1.05F) == nullptr);
}

TEST_CASE("something new in well-seen free space is believed only when it stays") {
  Random random(3);
  DPMap<SurfaceCell> map(0.05);
  map.insert(0, {}, wall_scan({0.0F, 0.0F}, 3.0F, random));
  Scan<Pose2> leg;
  leg.hits.push_back({{0.0F, 0.0F}, {0.05F, 1.05F}});
  for (int sightings = 1; sightings <= 3; ++sightings) {
    map.insert(0, {}, leg);
    CHECK((surfel_near(map, 0.05F, 1.05F) != nullptr) == (sightings == 3));
  }
}

TEST_CASE("the surfel index finds what a full search finds") {
  Random random(4);
  const auto any_surfel = [&random] {
    const Pose2 pose(random.uniform(-4.0, 4.0), random.uniform(-4.0, 4.0), random.uniform(-3.1, 3.1));
    const float length = random.uniform() < 0.3 ? 0.0F : 1.0F;
    return Surfel<2>{pose.translation().cast<float>(), length * pose.rotation().col(0).cast<float>()};
  };
  std::vector<Surfel<2>> surfels(GENERATE(0U, 3U, 500U));
  std::generate(surfels.begin(), surfels.end(), any_surfel);
  const detail::SurfelIndex index(surfels, 0.3);
  for (int i = 0; i < 2000; ++i) {
    const Surfel<2> query = any_surfel();
    const Surfel<2>* expected = nullptr;
    float least = 0.3F;
    for (const Surfel<2>& surfel : surfels) {
      if (const float distance = (surfel.position - query.position).norm();
          distance < least && surfel.faces_like(query)) {
        least = distance;
        expected = &surfel;
      }
    }
    REQUIRE(index.nearest(query) == expected);
  }
}

}  // namespace
}  // namespace sdpslam
