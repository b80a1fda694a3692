#pragma once

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <exception>
#include <filesystem>
#include <functional>
#include <string>
#include <system_error>
#include <utility>

#include "cli/mapper.hpp"
#include "cli/output_folder.hpp"
#include "cli/summary.hpp"

namespace sdpslam::cli {

/// Saves the state now and then, so that a kill costs little. A failure is a warning: the run is worth more than the
/// checkpoint.
class Checkpoints {
 public:
  using Clock = std::chrono::steady_clock;

  /// After every `period` scans or, if that is 0, as often as a small share of the time allows. `loading` is how long
  /// it took to load the state, which is the first guess of how long it takes to save.
  explicit Checkpoints(OutputFolder& out, std::size_t period = 0, Clock::duration loading = {})
      : out_(out), period_(period), due_(due_after(loading)) {}

  /// To be called after each update.
  template <RigidPose Pose>
  void offer(const MapperOf<Pose>& mapper, const std::function<io::StateNotes()>& notes, Summary& summary) {
    const Clock::time_point start = Clock::now();
    const bool due = period_ > 0 ? summary.update_ms.size() % period_ == 0 : start >= due_;
    // A recording that is not yet placed may never be, and must not outrank the state that it came from.
    if (!due || !mapper.abilities().saves || !mapper.placed()) {
      return;
    }
    try {
      mapper.save(out_ / kStateName, notes());
      out_.publish_checkpoint(period_ > 0);
    } catch (const std::exception& error) {
      std::error_code ignored;
      std::filesystem::remove(out_ / kStateName, ignored);
      if (!std::exchange(failed_, true)) {
        summary.warnings.push_back("a checkpoint was not saved: " + out_.in_public_names(error.what()));
      }
    }
    due_ = due_after(Clock::now() - start);
  }

 private:
  /// Saving takes a fiftieth of the time, and somewhat more while the state grows fast.
  [[nodiscard]] static Clock::time_point due_after(Clock::duration saving) {
    return Clock::now() + std::max<Clock::duration>(std::chrono::seconds(2), 50 * saving);
  }

  OutputFolder& out_;
  std::size_t period_;
  Clock::time_point due_;
  bool failed_ = false;
};

}  // namespace sdpslam::cli
