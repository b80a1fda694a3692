// Every policy of the library keeps its concept's contract.

#include "sdpslam/core/tbb_executor.hpp"
#include "sdpslam/eval/conformance.hpp"
#include "sdpslam/filter/resampling.hpp"
#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/map/opacity_cell.hpp"
#include "sdpslam/matching/icp_match.hpp"
#include "sdpslam/matching/no_match.hpp"
#include "sdpslam/matching/surface_match.hpp"
#include "sdpslam/motion/odometry_motion.hpp"
#include "sdpslam/segmentation/dispersion_segmentation.hpp"
#include "sdpslam/segmentation/motion_error_segmentation.hpp"
#include "sdpslam/segmentation/no_segmentation.hpp"
#include "sdpslam/segmentation/periodic_segmentation.hpp"
#include "sdpslam/segmentation/predictive_segmentation.hpp"
#include "sdpslam/sensor/likelihood_field.hpp"
#include "sdpslam/sensor/penetration_model.hpp"
#include "sdpslam/sensor/ray_cast_model.hpp"
#include "sdpslam/topology/pgs_search.hpp"
#include "sdpslam/topology/random_chain_search.hpp"
#include "support/catch.hpp"

namespace sdpslam {
namespace {

TEST_CASE("OdometryMotion conforms, in the plane and in space") {
  CHECK(eval::check_motion_model(OdometryMotion()) == eval::Breaches());
  CHECK(eval::check_motion_model<Pose3>(OdometryMotion()) == eval::Breaches());
}

TEMPLATE_TEST_CASE("a sensor model conforms on opacity cells", "", PenetrationModel, LikelihoodField, RayCastModel) {
  CHECK(eval::check_sensor_model<DPMap<OpacityCell>>(TestType(), TbbExecutor()) == eval::Breaches());
}

TEMPLATE_TEST_CASE("a sensor model conforms on surface cells", "", PenetrationModel, LikelihoodField) {
  CHECK(eval::check_sensor_model(TestType(), TbbExecutor()) == eval::Breaches());
}

TEMPLATE_TEST_CASE("a match policy conforms on opacity cells", "", NoMatch, FreeSpaceMatch, ObstacleMatch,
                   CombinedMatch) {
  CHECK(eval::check_match_policy<DPMap<OpacityCell>>(TestType(), TbbExecutor()) == eval::Breaches());
}

TEMPLATE_TEST_CASE("a match policy conforms on surface cells", "", CombinedMatch, SurfaceMatch) {
  CHECK(eval::check_match_policy(TestType(), TbbExecutor()) == eval::Breaches());
}

TEMPLATE_TEST_CASE("a segmentation policy conforms, and splits in space as in the plane", "", NoSegmentation,
                   PeriodicSegmentation, DispersionSegmentation, MotionErrorSegmentation, PredictiveSegmentation) {
  CHECK(eval::check_segmentation(TestType()) == eval::Breaches());
  for (const std::size_t particles : {1U, 10U}) {
    TestType planar;
    TestType spatial;
    CHECK(eval::detail::segment_lengths<Pose3>(spatial, particles) ==
          eval::detail::segment_lengths<Pose2>(planar, particles));
  }
}

TEMPLATE_TEST_CASE("a resampling policy conforms", "", PlainResampling, SelectiveResampling, ElitistResampling) {
  CHECK(eval::check_resampling(TestType()) == eval::Breaches());
}

TEMPLATE_TEST_CASE("a chain search conforms", "", NoChainSearch, PgsSearch, RandomChainSearch) {
  CHECK(eval::check_chain_search(TestType()) == eval::Breaches());
}

}  // namespace
}  // namespace sdpslam
