#pragma once

#include <algorithm>
#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/map/site.hpp"
#include "sdpslam/scan/site_readings.hpp"
#include "sdpslam/slam/detail/site/annotations.hpp"
#include "sdpslam/slam/detail/site/gnss_factors.hpp"
#include "sdpslam/slam/detail/site/landmark_factors.hpp"
#include "sdpslam/slam/detail/site/reflectors.hpp"
#include "sdpslam/topology/detail/factor_solver.hpp"

namespace sdpslam::detail {

/// What came with one scan, besides its beams.
template <RigidPose Pose>
struct SiteReadings {
  std::vector<GnssFix> fixes{};
  std::vector<LandmarkSighting> sightings{};
  std::vector<typename Pose::Point> bright_spots{};
  std::vector<ResidualOf<Pose>> own{};  ///< Of a user's kinds.
};

/// The factors of a site on one way, with what their frames stand for.
template <RigidPose Pose>
struct SiteFactors {
  Factors<Pose> factors;
  Site<Pose> site;  ///< As far as it is known before they are solved.
  std::map<std::string, LandmarkFrame> landmarks;
  std::vector<std::size_t> reflectors;
  std::optional<std::size_t> datum;
  std::optional<std::size_t> survey;
  Pose3 fixes_from_datum;
  double usual = 0.0;              ///< The error of the fixes, in metres,
  std::vector<double> accuracies;  ///< and that of each stretch of them.
  std::size_t of_fixes = 0;        ///< The factors up to here are of GNSS,
  std::size_t of_sightings = 0;    ///< and those from there to here of landmarks.
};

/// All that ties a map to its site. Only the readings are kept: the landmarks and the frames follow from them and the
/// way.
template <RigidPose Pose>
class SiteStore {
 public:
  Annotations<Pose> annotations;
  std::vector<NamedPose<Pose3>> survey;
  std::optional<Pose> origin;  ///< The map's own frame in that of the results, if they differ.
  bool origin_is_set = false;  ///< By a user, so that the survey does not change it.
  std::vector<std::pair<std::size_t, std::size_t>> dropped;  ///< Ranges of scans.

  [[nodiscard]] bool empty() const { return fixes_.empty() && sightings_.empty() && spots_.empty() && own_.empty(); }
  [[nodiscard]] std::size_t readings() const { return fixes_.size() + sightings_.size(); }
  [[nodiscard]] bool edited() const {
    return origin_is_set || !annotations.empty() || !dropped.empty() || !own_.empty();
  }
  /// Whether readings have come since the last call.
  [[nodiscard]] bool take_news() { return std::exchange(news_, false); }

  [[nodiscard]] bool is_dropped(std::size_t scan) const {
    return std::ranges::any_of(dropped,
                               [scan](const auto& range) { return scan >= range.first && scan < range.second; });
  }

  void add(std::size_t scan, const SiteReadings<Pose>& readings) {
    const auto append = [scan](const auto& from, auto& to) {
      for (const auto& value : from) {
        to.push_back({scan, value});
      }
    };
    append(readings.fixes, fixes_);
    append(readings.sightings, sightings_);
    append(readings.bright_spots, spots_);
    append(readings.own, own_);
    news_ = true;
  }

  /// Takes in those of a map whose scans follow the first `scans` here. Its frame is given up, and with that the
  /// factors of a user's kinds, if it had a frame of its own.
  void append(const SiteStore& later, std::size_t scans, bool same_frame) {
    const auto shift = [scans](const auto& from, auto& to) {
      for (const auto& [scan, value] : from) {
        to.push_back({scan + scans, value});
      }
    };
    shift(later.fixes_, fixes_);
    shift(later.sightings_, sightings_);
    shift(later.spots_, spots_);
    if (same_frame) {
      shift(later.own_, own_);
    }
    annotations.append(later.annotations, scans);
    survey = survey.empty() && same_frame ? later.survey : survey;
    for (const auto& [first, end] : later.dropped) {
      dropped.emplace_back(first + scans, end + scans);
    }
  }

  /// With about one reading of each thing in `stride` key scans.
  [[nodiscard]] SiteFactors<Pose> factors(const Way<Pose>& way, std::size_t stride) const {
    SiteFactors<Pose> made;
    const GnssFactors<Pose> gnss(fixes_, way, stride);
    made.datum = gnss.add_to(made.factors);
    made.fixes_from_datum = gnss.datum();
    made.usual = gnss.accuracy();
    made.accuracies = gnss.accuracies();
    made.site.mirrored_fixes = gnss.mirrored();
    made.site.on_earth = !fixes_.empty() && fixes_.front().value.on_earth;
    made.of_fixes = made.factors.all.size();
    made.landmarks = LandmarkFactors<Pose>(sightings_, way).add_to(made.factors, stride);
    made.of_sightings = made.factors.all.size();
    made.survey = add_survey<Pose>(survey, made.landmarks, made.factors, made.site);
    made.reflectors = add_reflectors<Pose>(spots_, way, stride, made.factors);
    const bool by_survey = made.survey && !origin_is_set;
    for (const auto& [scan, residual] : own_) {
      if (scan < way.scans.size()) {
        const auto in_results = [&residual = residual, frame = by_survey ? Pose() : origin.value_or(Pose())](
                                    const Pose& pose) { return residual(frame * pose); };
        made.factors.all.push_back({by_survey ? *made.survey : 0, 0, way.moment(way.key_of(scan), way.scans[scan].pose),
                                    in_results, kAnyLeeway});
      }
    }
    return made;
  }

  /// The same with the frames that fit the way as it is.
  [[nodiscard]] SiteFactors<Pose> settled(const Way<Pose>& way, std::size_t stride) const {
    SiteFactors<Pose> made = factors(way, stride);
    std::vector<Pose> fixed{Pose()};
    std::vector<GraphEdge<Pose>> none;
    const auto node_of = [&way](const Moment<Pose>& moment) { return std::pair(std::size_t{0}, way.pose_of(moment)); };
    FactorSolver<Pose>::solve(fixed, none, 1, made.factors.frames, made.factors.all, node_of, true,
                              ExecutorRef(SerialExecutor()));
    return made;
  }

  /// Takes the results' frame from the survey, and notes in `graph` which segments are held in place. `way` is on that
  /// graph.
  void heed(const Way<Pose>& way, std::size_t stride, SegmentGraph<Pose>& graph) {
    const SiteFactors<Pose> made = settled(way, stride);
    if (made.survey && !origin_is_set && (graph.frozen == 0 || !origin)) {
      origin = made.factors.frames[*made.survey].inverse();
    }
    for (SegmentNode<Pose>& node : graph.segments) {
      node.held_by = 0;
    }
    for_each_reading(made, way, [&](std::size_t number, const Factor<Pose>& factor, bool right) {
      const bool of_fix = number < made.of_fixes;
      if (SegmentNode<Pose>& node = graph.segments[factor.robot->segment]; right && node.held_by == 0) {
        node.held_by = of_fix ? *made.datum : factor.from;
        node.held_within = 0.3 + (of_fix ? made.accuracies[factor.from - *made.datum - 1] : 0.2);
      }
    });
  }

  /// In the results' frame.
  [[nodiscard]] Site<Pose> site(const Way<Pose>& way, const Trajectory<Pose>& results) const {
    const SiteFactors<Pose> made = settled(way, 1);
    const auto frame = [&](std::size_t number) { return origin.value_or(Pose()) * made.factors.frames[number]; };
    Site<Pose> site = made.site;
    for (const auto& [id, landmark] : made.landmarks) {
      if (landmark.confirmed) {
        const Pose pose = frame(landmark.frame);
        site.landmarks.push_back({id, landmark.has_attitude ? pose : shifted<Pose>(pose.translation()),
                                  landmark.has_attitude, landmark.has_height});
      }
    }
    for (const std::size_t reflector : made.reflectors) {
      site.reflectors.push_back(frame(reflector).translation());
    }
    site.places = annotations.places(results);
    if (made.datum) {
      site.fixes_from_map = made.fixes_from_datum * lifted(frame(*made.datum)).inverse();
    }
    site.surveyed = made.survey && !origin_is_set;
    for_each_reading(made, way, [&](std::size_t number, const Factor<Pose>& /*factor*/, bool right) {
      ++(number < made.of_fixes ? site.fixes : site.sightings);
      (number < made.of_fixes ? site.wrong_fixes : site.wrong_sightings) += right ? 0 : 1;
    });
    return site;
  }

  /// `results` is the trajectory in their frame, at which a user's factors are linearised: their code cannot be saved.
  void persist(Archive& archive, std::size_t closed_scans, const Trajectory<Pose>& results) {
    const double limit = archive.limit_lengths(1e9);
    archive(fixes_, sightings_, origin, origin_is_set, dropped, news_);
    archive.list(spots_, [&archive](AtScan<typename Pose::Point>& spot) {
      archive(spot);
      archive.require(spot.value.norm() < 1e3, "a reflector is out of sight");
    });
    archive.list(survey, [&archive](NamedPose<Pose3>& point) { archive(point.name, point.pose, point.has_height); });
    archive.list(own_, [&](AtScan<ResidualOf<Pose>>& factor) {
      Pose pose =
          archive.loading() || results.empty() ? Pose() : results[std::min(factor.scan, results.size() - 1)].pose;
      Residual there = archive.loading() ? Residual::Zero() : factor.value(pose);
      ResidualJacobian<Pose> jacobian =
          archive.loading() ? ResidualJacobian<Pose>::Zero() : jacobian_of<Pose>(factor.value, pose, there);
      if (!there.allFinite() || !jacobian.allFinite()) {
        there.setZero();
        jacobian.setZero();
      }
      archive(factor.scan, pose, there, jacobian);
      if (archive.loading()) {
        factor.value = [pose, there, jacobian](const Pose& now) {
          return Residual(there + jacobian * between(pose, now).tangent());
        };
      }
    });
    archive.limit_lengths(limit);
    annotations.persist(archive, closed_scans);
    archive.require(std::ranges::all_of(fixes_, &GnssFix::finite, &AtScan<GnssFix>::value) &&
                        std::ranges::all_of(sightings_, &LandmarkSighting::finite, &AtScan<LandmarkSighting>::value),
                    "a fix or a sighting is impossible");
  }

 private:
  /// `visit(number, factor, whether the map bears it out)` for each fix and sighting.
  static void for_each_reading(const SiteFactors<Pose>& made, const Way<Pose>& way,
                               FunctionRef<void(std::size_t, const Factor<Pose>&, bool)> visit) {
    const std::vector<Pose>& frames = made.factors.frames;
    std::vector<bool> wrong(frames.size(), false);  // A stretch of fixes can be wrong as a whole.
    for (std::size_t i = 0; i < made.of_sightings; ++i) {
      const Factor<Pose>& factor = made.factors.all[i];
      const Pose to = factor.robot ? way.pose_of(*factor.robot) : frames[factor.to];
      const Pose relative = between(frames[factor.from], to);
      const bool right = factor.residual(relative).norm() < kWrongReading;
      if (factor.robot) {
        visit(i, factor, right && !wrong[factor.from]);
      } else {
        wrong[factor.to] =
            factor.from == made.datum ? relative.translation().norm() > kWrongReading * made.usual : !right;
      }
    }
  }

  std::vector<AtScan<GnssFix>> fixes_;
  std::vector<AtScan<LandmarkSighting>> sightings_;
  std::vector<AtScan<typename Pose::Point>> spots_;
  std::vector<AtScan<ResidualOf<Pose>>> own_;
  bool news_ = false;
};

}  // namespace sdpslam::detail
