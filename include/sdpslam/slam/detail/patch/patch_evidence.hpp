#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <map>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/core/detail/deferred_exception.hpp"
#include "sdpslam/core/executor.hpp"
#include "sdpslam/map/detail/surfel_index.hpp"
#include "sdpslam/map/particle_map.hpp"
#include "sdpslam/matching/surface_match.hpp"
#include "sdpslam/sensor/detail/scan_score.hpp"
#include "sdpslam/slam/detail/patch/cluster.hpp"

namespace sdpslam::detail {

/// A patch, and where the latest stretch lies or may lie in it.
template <RigidPose Pose>
struct PatchPlace {
  const Patch<Pose>* patch = nullptr;
  UncertainPose<Pose> patch_from_stretch;
};

/// What the latest stretch says about older patches. An answer is computed once, whichever clusters ask for it.
/// All arguments must outlive it.
template <ParticleMap Map, SensorModel<typename Map::Pose, typename Map::View> Sensor, Executor Runner>
class PatchEvidence {
 public:
  using Pose = typename Map::Pose;

  /// The stretch counts as `beams` independent beams, or as none where the sensor model throws.
  PatchEvidence(const Patch<Pose>& stretch, const BasicSurfaceMatch<Pose>& match, const Sensor& sensor, double beams,
                const Runner& executor, DeferredException& deferred)
      : stretch_(stretch),
        match_(match),
        sensor_(sensor),
        executor_(executor),
        deferred_(deferred),
        beams_(beams),
        scans_(stretch.placed()) {
    const auto weigh = [&] {
      blind_ = mean_log_likelihood<Pose>(sensor, Map(kCell).view(0), Pose(), scans_, kSampledBeams);
    };
    beams_ = deferred_.attempt(weigh) ? beams : 0.0;
  }

  [[nodiscard]] const Patch<Pose>& stretch() const { return stretch_; }
  [[nodiscard]] const Runner& executor() const { return executor_; }
  [[nodiscard]] DeferredException& deferred() const { return deferred_; }

  /// For each prior, the place near it at which the stretch fits the patch, if there is one.
  [[nodiscard]] std::vector<std::optional<UncertainPose<Pose>>> match(std::span<const PatchPlace<Pose>> priors) {
    const std::size_t answered = answers_.size();
    std::vector<std::size_t> numbers;
    for (const PatchPlace<Pose>& prior : priors) {
      const auto same = std::find_if(answers_.begin(), answers_.end(),
                                     [&prior](const Answer& answer) { return alike(answer.prior, prior); });
      numbers.push_back(static_cast<std::size_t>(same - answers_.begin()));
      if (same == answers_.end()) {
        answers_.push_back({prior, std::nullopt});
      }
    }
    executor_.for_each(answers_.size() - answered, [&](std::size_t i) {
      Answer& answer = answers_[answered + i];
      if (const auto found = unambiguous(
              match_.match(answer.prior.patch->surfaces, stretch_.surfaces, answer.prior.patch_from_stretch))) {
        answer.place = found->target_from_source;
      }
    });
    std::vector<std::optional<UncertainPose<Pose>>> places;
    places.reserve(numbers.size());
    for (const std::size_t number : numbers) {
      places.push_back(answers_[number].place);
    }
    return places;
  }

  /// Eq. 18 at each of these poses: the log likelihood of the stretch's scans in the patch, less that in unknown space.
  [[nodiscard]] std::vector<double> log_weights(const Patch<Pose>& patch, std::span<const Pose> patch_from_stretch) {
    // Cells would take most of the memory, so a patch keeps its scans and is drawn when it is needed.
    const auto [cells, added] = cells_.try_emplace(patch.segment, kCell);
    for (std::size_t i = 0; added && i < patch.scans.size(); ++i) {
      cells->second.insert(0, patch.poses[i], patch.scans[i]);
    }
    const typename Map::View view = cells->second.view(0);
    std::vector<double> weights(patch_from_stretch.size());
    const auto weigh = [&](std::size_t i) {
      weights[i] =
          beams_ * (mean_log_likelihood<Pose>(sensor_, view, patch_from_stretch[i], scans_, kSampledBeams) - blind_);
    };
    const bool weighed = deferred_.attempt([&] { executor_.for_each(weights.size(), weigh); });
    return weighed ? weights : std::vector<double>(weights.size());
  }

  [[nodiscard]] double log_weight(const Patch<Pose>& patch, const Pose& patch_from_stretch) {
    return log_weights(patch, {&patch_from_stretch, 1}).front();
  }

  /// The share of the stretch's firm surfaces that these patches hold.
  [[nodiscard]] double known_share(std::span<const PatchPlace<Pose>> places) const {
    std::vector<Surfel<Pose::kDimension>> held;
    for (const PatchPlace<Pose>& place : places) {
      const SurfelMover<Pose::kDimension> to_stretch(place.patch_from_stretch.mean.inverse());
      for (const Surfel<Pose::kDimension>& surfel : place.patch->surfaces.surfels()) {
        held.push_back(to_stretch(surfel));
      }
    }
    const BasicSurfelIndex<Pose::kDimension> index(held, 1.5 * kCell);
    const Surfels<Pose> own = stretch_.surfaces.firm_surfels();
    const auto found = std::count_if(own.begin(), own.end(),
                                     [&index](const auto& surfel) { return index.nearest(surfel) != nullptr; });
    return static_cast<double>(found) / std::max(static_cast<double>(own.size()), 1.0);
  }

 private:
  static constexpr double kCell = kSurfelPitch<Pose::kDimension>;
  static constexpr std::size_t kSampledBeams = 100;

  struct Answer {
    PatchPlace<Pose> prior;
    std::optional<UncertainPose<Pose>> place;
  };

  /// Whether two priors would lead to the same search.
  [[nodiscard]] static bool alike(const PatchPlace<Pose>& a, const PatchPlace<Pose>& b) {
    const double sigma = position_sigma(a.patch_from_stretch);
    return a.patch == b.patch && std::abs(position_sigma(b.patch_from_stretch) - sigma) <= 0.25 * sigma &&
           square_mahalanobis(a.patch_from_stretch, b.patch_from_stretch.mean) < 0.5;
  }

  const Patch<Pose>& stretch_;
  const BasicSurfaceMatch<Pose>& match_;
  const Sensor& sensor_;
  const Runner& executor_;
  DeferredException& deferred_;
  double beams_;
  std::vector<PlacedScan<Pose>> scans_;
  double blind_ = 0.0;  ///< The mean log likelihood of a beam in unknown space.
  std::vector<Answer> answers_;
  std::map<std::size_t, Map> cells_;
};

/// Any PatchEvidence.
template <class Evidence>
concept AnyPatchEvidence = RigidPose<typename Evidence::Pose> && requires(Evidence evidence) {
  evidence.log_weight(evidence.stretch(), typename Evidence::Pose());
};

}  // namespace sdpslam::detail
