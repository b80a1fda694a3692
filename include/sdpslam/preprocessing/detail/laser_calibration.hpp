#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <numbers>
#include <optional>
#include <utility>
#include <vector>

#include "sdpslam/core/detail/sorting.hpp"
#include "sdpslam/preprocessing/detail/motion_fits.hpp"
#include "sdpslam/preprocessing/detail/sweep_state.hpp"
#include "sdpslam/preprocessing/detail/sweep_timer.hpp"

namespace sdpslam::detail {

/// The robot's way so far, by the best witness other than the laser that is being calibrated.
struct Reckoning {
  PoseHistory history;
  double wheels_since = 0.0;  ///< From this time on it is the odometry's,
  double sensed_since = 0.0;  ///< and from this time on, its turns are the odometry's or a gyro's.

  void persist(std::same_as<Archive> auto& archive) { archive(history, wheels_since, sensed_since); }
};

/// What is believed of the clocks, in seconds.
struct CalibrationTimes {
  double period = 0.0;    ///< From one update to the next.
  double lag = 0.0;       ///< From a stamp to the reckoning's time for it.
  bool reversed = false;  ///< Beams that carry times are listed against them.
};

/// What is clearly wrong with a laser's sweeps as they are given.
struct LaserFault {
  bool mirrored = false;
  std::optional<Pose2> stated_from_true{};
  std::optional<double> sweep_time{};  ///< Seconds; negative if the beams are listed against their order in time.
  std::optional<double> lag{};         ///< The whole of it, in seconds.
};

/// Finds how one laser moved by its sweeps alone, over the first metres and turns, and compares that with the
/// reckoning.
class LaserCalibration {
 public:
  /// Longer lags are not looked for, in seconds.
  static constexpr double kLongestLag = 0.7;

  /// It has seen enough, and has freed what it held.
  [[nodiscard]] bool done() const { return done_; }

  void move(const Pose2& step) { since_ = since_ * step; }

  /// Takes a well-formed sweep at this `time` of the reckoning.
  void offer(const LaserScan& sweep, double time) {
    constexpr std::size_t kMostStraight = 45;
    const bool far = since_.translation().norm() > 0.2 || since_.turn() > 0.15;
    if (done_ || (anchor_ && !far)) {
      return;
    }
    LaserScan kept = sweep;
    kept.intensities = {};
    kept.sweep_motion.reset();
    kept.sweep_path.clear();
    const bool straight = since_.turn() < 0.04;
    if (anchor_ && since_.translation().norm() < 1.5 && since_.turn() < 1.6 &&
        (!straight || straight_++ < kMostStraight)) {
      entries_.push_back({{{anchor_->first, time}, {std::move(anchor_->second), kept}}});
    }
    anchor_.emplace(time, std::move(kept));
    since_ = Pose2();
  }

  /// Aligns the pairs of sweeps that the reckoning has passed, and now and then judges them all.
  [[nodiscard]] std::optional<LaserFault> work(const Reckoning& reckoning, const CalibrationTimes& times) {
    constexpr std::size_t kJudgedEvery = 6;
    constexpr std::size_t kMostPairs = 150;
    while (aligned_ < entries_.size() &&
           entries_[aligned_].pair.times[1] + 1.5 * times.period + std::max(times.lag, 0.0) < reckoning.history.end()) {
      Entry& entry = entries_[aligned_++];
      const double start = std::max(entry.pair.times[0] - kLongestLag, 0.0);
      entry.wheels = reckoning.wheels_since <= start;
      entry.sensed = reckoning.sensed_since <= start;
      entry.seen = entry.pair.align(reckoning.history, clock_of(entry, times), entry.wheels);
      if (aligned_ % kJudgedEvery != 0) {
        continue;
      }
      if (std::optional<LaserFault> fault = judge(reckoning.history, times)) {
        return fault;
      }
      if (done_ || aligned_ >= kMostPairs) {
        stop();
      }
    }
    return std::nullopt;
  }

  void stop() {
    *this = {};
    done_ = true;
  }

  void persist(std::same_as<Archive> auto& archive) {
    archive.list(entries_, [&archive](Entry& entry) {
      persist_raw(archive, entry.pair.sweeps[0]);
      persist_raw(archive, entry.pair.sweeps[1]);
      archive(entry.pair.times, entry.seen, entry.wheels, entry.sensed, entry.timed);
    });
    bool anchored = anchor_.has_value();
    archive(anchored, since_, aligned_, straight_, timings_, done_);
    if (anchored) {
      archive((archive.loading() ? anchor_.emplace() : *anchor_).first);
      persist_raw(archive, anchor_->second);
    }
    archive.require(aligned_ <= entries_.size(), "more sweeps were aligned than there are");
  }

 private:
  struct Entry {
    SweepPair pair;
    LaserMotion seen{};
    bool wheels = false;
    bool sensed = false;
    bool timed = false;  ///< It has had its say on the sweep's duration.
  };

  [[nodiscard]] static SweepClock clock_of(const Entry& entry, const CalibrationTimes& times) {
    const double duration = duration_of(entry.pair.sweeps[0]);
    return {times.lag + 0.5 * duration, times.reversed ? -duration : duration};
  }

  /// The motions that were found, of those that the `witness` vouches for.
  [[nodiscard]] std::vector<ComparedMotion> compared(const PoseHistory& history, double middle,
                                                     bool Entry::*witness) const {
    std::vector<ComparedMotion> motions;
    for (const Entry& entry : std::span(entries_).first(aligned_)) {
      if (entry.*witness && entry.seen.overlap > 0.4) {
        motions.push_back({entry.seen, entry.pair.reckoned(history, middle)});
      }
    }
    return motions;
  }

  /// The coarse faults come first, since they spoil the evidence for the fine ones.
  [[nodiscard]] std::optional<LaserFault> judge(const PoseHistory& history, const CalibrationTimes& times) {
    constexpr double kLeastHeading = 0.09;  // Radians.
    constexpr double kLeastOffset = 0.25;   // Metres.
    constexpr double kLeastLag = 0.03;      // Seconds.
    const SweepClock clock = clock_of(entries_.front(), times);
    std::vector<ComparedMotion> motions = compared(history, clock.middle, &Entry::wheels);
    const bool mirror = turns_are_mirrored(motions);
    for (auto& [seen, reckoned] : motions) {
      const Pose2::Matrix flip = Pose2::Tangent(1.0, mirror ? -1.0 : 1.0, mirror ? -1.0 : 1.0).asDiagonal();
      seen = {mirror ? mirrored(seen.motion) : seen.motion, congruent(flip, seen.information), seen.overlap};
    }
    const MountFit fit = fit_mount(motions);
    // Some wheels count reversing as driving forward, so a short way proves nothing.
    const bool sound = fit.way > 3.0 && fit.agreement > 0.75 && std::abs(fit.scale - 1.0) < 0.35;
    const bool turned = sound && fit.stated_from_true.turn() > std::max(kLeastHeading, 5.0 * fit.heading_sigma);
    if (mirror || turned) {
      return LaserFault{mirror, turned ? std::optional(Pose2(0.0, 0.0, squared_up(fit))) : std::nullopt};
    }

    const Middle middle = find_middle(history, clock.middle);
    if (clock.duration == 0.0) {
      if (const std::optional<double> duration = time_sweeps(history, times.period, middle.time)) {
        return LaserFault{.sweep_time = duration};
      }
    }
    if (middle.clear && std::abs(middle.time - clock.middle) > kLeastLag &&
        (clock.duration != 0.0 || timings_ > 0 || !may_be_slow(times.period))) {
      return LaserFault{.lag = times.lag + middle.time - clock.middle};
    }
    const Point2 offset = fit.stated_from_true.translation();
    if (sound && fit.offset_sigma < 0.04 && offset.norm() > kLeastOffset + 2.0 * fit.offset_sigma) {
      return LaserFault{.stated_from_true = shifted<Pose2>(offset)};
    }
    double turn = 0.0;
    for (const Entry& entry : std::span(entries_).first(aligned_)) {
      turn += entry.pair.reckoned(history, 0.0).turn();
    }
    done_ = turn > 6.0 && (motions.empty() || fit.way > 6.0);
    return std::nullopt;
  }

  /// Lasers are mostly mounted square to the robot.
  [[nodiscard]] static double squared_up(const MountFit& fit) {
    const double off = std::remainder(fit.stated_from_true.yaw(), 0.5 * std::numbers::pi);
    return fit.stated_from_true.yaw() - (std::abs(off) < std::max(0.03, 2.0 * fit.heading_sigma) ? off : 0.0);
  }

  /// The time from a stamp to the sweep's middle at which the turns agree best.
  struct Middle {
    double time = 0.0;
    bool clear = false;  ///< They agree far better than at the time that was believed.
  };

  [[nodiscard]] Middle find_middle(const PoseHistory& history, double believed) const {
    const auto misfit = [&](double middle) { return turn_misfit(compared(history, middle, &Entry::sensed)); };
    const double before = misfit(believed);
    double best = believed;
    double least = before;
    for (double stride = 0.25 * kLongestLag; stride > 0.002 && before > 0.006; stride *= 0.5) {
      for (const double tried : {best - stride, best + stride, best - 2.0 * stride, best + 2.0 * stride}) {
        if (const double result = misfit(tried); result < least && std::abs(tried) < kLongestLag + 0.1) {
          least = result;
          best = tried;
        }
      }
    }
    std::size_t telling = 0;
    for (const Entry& entry : std::span(entries_).first(aligned_)) {
      const double change = between(entry.pair.reckoned(history, believed), entry.pair.reckoned(history, best)).turn();
      telling += entry.sensed && entry.seen.overlap > 0.4 && change > 3.0 * least ? 1U : 0U;
    }
    return {best, least < 0.45 * before && telling >= 4};
  }

  /// A log without stamps has a period of one second.
  [[nodiscard]] static bool may_be_slow(double period) { return period > 1.2 * kSlowSweep && period < 0.9; }

  /// Asks the pairs that tell most, once there are enough that have not been asked.
  [[nodiscard]] std::optional<double> time_sweeps(const PoseHistory& history, double period, double middle) {
    constexpr std::size_t kMostTimings = 3;
    constexpr double kTellingBend = 0.03;  // Radians.
    if (!may_be_slow(period) || timings_ >= kMostTimings) {
      return std::nullopt;
    }
    const double longest = std::min(period, 0.3);
    std::vector<std::pair<double, Entry*>> ranked;
    std::size_t fresh = 0;
    for (Entry& entry : std::span(entries_).first(aligned_)) {
      if (const double bend = longest * entry.pair.change_of_turn(history, {middle, longest}); bend > kTellingBend) {
        ranked.emplace_back(bend, &entry);
        fresh += entry.timed ? 0U : 1U;
      }
    }
    if (fresh < 4) {
      return std::nullopt;
    }
    sort_by(ranked, [](const auto& next) { return -next.first; });
    std::vector<const SweepPair*> pairs;
    for (const auto& [bend, entry] : ranked) {
      entry->timed = true;
      if (pairs.size() < 6) {
        pairs.push_back(&entry->pair);
      }
    }
    ++timings_;
    return find_sweep_time(pairs, history, longest, middle);
  }

  std::vector<Entry> entries_;
  std::optional<std::pair<double, LaserScan>> anchor_;  ///< The last sweep that was taken, with its time.
  Pose2 since_;
  std::size_t aligned_ = 0;
  std::size_t straight_ = 0;
  std::size_t timings_ = 0;
  bool done_ = false;
};

}  // namespace sdpslam::detail
