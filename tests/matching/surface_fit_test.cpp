#include <vector>

#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/map/detail/surfel_index.hpp"
#include "support/catch.hpp"
#include "support/plain_fit.hpp"

namespace sdpslam {
namespace {

TEMPLATE_TEST_CASE("the vectorised fit equals the one taken pair by pair", "", Pose2, Pose3) {
  using Piece = Surfel<TestType::kDimension>;
  Random random(1);
  const auto scatter = [&random](float size) {
    typename Piece::Vector vector;
    for (int axis = 0; axis < TestType::kDimension; ++axis) {
      vector[axis] = size * static_cast<float>(random.normal());
    }
    return vector;
  };
  // The counts lie on both sides of a whole number of lanes. A quarter of each side has no normal.
  for (const std::size_t count : {0U, 20U, 31U, 32U, 33U, 500U}) {
    const TestType pose = draw<TestType>({{}, isotropic_covariance<TestType>(3.0, 1.0)}, random);
    std::vector<Piece> source;
    std::vector<Piece> target;
    const auto blurred = [&](const Piece& piece) {
      return Piece{piece.position + scatter(0.04F),
                   (piece.normal + scatter(0.2F)).normalized() * (random.index(4) == 0 ? 0.0F : 1.0F)};
    };
    while (source.size() < count) {
      const Piece piece{scatter(5.0F), scatter(1.0F).normalized()};
      source.push_back(blurred(piece));
      target.push_back(detail::transformed(pose, blurred(piece)));
    }
    const detail::BasicSurfelIndex<TestType::kDimension> index(target, 0.3);
    for (const auto loss : {detail::RobustLoss::kLorentzian, detail::RobustLoss::kGemanMcClure}) {
      const auto fit = detail::fit_surfaces<TestType>(index, source, pose, 0.1, loss);
      const auto expected = detail::plain_fit<TestType>(index, source, pose, 0.1, loss);
      CAPTURE(count);
      CHECK(expected.inliers >= 0.4 * static_cast<double>(count));
      CHECK_THAT(fit.inliers, WithinAbs(expected.inliers, 1e-3));
      CHECK((fit.information - expected.information).norm() <= 1e-3 * expected.information.norm());
      CHECK((fit.gradient - expected.gradient).norm() <= 1e-3 * expected.gradient.norm());
    }
  }
}

}  // namespace
}  // namespace sdpslam
