#pragma once

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <functional>
#include <iterator>
#include <optional>
#include <string>

#include "cli/fault_tally.hpp"
#include "cli/input_source.hpp"
#include "cli/interrupt.hpp"
#include "cli/read_ahead.hpp"
#include "cli/scan_range.hpp"
#include "cli/summary.hpp"
#include "cli/terminal.hpp"

namespace sdpslam::cli {

/// Where the scans go. All but `update` may be left out.
template <RigidPose Pose>
struct Consumer {
  using Input = InputOf<Pose>;

  /// The part that is timed.
  std::function<UpdateResult<Pose>(const Input&, const std::optional<ReadyScan>&)> update{};
  /// Words for the progress bar.
  std::function<std::string()> status{};
  /// Runs early, on any thread.
  typename ReadAhead<Input>::Prepare prepare{};
  /// Sees every scan from index 0, and says whether to take it, in place of the range's `first`. It may take none.
  std::function<bool(const Input&, std::size_t)> admit{};
  /// Follows each update.
  std::function<void(const Input&, const UpdateResult<Pose>&)> record{};
};

/// Hands the chosen scans to `consumer` until they end, the input fails or an interrupt comes. Adds the times, the
/// warnings and that failure to `summary`, and returns the number of scans read. Throws Error if none could be used.
template <RigidPose Pose>
std::size_t feed(const InputSource& source, io::BasicRecording<InputOf<Pose>>& recording, const ScanRange& range,
                 Summary& summary, const Consumer<Pose>& consumer) {
  ProgressBar progress;
  FaultTally faults;
  std::size_t index = 0;
  ReadAhead<InputOf<Pose>> reader(recording, range.end, consumer.prepare);
  const auto next = [&]() -> const typename ReadAhead<InputOf<Pose>>::Item* {
    try {
      return interrupt_signal() == 0 || source.piped() ? reader.next() : nullptr;
    } catch (const io::UnmatchedTimes&) {
      throw;
    } catch (const FileError& error) {
      if (summary.update_ms.empty()) {
        throw Error(source.in_public_names(error.what()));
      }
      summary.failure = source.in_public_names(error.what());
      return nullptr;
    }
  };
  for (; const auto* item = next(); ++index) {
    if (consumer.admit ? !consumer.admit(item->measurement, index) : index < range.first) {
      continue;
    }
    const auto start = std::chrono::steady_clock::now();
    const UpdateResult<Pose> result = consumer.update(item->measurement, item->ready);
    summary.update_ms.push_back(
        std::chrono::duration<double, std::milli>(std::chrono::steady_clock::now() - start).count());
    faults.add({result.status, result.faults, result.findings}, index);
    if (consumer.record) {
      consumer.record(item->measurement, result);
    }
    if (progress.due()) {
      const double of_range = static_cast<double>(index - range.first) / static_cast<double>(range.end - range.first);
      progress.update(std::max(item->progress, of_range),
                      counted(summary.update_ms.size(), "scan") + (consumer.status ? ", " + consumer.status() : ""));
    }
  }
  reader.stop();
  summary.interrupted = interrupt_signal() != 0;
  if (summary.update_ms.empty() && (summary.interrupted || !consumer.admit || index <= range.first)) {
    throw FileError(summary.input, summary.interrupted
                                       ? "interrupted before the first scan was used"
                                       : "holds " + counted(index, "scan") + ", so --scans selects none");
  }
  std::ranges::copy(recording.warnings(), std::back_inserter(summary.warnings));
  std::ranges::copy(faults.warnings(), std::back_inserter(summary.warnings));
  if (summary.failure) {
    summary.warnings.push_back("the input failed after " + counted(index, "scan") +
                               ", so the results end there: " + *summary.failure);
  }
  if (summary.interrupted) {
    summary.warnings.push_back("interrupted after " + counted(summary.update_ms.size(), "scan") +
                               "; the results cover these alone");
  }
  return index;
}

}  // namespace sdpslam::cli
