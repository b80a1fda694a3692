#pragma once

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <iterator>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/geometry/detail/upright.hpp"
#include "sdpslam/scan/site_readings.hpp"
#include "sdpslam/slam/detail/site/way.hpp"
#include "sdpslam/topology/factor.hpp"

namespace sdpslam::detail {

/// Turns GNSS fixes into factors. A receiver's error persists for a while, so the fixes of each short stretch share a
/// bias, and it is that which is held near zero, or found to be wrong. How large the errors are is learnt where the
/// fixes agree best with the way, and is never taken for less than they state.
template <RigidPose Pose>
class GnssFactors {
 public:
  /// Of every `stride`-th key scan.
  GnssFactors(std::span<const AtScan<GnssFix>> fixes, const Way<Pose>& way, std::size_t stride) {
    if (!fixes.empty()) {
      datum_ = Pose3(fixes.front().value.position, fixes.front().value.axes);
      take_samples(fixes, way, stride);
    }
    if (samples_.size() < 3) {
      return;
    }
    map_from_datum_ = level_fit<Pose>(pairs_of(samples_));
    cut_stretches();
    learn_noise();
    for (Stretch& stretch : stretches_) {
      const double usual = std::max({stated_of(stretch), noise_, samples_[stretch.first].adrift});
      stretch.unrest = std::max(1.0, misfit_around(stretch) / (2.0 * usual));
    }
    mirrored_ = is_mirrored();
  }

  /// The frame of the fixes' east, north and up, in their own.
  [[nodiscard]] const Pose3& datum() const { return datum_; }
  [[nodiscard]] bool mirrored() const { return mirrored_; }
  /// The metres by which a stretch of fixes is usually off,
  [[nodiscard]] double accuracy() const { return accuracy_; }
  /// and by which each may be. Their frames follow the datum's.
  [[nodiscard]] std::vector<double> accuracies() const {
    std::vector<double> all;
    all.reserve(stretches_.size());
    for (const Stretch& stretch : stretches_) {
      all.push_back(lasting_unrest(all.size()) * std::max(stated_of(stretch), bias_));
    }
    return all;
  }

  /// Gives the number of the datum's frame, unless the robot has not gone far enough for the fixes to show its heading.
  std::optional<std::size_t> add_to(Factors<Pose>& factors) const {
    if (stretches_.empty() || mirrored_ || std::ranges::none_of(samples_, [this](const Sample& next) {
          return (next.mapped - samples_.front().mapped).norm() > 1.0 &&
                 (next.fix - samples_.front().fix).norm() > std::max(2.0, 3.0 * accuracy_);
        })) {
      return std::nullopt;
    }
    const std::size_t datum = factors.add_frame(map_from_datum_);
    hold_level(datum, factors);
    const std::vector<double> biases = accuracies();
    for (const Stretch& stretch : stretches_) {
      const std::span<const Sample> own = samples_of(stretch);
      const std::size_t biased = factors.add_frame(map_from_datum_ * shifted<Pose>(stretch.jumped));
      const double stated = stated_of(stretch);
      const double bias = biases[biased - datum - 1];
      // Stretches within the time that an error lasts are worth one together.
      const auto tie = [bias = bias * std::sqrt(2.0 * kCalm / kLongestStretch)](const Pose& pose) {
        constexpr double kRigid = 1e-3;  // Radians.
        Residual residual = position_residual<Pose::kDimension>(pose.translation(), bias, 2.0 * bias);
        residual.tail<Pose::kDof - Pose::kDimension>() =
            pose.tangent().template tail<Pose::kDof - Pose::kDimension>() / kRigid;
        return residual;
      };
      factors.all.push_back({datum, biased, {}, tie, stretch.jumped.norm() > kWrongJump * bias ? 0.0 : kAnyLeeway});
      // Errors beyond the stated ones wander, so many fixes are worth no more than a few.
      const double shared =
          noise_ > kAsStated * stated ? std::sqrt(std::max(1.0, static_cast<double>(own.size()) / 5.0)) : 1.0;
      for (const Sample& sample : own) {
        const double sigma = stretch.unrest * shared * std::max(sample.sigma, noise_);
        const auto fix = [at = sample.fix, antenna = sample.antenna, sigma,
                          height = std::max(sigma, sample.height_sigma)](const Pose& pose) {
          return position_residual<Pose::kDimension>(pose * antenna - at, sigma, height);
        };
        factors.all.push_back({biased, 0, sample.moment, fix, kAnyLeeway});
      }
    }
    return datum;
  }

 private:
  using Point = typename Pose::Point;
  using Pairs = std::vector<std::pair<Point, Point>>;

  static constexpr double kLongestStretch = 20.0;  ///< Seconds.
  static constexpr double kCalm = 60.0;            ///< Seconds for which an error lasts, before and after.
  static constexpr double kOutage = 5.0;           ///< Seconds.
  static constexpr double kWrongJump = 5.0;        ///< Standard deviations.
  static constexpr double kFaded = 0.2;            ///< The share of a jump that is left once it is over.
  static constexpr double kAsStated = 1.5;         ///< Times the stated error.

  struct Sample {
    Moment<Pose> moment;
    double stamp = 0.0;
    Point fix;           ///< From the datum.
    Point antenna;       ///< On the robot,
    Point mapped;        ///< and in the map.
    double sigma = 0.0;  ///< As stated, or zero.
    double height_sigma = 0.0;
    double adrift = 0.0;  ///< The metres by which the way itself may jump here, having been blind.
  };

  struct Stretch {
    std::size_t first = 0;
    std::size_t end = 0;
    Point jumped = Point::Zero();  ///< What takes its fixes to where most others of that time would have them.
    double unrest = 1.0;           ///< Times the usual error.
  };

  [[nodiscard]] std::span<const Sample> samples_of(const Stretch& stretch) const {
    return std::span(samples_).subspan(stretch.first, stretch.end - stretch.first);
  }

  [[nodiscard]] double stated_of(const Stretch& stretch) const {
    return std::ranges::max(samples_of(stretch), {}, &Sample::sigma).sigma;
  }

  [[nodiscard]] static Pairs pairs_of(std::span<const Sample> samples) {
    Pairs pairs;
    for (const Sample& sample : samples) {
      pairs.emplace_back(sample.mapped, sample.fix);
    }
    return pairs;
  }

  [[nodiscard]] static double flat_norm(const Point& point) { return std::hypot(point.x(), point.y()); }

  [[nodiscard]] static double quantile(std::vector<double> values, double share) {
    std::ranges::sort(values);
    return values.empty() ? 0.0 : values[static_cast<std::size_t>(share * static_cast<double>(values.size()))];
  }

  /// One for each key scan at most. Where fixes are frequent they are interpolated, since the way may be blind.
  void take_samples(std::span<const AtScan<GnssFix>> fixes, const Way<Pose>& way, std::size_t stride) {
    constexpr double kFrequent = 1.5;  // Seconds.
    const Pose3 local = datum_.inverse();
    double nearest = 0.0;
    for (std::size_t i = 0; i < fixes.size() && fixes[i].scan < way.scans.size(); ++i) {
      const GnssFix& fix = fixes[i].value;
      const std::size_t key = way.key_of(fixes[i].scan);
      const StampedPose<Pose>& at = way.scans[way.keys[key]];
      const bool again = !samples_.empty() && samples_.back().moment.key == key;
      if (fix.on_earth != fixes.front().value.on_earth ||
          (again ? std::abs(fix.stamp - at.stamp) >= nearest
                 : !samples_.empty() && key < samples_.back().moment.key + stride)) {
        continue;
      }
      nearest = std::abs(fix.stamp - at.stamp);
      const GnssFix& other =
          fixes[std::min(at.stamp > fix.stamp ? i + 1 : i - std::min<std::size_t>(i, 1), fixes.size() - 1)].value;
      const double span = other.stamp - fix.stamp;
      const bool between_fixes = span != 0.0 && std::abs(span) < kFrequent && nearest <= std::abs(span);
      const Point3 position =
          fix.position + (between_fixes ? (at.stamp - fix.stamp) / span : 0.0) * (other.position - fix.position);
      const Pose robot = between_fixes ? at.pose : way.pose_at(fixes[i].scan, fix.stamp);
      const Point antenna = fix.antenna.template head<Pose::kDimension>();
      const double sigma = std::sqrt(std::max(0.5 * (fix.covariance(0, 0) + fix.covariance(1, 1)), 0.0));
      const Point3 from_datum = local * position;
      (again ? samples_.back() : samples_.emplace_back()) =
          Sample{way.moment(key, robot),
                 fix.stamp,
                 from_datum.template head<Pose::kDimension>(),
                 antenna,
                 robot * antenna,
                 sigma,
                 fix.has_height ? std::sqrt(std::max(fix.covariance(2, 2), 0.0)) : kUnmeasured,
                 std::sqrt(way.graph.segments[at.segment].faults.blind +
                           way.graph.segments[at.segment - std::min<std::size_t>(at.segment, 1)].faults.blind)};
    }
  }

  /// A stretch ends after a while, at an outage, and where the fixes jump: where they differ from the way much more
  /// than just before and after. An error that came with a jump may also fade without one.
  void cut_stretches() {
    const Pose datum_from_map = map_from_datum_.inverse();
    std::vector<Point> misfits{Point::Zero()};
    for (std::size_t i = 1; i < samples_.size(); ++i) {
      misfits.emplace_back(datum_from_map * samples_[i].mapped - datum_from_map * samples_[i - 1].mapped -
                           (samples_[i].fix - samples_[i - 1].fix));
    }
    std::vector<double> jumps;
    for (std::size_t i = 0; i < misfits.size(); ++i) {
      const Point& before = misfits[i > 1 ? i - 1 : 2];
      const Point& after = misfits[i + 1 < misfits.size() ? i + 1 : i - 1];
      jumps.push_back(std::min({flat_norm(misfits[i] - before), flat_norm(misfits[i] - after), flat_norm(misfits[i])}));
    }
    const double usual = quantile(jumps, 0.75);
    std::size_t spell = 0;        // The first stretch since the last outage.
    Point apart = Point::Zero();  // What the fixes have come to differ from the way since they jumped.
    for (std::size_t i = 0; i < samples_.size(); ++i) {
      const bool outage = i == 0 || std::abs(samples_[i].stamp - samples_[i - 1].stamp) > kOutage;
      const double least = kWrongJump * std::max({usual, samples_[i].sigma, samples_[i].adrift, 0.1});
      const bool jump = !outage && jumps[i] > least;
      const Point jumped = outage ? Point::Zero() : Point(stretches_.back().jumped + (jump ? 1.0 : 0.0) * misfits[i]);
      apart = flat_norm(jumped) > least ? Point(apart + misfits[i]) : jumped;
      if (outage) {
        side_with_most(std::span(stretches_).subspan(std::exchange(spell, stretches_.size())));
        stretches_.push_back({i, i});
      } else if (flat_norm(apart) < kFaded * flat_norm(jumped)) {
        stretches_.push_back({i, i});
      } else if (jump || samples_[i].stamp - samples_[stretches_.back().first].stamp > kLongestStretch) {
        stretches_.push_back({i, i, jumped});
      }
      ++stretches_.back().end;
    }
    side_with_most(std::span(stretches_).subspan(spell));
  }

  static void side_with_most(std::span<Stretch> stretches) {
    for (int axis = 0; axis < Pose::kDimension; ++axis) {
      std::vector<double> offsets;
      for (const Stretch& stretch : stretches) {
        offsets.insert(offsets.end(), stretch.end - stretch.first, stretch.jumped[axis]);
      }
      const double median = quantile(std::move(offsets), 0.5);
      for (Stretch& stretch : stretches) {
        stretch.jumped[axis] -= median;
      }
    }
  }

  [[nodiscard]] static double misfit_of(const Pairs& pairs, const Pose& fit) {
    double sum = 0.0;
    for (const auto& [mapped, fix] : pairs) {
      sum += std::pow(flat_norm(mapped - fit * fix), 2);
    }
    return std::sqrt(sum / (2.0 * static_cast<double>(pairs.size())));
  }

  /// Of the shape of a stretch, with some fixes to either side. A receiver that is restless is also far off.
  [[nodiscard]] double misfit_around(const Stretch& stretch) const {
    const auto near = [this](std::size_t a, std::size_t b) {
      return std::abs(samples_[a].stamp - samples_[b].stamp) < 0.5 * kLongestStretch;
    };
    Stretch wide = stretch;
    while (wide.first > 0 && near(wide.first - 1, stretch.first)) {
      --wide.first;
    }
    while (wide.end < samples_.size() && near(wide.end, stretch.end - 1)) {
      ++wide.end;
    }
    const Pairs pairs = pairs_of(samples_of(wide));
    return misfit_of(pairs, level_fit<Pose>(pairs));
  }

  /// A receiver may hold still for a while at a wrong place, so a calm between restless stretches counts as they do.
  [[nodiscard]] double lasting_unrest(std::size_t stretch) const {
    const auto near = [&](std::size_t other) {
      return std::abs(samples_[stretches_[other].first].stamp - samples_[stretches_[stretch].first].stamp) <= kCalm;
    };
    double before = 1.0;
    for (std::size_t end = stretch + 1; end > 0 && near(end - 1); --end) {
      before = std::max(before, stretches_[end - 1].unrest);
    }
    double after = 1.0;
    for (std::size_t other = stretch; other < stretches_.size() && near(other); ++other) {
      after = std::max(after, stretches_[other].unrest);
    }
    return std::min(before, after);
  }

  void learn_noise() {
    constexpr double kUnknown = 3.0;  // Metres, if neither the fixes nor the way tell.
    std::vector<double> within;
    std::vector<double> onward;
    std::optional<Pose> last;
    for (const Stretch& stretch : stretches_) {
      if (const Pairs pairs = pairs_of(samples_of(stretch)); pairs.size() >= 4) {
        if (last) {
          onward.push_back(misfit_of(pairs, *last));
        }
        last = level_fit<Pose>(pairs);
        within.push_back(misfit_of(pairs, *last));
      }
    }
    std::vector<double> sigmas;
    std::ranges::transform(samples_, std::back_inserter(sigmas), &Sample::sigma);
    const double stated = quantile(sigmas, 0.5);
    noise_ = std::max(within.empty() && stated == 0.0 ? kUnknown : quantile(within, stated > 0.0 ? 0.1 : 0.25), 0.01);
    bias_ = noise_ > kAsStated * stated ? std::max(2.0 * noise_, quantile(onward, 0.25)) : noise_;
    accuracy_ = std::max(bias_, stated);
  }

  /// Whether the best linear map from the fixes to the way is a reflection, and far better than any turn.
  [[nodiscard]] bool is_mirrored() const {
    const auto count = static_cast<double>(samples_.size());
    Eigen::Vector4d mean = Eigen::Vector4d::Zero();
    Eigen::Matrix4d moments = Eigen::Matrix4d::Zero();
    for (const Sample& sample : samples_) {
      const Eigen::Vector4d both(sample.fix.x(), sample.fix.y(), sample.mapped.x(), sample.mapped.y());
      mean += both / count;
      moments += outer<4>(both, both / count);
    }
    moments -= outer<4>(mean, mean);
    const Eigen::Matrix2d linear =
        moments.bottomLeftCorner<2, 2>() * with_ridge<2>(moments.topLeftCorner<2, 2>(), 1e-6).inverse();
    const double left = std::sqrt(
        0.5 * std::max((moments.bottomRightCorner<2, 2>() - linear * moments.topRightCorner<2, 2>()).trace(), 0.0));
    const double across = std::sqrt(std::max(moments.bottomRightCorner<2, 2>().determinant(), 0.0) /
                                    (moments.bottomRightCorner<2, 2>().trace() + 1e-9));
    return linear.determinant() < 0.0 && across > 3.0 * left + 0.3 &&
           misfit_of(pairs_of(samples_), map_from_datum_) > 3.0 * left;
  }

  Pose3 datum_;
  Pose map_from_datum_;
  std::vector<Sample> samples_;
  std::vector<Stretch> stretches_;
  double noise_ = 0.0;  ///< Metres, within a stretch,
  double bias_ = 0.0;   ///< and of a stretch, as they were learnt.
  double accuracy_ = 0.0;
  bool mirrored_ = false;
};

}  // namespace sdpslam::detail
