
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
      // A lone echo would be taken for a speck.
      std::vector<Beam<2>>& beams = i % 5 == 0 ? scan.misses : scan.hits;
      beams.insert(beams.end(), 3, {{0.1F, 0.0F}, end.cast<float>()});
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
  // Retouching only adds obstacles, and frees single cells and the ground under the robot.
  std::size_t lost = 0;
  std::size_t free = 0;
  std::size_t kept = 0;
  detail::for_each_index(CellBounds{{0, 0}, {expected.width(), expected.height()}}, [&](CellIndex cell) {
    const Occupancy drawn = grid.at(grid.index_of(expected.origin() + cell_centre(cell, 0.05)));
    lost += expected.at(cell) == Occupancy::kOccupied && drawn != Occupancy::kOccupied ? 1U : 0U;
    free += expected.at(cell) == Occupancy::kFree ? 1U : 0U;
    kept += expected.at(cell) == Occupancy::kFree && drawn == Occupancy::kFree ? 1U : 0U;
  });
  CHECK(lost == 0);
  CHECK(kept > free * 9 / 10);

  detail::MapDrawing drawing(placed, 0.05, 17);
  for (std::size_t piece = 0; piece < drawing.pieces(); ++piece) {
    drawing.draw(piece, detail::ExecutorRef(SerialExecutor()));
  }
  CHECK((drawing.release().cells() == grid.cells()));
  CHECK_THROWS_AS(OccupancyGrid(2, 2, 0.05, Point2::Zero(), std::vector<Occupancy>(3)), ParameterError);
}

}  // namespace
}  // namespace sdpslam
