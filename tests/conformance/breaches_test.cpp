// Each conformance check fails for a policy with just that fault.

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <span>
#include <stdexcept>
#include <string>
#include <vector>

#include "sdpslam/eval/conformance.hpp"
#include "sdpslam/matching/surface_match.hpp"
#include "sdpslam/motion/odometry_motion.hpp"
#include "sdpslam/segmentation/periodic_segmentation.hpp"
#include "sdpslam/sensor/likelihood_field.hpp"
#include "support/catch.hpp"

namespace sdpslam {
namespace {

void check_names(const eval::Breaches& breaches, const std::string& words) {
  CAPTURE(breaches, words);
  CHECK(std::ranges::count_if(breaches, [&](const std::string& one) { return one.find(words) != one.npos; }) == 1);
}

struct FaultyMotion {
  double least_noise = 0.01;
  std::function<Pose2(const UncertainPose<Pose2>&, Random&)> sampler = [](const auto& motion, Random& random) {
    return draw(motion, random);
  };
  double learnt_noise = 0.01;

  [[nodiscard]] UncertainPose<Pose2> predict(const Pose2& step) const {
    const double sigma = least_noise + 0.05 * step.translation().norm();
    return {step, isotropic_covariance<Pose2>(sigma, sigma)};
  }
  [[nodiscard]] Pose2 sample(const Pose2& step, Random& random) const { return sampler(predict(step), random); }
  void learn(const Pose2& /*step*/, const UncertainPose<Pose2>& /*matched*/) { least_noise = learnt_noise; }
};

TEST_CASE("the faults of a motion model are named") {
  const auto sampled_by = [](const decltype(FaultyMotion::sampler)& sampler) {
    return eval::check_motion_model(FaultyMotion{.sampler = sampler});
  };
  Random own(5);
  CHECK(eval::check_motion_model(FaultyMotion()).empty());
  check_names(eval::check_motion_model(FaultyMotion{.least_noise = 0.0}), "not positive definite");
  check_names(eval::check_motion_model(FaultyMotion{.learnt_noise = 0.0}), "not positive definite");
  check_names(sampled_by([](const auto& motion, Random& /*random*/) { return motion.mean; }), "another covariance");
  check_names(sampled_by([](const auto& motion, Random& random) { return draw(motion, random) * Pose2(0.002, 0, 0); }),
              "another mean");
  check_names(sampled_by([&own](const auto& motion, Random& /*random*/) { return draw(motion, own); }), "elsewhere");
  check_names(eval::check_motion_model(OdometryMotion{.turn_noise = -1.0}), "it throws: turn_noise is -1");
}

struct FaultySensor {
  std::function<double(double)> spoil;

  [[nodiscard]] double log_likelihood(const DPMap<SurfaceCell>::View& map, const Pose2& pose,
                                      const Beam<2>& beam) const {
    return spoil(LikelihoodField().log_likelihood(map, pose, beam));
  }
};

TEST_CASE("the faults of a sensor model are named") {
  const auto spoilt = [](const std::function<double(double)>& spoil) {
    return eval::check_sensor_model(FaultySensor{spoil});
  };
  double calls = 0.0;
  CHECK(spoilt([](double value) { return value + 100.0; }).empty());
  check_names(spoilt([](double value) { return value < -2.0 ? std::log(0.0) : value; }), "not finite");
  check_names(spoilt([](double value) { return -value; }), "no likelier at its true pose");
  check_names(spoilt([](double /*value*/) { return 0.0; }), "no likelier at its true pose");
  check_names(spoilt([&calls](double value) { return value + 1e-12 * ++calls; }), "when asked again");
  check_names(spoilt([](double /*value*/) -> double { throw std::logic_error("no table"); }), "it throws: no table");
}

struct SharedCounter {
  int* calls = nullptr;

  [[nodiscard]] bool should_split(const SegmentProgress<Pose2>& /*progress*/) const { return ++*calls % 7 == 0; }
};

struct SplitsInSecret : PeriodicSegmentation {
  static constexpr bool kSplits = false;
};

TEST_CASE("the faults of a segmentation policy are named") {
  int calls = 0;
  check_names(eval::check_segmentation(SharedCounter{&calls}), "a copy gives other answers");
  check_names(eval::check_segmentation(PeriodicSegmentation{1}), "at its first key scan");
  check_names(eval::check_segmentation(SplitsInSecret()), "declares that it never does");
}

using MaybeMatch = std::optional<SubmapMatch<Pose2>>;

struct FaultyMatch : SurfaceMatch {
  std::function<void(SubmapMatch<Pose2>&)> spoil = [](SubmapMatch<Pose2>& /*match*/) {};
  std::function<MaybeMatch(const MaybeMatch&)> answer = [](const MaybeMatch& match) { return match; };

  [[nodiscard]] MaybeMatch match(const Features& target, const Features& source,
                                 const UncertainPose<Pose2>& prior) const {
    MaybeMatch found = SurfaceMatch::match(target, source, prior);
    if (found) {
      spoil(*found);
    }
    return answer(found);
  }
};

struct MatchesInSecret : SurfaceMatch {
  static constexpr bool kMatches = false;
};

TEST_CASE("the faults of a match policy are named") {
  const auto spoilt = [](const decltype(FaultyMatch::spoil)& spoil) {
    FaultyMatch policy;
    policy.spoil = spoil;
    return eval::check_match_policy(policy);
  };
  const auto answering = [](const MaybeMatch& always) {
    FaultyMatch policy;
    policy.answer = [&always](const MaybeMatch& /*found*/) { return always; };
    return eval::check_match_policy(policy);
  };
  double calls = 0.0;
  CHECK(eval::check_match_policy(FaultyMatch()).empty());
  check_names(spoilt([](auto& match) { match.target_from_source.covariance.setZero(); }), "not positive definite");
  check_names(spoilt([&calls](auto& match) { match.target_from_source.covariance *= ++calls; }), "when asked again");
  check_names(spoilt([](auto& match) { match.pairs = {}; }), "the pairs are missing");
  check_names(spoilt([](auto& match) { match.conclusive = true; }), "along a bare corridor");
  check_names(spoilt([](auto& match) { match.target_from_source.covariance = isotropic_covariance<Pose2>(0.1, 0.02); }),
              "along a bare corridor");
  const eval::Breaches aside =
      spoilt([](auto& match) { match.target_from_source.mean = match.target_from_source.mean * Pose2(0, 0.5, 0); });
  for (const char* words : {"the match of a room is", "across a corridor", "further off than its covariance"}) {
    check_names(aside, words);
  }
  const eval::Breaches never = answering(std::nullopt);
  check_names(never, "a room do not match");
  check_names(never, "a corridor do not match");
  const eval::Breaches always = answering(SubmapMatch<Pose2>());
  for (const char* words : {"an empty submap", "do not overlap", "different places"}) {
    check_names(always, words);
  }
  check_names(eval::check_match_policy(MatchesInSecret()), "declares that it never does");
}

/// Keeps everyone, but for what is done to the last.
struct FaultyResampling {
  std::function<void(std::vector<Offspring>&)> spoil;

  [[nodiscard]] std::vector<Offspring> resample(std::span<const double> log_weights, Random& /*random*/) const {
    std::vector<Offspring> offspring;
    for (const double log_weight : log_weights) {
      offspring.push_back({offspring.size(), log_weight});
    }
    if (offspring.size() > 1) {
      spoil(offspring);
    }
    return offspring;
  }
};

TEST_CASE("the faults of a resampling policy are named") {
  const auto spoilt = [](const decltype(FaultyResampling::spoil)& spoil) {
    return eval::check_resampling(FaultyResampling{spoil});
  };
  std::size_t calls = 0;
  CHECK(spoilt([](auto& /*all*/) {}).empty());
  check_names(spoilt([](auto& all) { all.pop_back(); }), "not as many");
  check_names(spoilt([](auto& all) { ++all.back().parent; }), "parent is not there");
  check_names(spoilt([](auto& all) { all.back().log_weight = std::log(std::exp(all.back().log_weight)); }), "finite");
  check_names(spoilt([&calls](auto& all) { all.back().parent = ++calls % 2; }), "elsewhere");
}

struct FaultySearch {
  std::function<void(Chain&, const std::vector<std::size_t>&, const ChainError&, Random&)> move;
  bool starts_with_last = false;
  std::vector<std::size_t> submaps{};
  Chain chain{};

  void add_segment(std::span<const double> log_weights, Random& /*random*/) {
    submaps.push_back(log_weights.size());
    chain.push_back(starts_with_last ? log_weights.size() - 1 : 0);
  }
  void step(const ChainError& error, Random& random) { move(chain, submaps, error, random); }
  [[nodiscard]] const Chain& best() const { return chain; }
};

TEST_CASE("the faults of a chain search are named") {
  const auto moving = [](const decltype(FaultySearch::move)& move, bool starts_with_last = false) {
    return eval::check_chain_search(FaultySearch{move, starts_with_last});
  };
  const auto stay = [](auto&... /*all*/) {};
  const auto wander = [](Chain& chain, const auto& submaps, const ChainError& /*error*/, Random& random) {
    std::ranges::transform(submaps, chain.begin(), [&random](std::size_t count) { return random.index(count); });
  };
  const auto brood = [](Chain& chain, const auto& /*submaps*/, const ChainError& error, Random& /*random*/) {
    for (int i = 0; i < 1000; ++i) {
      error(chain);
    }
  };
  Random own(5);
  CHECK(moving(stay).empty());
  check_names(moving(stay, true), "not all zeros");
  check_names(moving([](Chain& chain, const auto& submaps, auto&... /*rest*/) { chain = submaps; }), "does not fit");
  check_names(moving(wander), "makes the best chain worse");
  check_names(moving([&](Chain& chain, const auto& submaps, const ChainError& error, Random& /*random*/) {
                wander(chain, submaps, error, own);
              }),
              "elsewhere");
  check_names(moving(brood), "200 chains");
}

}  // namespace
}  // namespace sdpslam
