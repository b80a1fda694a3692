#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <utility>

#include "cli/bookmark.hpp"
#include "cli/dimensions.hpp"
#include "cli/mapper.hpp"
#include "cli/scan_range.hpp"
#include "cli/terminal.hpp"

namespace sdpslam::cli {

/// A recording began as the state's did, and then differed. The mapper has had none of it.
class AnotherRecording : public FileError {
 public:
  using FileError::FileError;
};

/// Chooses the scans that a mapper still needs, tells it if they are of a new recording, and keeps the next bookmark.
template <RigidPose Pose>
class Resumption {
 public:
  /// `saved` is the bookmark of the state that `mapper` came from, if it has one. `start` is about where a new
  /// recording begins.
  Resumption(MapperOf<Pose>& mapper, const std::optional<Bookmark>& saved, const ScanRange& range, std::string input,
             const std::optional<Pose2>& start)
      : mapper_(mapper), saved_(saved), range_(range), input_(std::move(input)), start_(start) {}

  /// To be asked of every scan, in order.
  [[nodiscard]] bool admit(const InputOf<Pose>& measurement, std::size_t index) {
    if (index == 0) {
      const Bookmark::Mark start = mark_of(measurement);
      same_ = saved_ && saved_->start.same_scan(start) && range_.first <= saved_->end && range_.end > saved_->first;
      now_ = same_ ? *saved_ : Bookmark{start, {}, range_.first, range_.first};
    }
    if (same_ && index + 1 == saved_->end) {
      check_last(mark_of(measurement));
    }
    if (index < now_.end) {
      return false;
    }
    now_.last = mark_of(measurement);
    now_.end = index + 1;
    if (!std::exchange(begun_, true) && mapper_.segments() > 0) {
      join(index);
    }
    return true;
  }

  /// To be told the number of scans that were read, once they have ended.
  void close(std::size_t scans) const {
    if (same_ && scans < saved_->end && scans < range_.end) {
      differs();
    }
  }

  /// Whether the mapper was told of a new recording, for which it finished the map.
  [[nodiscard]] bool anew() const { return anew_; }
  /// The state's last scan was found again, but with another reading.
  [[nodiscard]] bool other_odometry() const { return other_odometry_; }
  /// The scans of this recording that the mapper has had.
  [[nodiscard]] ScanRange held() const { return {now_.first, now_.end}; }
  [[nodiscard]] io::StateNotes notes() const { return to_notes(now_); }

 private:
  [[noreturn]] void differs() const {
    throw AnotherRecording(
        input_, "begins as the recording of the state does, but lacks its scan " + std::to_string(saved_->end - 1));
  }

  void check_last(const Bookmark::Mark& last) {
    if (!last.same_scan(saved_->last)) {
      differs();
    }
    const auto reading = [](const Bookmark::Mark& mark) { return mark.odometry.value_or(Pose2()).tangent(); };
    other_odometry_ = !(reading(last) - reading(saved_->last)).isZero(1e-6);
  }

  void join(std::size_t index) {
    if (same_) {
      print_message("resuming: the same recording, from scan " + std::to_string(index));
    } else if (saved_ && !start_ && follows(saved_->last, now_.last) &&
               (Pose::kDimension == 2 || now_.last.stamp > saved_->last.stamp)) {
      print_message("resuming: the clock and the odometry run on from the state's last scan");
    } else if (mapper_.abilities().joins) {
      print_message("resuming: a new recording, whose place in the map is to be found");
      anew_ = true;
      mapper_.start_recording(start_ ? std::optional(beside(mapper_.trajectory(), *start_)) : std::nullopt);
    } else {
      throw FileError(
          input_, "does not go on where the state ends, and the state's preset cannot find a new recording in its map");
    }
  }

  MapperOf<Pose>& mapper_;
  std::optional<Bookmark> saved_;
  ScanRange range_;
  std::string input_;
  std::optional<Pose2> start_;
  Bookmark now_;
  bool same_ = false;  ///< The recording and the range hold the state's last scan.
  bool other_odometry_ = false;
  bool begun_ = false;
  bool anew_ = false;
};

}  // namespace sdpslam::cli
