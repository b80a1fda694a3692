#pragma once

#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/io/recording.hpp"
#include "sdpslam/io/text_reader.hpp"
#include "sdpslam/scan/height_band.hpp"

namespace sdpslam::cli {

/// A recording of clouds, as planar scans of what stands in a band of heights.
class PlanarClouds final : public io::Recording {
 public:
  PlanarClouds(std::unique_ptr<io::CloudRecording> clouds, const HeightBand& band)
      : clouds_(std::move(clouds)), band_(band) {}

  [[nodiscard]] std::optional<Measurement> next() override {
    const std::optional<CloudMeasurement> measurement = clouds_->next();
    return measurement ? std::optional(to_planar(*measurement, band_)) : std::nullopt;
  }
  [[nodiscard]] double progress() const override { return clouds_->progress(); }
  [[nodiscard]] std::vector<std::string> warnings() const override { return clouds_->warnings(); }
  [[nodiscard]] std::vector<std::string> contents() const override { return clouds_->contents(); }

  [[nodiscard]] std::vector<std::string> description() const override {
    std::vector<std::string> lines = clouds_->description();
    lines.push_back("planar: what stands " + io::format_number(band_.low) + " to " + io::format_number(band_.high) +
                    " m above the ground");
    return lines;
  }

 private:
  std::unique_ptr<io::CloudRecording> clouds_;
  HeightBand band_;
};

}  // namespace sdpslam::cli
