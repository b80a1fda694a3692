// Swapping one policy, and what becomes of the parameters. Nothing here runs a system, so it compiles quickly.

#include <concepts>
#include <map>
#include <string>

#include "sdpslam/sdpslam.hpp"
#include "support/catch.hpp"
#include "support/changes.hpp"

namespace sdpslam {
namespace {

template <class Parameters>
test::Changes settings_of(Parameters parameters) {
  Settings settings;
  settings.group("", parameters);
  test::Changes all;
  for (const Setting& setting : settings.entries()) {
    all[setting.key] = setting.number();
  }
  return all;
}

template <class Stock>
struct Derived : Stock {};

TEMPLATE_TEST_CASE("an empty subclass of a policy gets the stock defaults", "", SdpSlam, ClassicSdpSlam, SegSlam,
                   ClassicSegSlam, DpSlam, MdpSlam, SegSlam3d, ClassicSegSlam3d) {
  const typename TestType::Parameters stock;
  using A = typename TestType::template WithMotion<Derived<decltype(stock.motion)>>;
  using B = typename A::template WithSensor<Derived<decltype(stock.sensor)>>;
  using C = typename B::template WithSegmentation<Derived<decltype(stock.segmentation)>>;
  using D = typename C::template WithMatch<Derived<decltype(stock.match)>>;
  const typename D::Parameters swapped;
  static_assert(std::same_as<decltype(swapped.motion), Derived<decltype(stock.motion)>>);
  static_assert(std::same_as<decltype(swapped.sensor), Derived<decltype(stock.sensor)>>);
  static_assert(std::same_as<decltype(swapped.segmentation), Derived<decltype(stock.segmentation)>>);
  static_assert(std::same_as<decltype(swapped.match), Derived<decltype(stock.match)>>);
  CHECK(settings_of(swapped) == settings_of(stock));
}

// Swapping the later policies leads from one ready-made system to the next, each of which the tests run.
static_assert(std::same_as<DpSlam::WithResampling<ElitistResampling>, MdpSlam>);
static_assert(std::same_as<MdpSlam::WithSegmentation<PeriodicSegmentation>::WithMatch<FreeSpaceMatch>::WithSearch<
                               PgsSearch>::WithLoops<OverlapLoops>,
                           ClassicSdpSlam>);
using OnSurfaces = DpSlam::WithMotion<InertialMotion>::WithSensor<LikelihoodField>::WithMap<
    DPMap<SurfaceCell>>::WithProposal<ScanMatchedProposal>;
using InSegments =
    OnSurfaces::WithResampling<SelectiveResampling>::WithSegmentation<PeriodicSegmentation>::WithMatch<SurfaceMatch>;
static_assert(
    std::same_as<InSegments::WithSearch<PgsSearch>::WithLoops<VerifiedLoops>::WithRefinement<LeastSquaresRefinement>,
                 SdpSlam>);

struct SlipperyMotion : OdometryMotion {
  SlipperyMotion() { slip_noise = 0.4; }
};

struct CuriousSegmentation {
  static constexpr bool kLooksAhead = true;
  Composition told{.dimension = 0};

  void choose_defaults(const Composition& composition) { told = composition; }
  [[nodiscard]] static bool should_split(const SegmentProgress<Pose2>& progress) {
    return progress.predictive_score() < 0.5;
  }
};

TEST_CASE("a user's policy declares what it needs, and chooses its own defaults") {
  const DpSlam::WithMotion<SlipperyMotion>::Parameters slippery;
  CHECK(slippery.motion.slip_noise == 0.4);
  CHECK(slippery.motion.heading_noise == DpSlam::Parameters().motion.heading_noise);

  const SdpSlam::WithSegmentation<CuriousSegmentation>::Parameters curious;
  const Composition& told = curious.segmentation.told;
  CHECK(curious.look_ahead > SdpSlam::Parameters().look_ahead);
  CHECK((told.dimension == 2 && told.matches_scans && told.splits && told.refines && !told.reenters));
  CHECK(SegSlam::WithSegmentation<CuriousSegmentation>::Parameters().segmentation.told.reenters);
  CHECK_FALSE(ClassicSdpSlam::WithSegmentation<CuriousSegmentation>::Parameters().segmentation.told.matches_scans);
}

TEST_CASE("tuned parameters carry over to a system with another policy") {
  SdpSlam::Parameters tuned;
  tuned.particles = 7;
  tuned.motion.turn_noise = 0.2;
  tuned.motion.evidence.setConstant(50.0);  // No setting.
  tuned.sensor.background = 0.01;
  tuned.segmentation.key_scans = 11;
  tuned.loops.verify = false;

  CHECK(settings_of(carried_over<SdpSlam::WithSensor<Derived<LikelihoodField>>>(tuned)) == settings_of(tuned));

  // Another model starts from its own defaults, even where a setting has the same name.
  const auto cast = carried_over<SdpSlam::WithSensor<RayCastModel>>(tuned);
  CHECK(cast.sensor.background == RayCastModel().background);
  CHECK(cast.motion.evidence == tuned.motion.evidence);
  CHECK((cast.particles == 7 && cast.motion.turn_noise == 0.2 && !cast.loops.verify));

  // What was left alone suits the new system.
  using Ahead = SdpSlam::WithSegmentation<PredictiveSegmentation>;
  CHECK(carried_over<Ahead>(tuned).look_ahead == Ahead::Parameters().look_ahead);
  CHECK(carried_over<SdpSlam::WithMotion<SlipperyMotion>>(tuned).motion.slip_noise == 0.4);
  tuned.look_ahead = 9;
  CHECK(carried_over<Ahead>(tuned).look_ahead == 9);
}

}  // namespace
}  // namespace sdpslam
