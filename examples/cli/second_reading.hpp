#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "cli/input_source.hpp"
#include "cli/preset.hpp"
#include "cli/scan_range.hpp"

namespace sdpslam::cli {

/// Gives a planar recording once more, for hindsight. A file is read again, and a pipe's scans are kept as they pass.
class SecondReading {
 public:
  static constexpr std::size_t kMostBytes = std::size_t{256} << 20U;

  SecondReading(const InputSource& source, io::RecordingOptions options, const NamedPreset& preset, HeightBand band)
      : source_(source), options_(std::move(options)), preset_(preset), band_(band) {}

  /// To be shown every scan of the first reading.
  void see(const Measurement& measurement) {
    if (source_.piped()) {
      keep(measurement);
    }
  }

  /// Throws Error if they are too many, or can no longer be read.
  [[nodiscard]] std::vector<Measurement> take(const ScanRange& range) {
    if (source_.piped()) {
      kept_.resize(std::min(kept_.size(), range.end));
      kept_.erase(kept_.begin(), kept_.begin() + static_cast<std::ptrdiff_t>(std::min(kept_.size(), range.first)));
    } else {
      const auto recording = std::get<0>(source_.open(options_, &preset_, band_));
      std::optional<Measurement> next;
      for (std::size_t i = 0; i < range.end && bytes_ <= kMostBytes && (next = recording->next()); ++i) {
        if (i >= range.first) {
          keep(*next);
        }
      }
    }
    if (kept_.size() != range.end - range.first) {
      throw Error(bytes_ > kMostBytes ? "its scans take more than 256 MB" : "it has changed since it was read");
    }
    bytes_ = 0;
    return std::exchange(kept_, {});
  }

 private:
  void keep(const Measurement& measurement) {
    bytes_ += sizeof(Measurement) + sizeof(ImuSample) * measurement.imu.size();
    for (const LaserScan& sweep : measurement.scans) {
      bytes_ += sizeof(LaserScan) + sizeof(float) * (sweep.ranges.size() + sweep.intensities.size()) +
                sizeof(Pose2) * sweep.sweep_path.size();
    }
    if (bytes_ <= kMostBytes) {
      kept_.push_back(measurement);
    } else {
      kept_ = std::vector<Measurement>();
    }
  }

  const InputSource& source_;
  io::RecordingOptions options_;
  const NamedPreset& preset_;
  HeightBand band_;
  std::vector<Measurement> kept_;
  std::size_t bytes_ = 0;
};

}  // namespace sdpslam::cli
