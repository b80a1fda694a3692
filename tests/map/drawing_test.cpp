#include <cmath>
#include <cstddef>
#include <vector>

#include "sdpslam/core/random.hpp"
#include "sdpslam/drawing/detail/draw_map.hpp"
#include "sdpslam/drawing/detail/map_drawing.hpp"
#include "sdpslam/map/dp_map.hpp"
#include "support/catch.hpp"

namespace sdpslam {
namespace {

TEST_CASE("a map drawn in bands and pieces equals one summed whole") {
  Random random(GENERATE(1U, 2U, 3U));
  std::vector<Scan<Pose2>> scans(12);
  std::vector<PlacedScan<Pose2>> placed;
  for (Scan<Pose2>& scan : scans) {
    placed.push_back({Pose2(random.normal(6.0), random.normal(6.0), random.normal(2.0)), &scan});
    for (int i = 0; i < 200; ++i) {
      const Point2 end(random.normal(5.0), random.normal(5.0));
      (i % 5 == 0 ? scan.misses : scan.hits).push_back({{0.1F, 0.0F}, end.cast<float>()});
    }
  }
  DPMap<OpacityCell> whole(0.05);
  DPMap<OpacityCell>::Writer cells = whole.writer(0);
  for (const PlacedScan<Pose2>& next : placed) {
    OpacityCell::observe_hits(cells, next.map_from_robot, next.scan->hits);
  }
  for (const PlacedScan<Pose2>& next : placed) {
    OpacityCell::observe_misses(cells, next.map_from_robot, next.scan->misses);
  }
  const OccupancyGrid expected = occupancy_grid(whole.view(0));
  const OccupancyGrid grid = detail::draw_map(placed, 0.05, SerialExecutor());
  REQUIRE(grid.height() > 500);
  CHECK((grid.origin() == expected.origin() && grid.cells() == expected.cells()));

  detail::MapDrawing drawing(placed, 0.05, 17);
  for (std::size_t piece = 0; piece < drawing.pieces(); ++piece) {
    drawing.draw(piece, detail::ExecutorRef(SerialExecutor()));
  }
  CHECK((drawing.release().cells() == grid.cells()));
  CHECK_THROWS_AS(OccupancyGrid(2, 2, 0.05, Point2::Zero(), std::vector<Occupancy>(3)), ParameterError);
}

}  // namespace
}  // namespace sdpslam
