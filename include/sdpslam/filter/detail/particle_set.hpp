#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <memory>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/detail/function_ref.hpp"
#include "sdpslam/core/detail/sorting.hpp"
#include "sdpslam/core/executor.hpp"
#include "sdpslam/filter/detail/particle_maps.hpp"
#include "sdpslam/filter/detail/step_model.hpp"
#include "sdpslam/filter/particle.hpp"
#include "sdpslam/filter/proposal.hpp"
#include "sdpslam/filter/resampling_policy.hpp"
#include "sdpslam/filter/weights.hpp"
#include "sdpslam/geometry/detail/pose_lattice.hpp"
#include "sdpslam/map/ancestry_tree.hpp"

namespace sdpslam::detail {

/// The way that one particle took through a segment.
template <RigidPose Pose>
struct Path {
  std::vector<Pose> poses;                         ///< One per scan, in the segment's frame.
  std::vector<typename Pose::Matrix> covariances;  ///< One per key scan, of the motion since the one before.

  void absorb(const Path& later) {
    poses.insert(poses.end(), later.poses.begin(), later.poses.end());
    covariances.insert(covariances.end(), later.covariances.begin(), later.covariances.end());
  }

  [[nodiscard]] bool spans(std::size_t scans, std::size_t key_scans) const {
    return poses.size() == scans && covariances.size() == key_scans;
  }

  void persist(Archive& archive) {
    persist_poses(archive, poses);
    archive.list(covariances,
                 [&archive](typename Pose::Matrix& covariance) { persist_covariance<Pose>(archive, covariance); });
  }
};

/// A particle of the next generation, and where its map comes from.
template <RigidPose Pose>
struct Move {
  Particle<Pose> particle;
  std::size_t map = 0;  ///< A particle, whose path it continues, or a place in the store, with which it starts a path.
};

/// The particles of the open segment, with their maps and paths. They are kept heaviest first.
///
/// Further maps can wait in a store. To the ParticleMap they are particles that never move, numbered after the others,
/// so that shelving a map and going on from a copy of it cost no more than resampling.
template <RigidPose Pose>
class ParticleSet {
 public:
  using Resample = FunctionRef<std::vector<Offspring>(std::span<const double> log_weights)>;

  ParticleSet(std::size_t count, std::unique_ptr<ParticleMaps<Pose>> maps)
      : count_(count), maps_(std::move(maps)), effective_(static_cast<double>(count)) {
    restart();
  }

  [[nodiscard]] std::span<const Particle<Pose>> all() const { return particles_; }
  [[nodiscard]] const ParticleMaps<Pose>& maps() const { return *maps_; }
  [[nodiscard]] const MotionBelief<Pose>& belief(std::size_t particle) const { return beliefs_[particle]; }
  [[nodiscard]] MotionBelief<Pose>& belief(std::size_t particle) { return beliefs_[particle]; }

  /// Liu's effective number of particles at the last step, before resampling.
  [[nodiscard]] double effective() const { return effective_; }

  /// Resamples the candidates and makes the survivors the particles. Returns those as they were proposed, the
  /// heaviest first. Each has its parent's belief.
  std::vector<Candidate<Pose>> advance(std::vector<Candidate<Pose>> candidates, Resample resampling) {
    mend_weights(candidates);
    effective_ = candidates.size() > 1 ? resample(candidates, resampling) : static_cast<double>(count_);
    std::vector<std::size_t> parents;
    std::vector<Particle<Pose>> next;
    for (const Candidate<Pose>& candidate : candidates) {
      parents.push_back(candidate.parent);
      next.push_back(candidate.particle);
      next.back().visit = particles_[candidate.parent].visit;
    }
    std::vector<std::size_t> store(stored_);
    std::iota(store.begin(), store.end(), particles_.size());
    replace(std::move(next), std::move(parents), store);
    return candidates;
  }

  /// Replaces the particles and the store. Both name maps by their present numbers.
  void regroup(std::vector<Move<Pose>> moves, std::span<const std::size_t> store) {
    sort_by(moves, [](const Move<Pose>& move) { return -total_log_weight(move.particle); });
    std::vector<Particle<Pose>> next;
    std::vector<std::size_t> parents;
    for (const Move<Pose>& move : moves) {
      next.push_back(move.particle);
      parents.push_back(move.map);
    }
    replace(std::move(next), std::move(parents), store);
  }

  /// Adds a scan to every path, at `offset` from the particle.
  void record(const Pose& offset) {
    for (std::size_t i = 0; i < particles_.size(); ++i) {
      paths_.leaf(i).poses.push_back(particles_[i].pose * offset);
    }
  }

  /// Makes the scan last recorded, at `offset` from each particle, a key scan.
  void mark_key(const UncertainPose<Pose>& offset) {
    for (std::size_t i = 0; i < particles_.size(); ++i) {
      Particle<Pose>& particle = particles_[i];
      const UncertainPose<Pose> moved = UncertainPose<Pose>{particle.pose, particle.covariance} * offset;
      particle.pose = moved.mean;
      particle.covariance.setZero();
      paths_.leaf(i).covariances.push_back(moved.covariance);
    }
  }

  /// Enters a scan into every map, at its particle's pose.
  void insert(const Scan<Pose>& scan, ExecutorRef executor) {
    executor.for_each(particles_.size(), [&](std::size_t i) { maps_->insert(i, particles_[i].pose, scan); });
  }

  /// Puts a scan from before this segment into a particle's map.
  void seed(std::size_t particle, const Pose& segment_from_robot, const Scan<Pose>& scan) {
    maps_->insert(particle, segment_from_robot, scan);
  }

  /// Empties every map, those in the store too.
  void clear_maps() {
    maps_->clear();
    maps_->branch(std::vector<std::size_t>(particles_.size() + stored_, 0));
  }

  [[nodiscard]] Path<Pose> path(std::size_t particle) const {
    Path<Pose> whole;
    for (const Path<Pose>* part : paths_.lineage(particle)) {
      whole.absorb(*part);
    }
    return whole;
  }

  /// Ends the segment. All particles start again together at the origin of an empty map.
  void anchor() {
    restart();
    maps_->clear();
  }

  [[nodiscard]] std::size_t stored() const { return stored_; }

  /// `persist_maps` gives their number.
  void persist(Archive& archive, std::size_t (*persist_maps)(Archive&, ParticleMaps<Pose>&)) {
    archive(particles_, stored_, effective_);
    std::size_t copies = 0;
    for (const Particle<Pose>& particle : particles_) {
      archive.require(particle.copies > 0 && particle.copies <= count_, "a particle has too few or too many copies");
      copies += particle.copies;
    }
    archive.require(copies == count_, "the particles are not as many as the settings say");
    paths_.persist(archive,
                   [&archive](Path<Pose>& path, std::span<const Path<Pose>* const> /*ancestors*/) { archive(path); });
    const std::size_t maps = persist_maps(archive, *maps_);
    archive.require(paths_.leaf_count() == particles_.size() + (stored_ > 0 ? 1 : 0) && maps > stored_ &&
                        maps - stored_ == particles_.size(),
                    "the particles do not each have a map and a path");
    archive.require(stored_ == 0 || path(particles_.size()).spans(0, 0), "the store has a path");
    if (!archive.transient({"beliefs"}, beliefs_)) {
      beliefs_.resize(particles_.size());
    }
    archive.require(beliefs_.size() == particles_.size(), "the particles do not each have a belief");
  }

 private:
  void restart() {
    particles_ = {{Pose(), 0.0, count_}};
    beliefs_.resize(1);
    paths_ = {};
    stored_ = 0;
  }

  void replace(std::vector<Particle<Pose>> next, std::vector<std::size_t> parents, std::span<const std::size_t> store) {
    const std::size_t before = particles_.size();
    particles_ = std::move(next);
    const std::vector<MotionBelief<Pose>> beliefs = std::exchange(beliefs_, {});
    for (const std::size_t parent : parents) {
      beliefs_.push_back(beliefs[parent < before ? parent : 0]);
    }
    const double lead = particles_.front().log_weight;
    for (Particle<Pose>& particle : particles_) {
      particle.log_weight -= lead;
    }
    if (before == 1 && parents == std::vector<std::size_t>{0} && store.size() == stored_ &&
        std::is_sorted(store.begin(), store.end()) && (store.empty() || store.front() == 1)) {
      return;
    }
    parents.insert(parents.end(), store.begin(), store.end());
    maps_->branch(parents);
    stored_ = store.size();
    // One empty path, after those of the particles, stands for the whole store.
    parents.resize(std::min(parents.size(), particles_.size() + 1));
    for (std::size_t& parent : parents) {
      parent = std::min(parent, before);
    }
    paths_.branch(parents);
  }

  /// A weight that is not finite becomes the worst that is.
  static void mend_weights(std::vector<Candidate<Pose>>& candidates) {
    constexpr double kLargest = 1e20;
    double worst = std::numeric_limits<double>::infinity();
    for (const Candidate<Pose>& candidate : candidates) {
      worst = std::isfinite(candidate.particle.log_weight) ? std::min(worst, candidate.particle.log_weight) : worst;
    }
    for (Candidate<Pose>& candidate : candidates) {
      double& weight = candidate.particle.log_weight;
      weight = std::clamp(std::isfinite(weight) ? weight : std::isfinite(worst) ? worst : 0.0, -kLargest, kLargest);
    }
  }

  /// The policy sees every copy by itself. Offspring of one candidate are then gathered again. Returns the
  /// effective count before it.
  [[nodiscard]] static double resample(std::vector<Candidate<Pose>>& candidates, Resample resampling) {
    // Resampling can even out the weights, so the order is taken before it.
    sort_by(candidates, [](const Candidate<Pose>& candidate) { return -total_log_weight(candidate.particle); });
    std::vector<double> log_weights;
    std::vector<std::size_t> owners;
    for (std::size_t i = 0; i < candidates.size(); ++i) {
      log_weights.insert(log_weights.end(), candidates[i].particle.copies, candidates[i].particle.log_weight);
      owners.insert(owners.end(), candidates[i].particle.copies, i);
    }
    std::vector<std::vector<double>> offspring(candidates.size());
    for (const Offspring& child : resampling(log_weights)) {
      offspring[owners[child.parent]].push_back(child.log_weight);
    }
    for (std::size_t i = 0; i < candidates.size(); ++i) {
      Particle<Pose>& particle = candidates[i].particle;
      particle.copies = offspring[i].size();
      particle.log_weight = log_sum_exp(offspring[i]) - std::log(static_cast<double>(particle.copies));
    }
    std::erase_if(candidates, [](const Candidate<Pose>& candidate) { return candidate.particle.copies == 0; });
    return effective_count(normalised_weights(log_weights));
  }

  std::size_t count_;
  std::unique_ptr<ParticleMaps<Pose>> maps_;
  AncestryTree<Path<Pose>> paths_;
  std::vector<Particle<Pose>> particles_;
  std::vector<MotionBelief<Pose>> beliefs_;  ///< One for each particle.
  std::size_t stored_ = 0;
  double effective_;
};

}  // namespace sdpslam::detail
