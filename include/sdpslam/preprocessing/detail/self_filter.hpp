#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <vector>

#include "sdpslam/preprocessing/detail/finding_text.hpp"
#include "sdpslam/preprocessing/detail/own_body.hpp"

namespace sdpslam::detail {

/// The sweeps of one update, which are copied only once one of them is to change.
template <std::copyable Sweep>
class SweepEdits {
 public:
  explicit SweepEdits(std::span<const Sweep> given) : sweeps_(given) {}

  [[nodiscard]] std::span<const Sweep> sweeps() const { return sweeps_; }
  [[nodiscard]] bool changed() const { return !copies_.empty(); }

  [[nodiscard]] Sweep& edit(std::size_t place) {
    if (copies_.empty()) {
      copies_.assign(sweeps_.begin(), sweeps_.end());
      sweeps_ = copies_;
    }
    return copies_[place];
  }

 private:
  std::span<const Sweep> sweeps_;
  std::vector<Sweep> copies_;
};

/// Takes what moves with the robot out of the sweeps of all its sensors.
template <RigidPose Pose>
class SelfFilter {
 public:
  /// The robot has moved by about `step`. Returns whether it has just become clear that the first scans showed
  /// something of the kind.
  bool filter(const Pose& step, SweepEdits<SweepOf<Pose>>& edits, std::vector<Finding>& findings) {
    constexpr std::size_t kLearnt = 8;    // Strides.
    constexpr std::size_t kLasting = 35;  // More than a passer-by takes.
    for (Sensor& sensor : sensors_) {
      sensor.body.move(step);
    }
    bool from_start = false;
    for (std::size_t place = 0; place < edits.sweeps().size(); ++place) {
      const std::size_t number = sensor_of(edits.sweeps()[place], place);
      if (number >= kMostSensors || !is_well_formed(edits.sweeps()[place])) {
        continue;
      }
      sensors_.resize(std::max(sensors_.size(), number + 1));
      Sensor& sensor = sensors_[number];
      const std::size_t age = sensor.body.age();
      for (const std::size_t index : sensor.body.filter(edits.sweeps()[place])) {
        drop_return(edits.edit(place), index);
      }
      if (sensor.body.age() == age || sensor.body.age() < kLearnt || (sensor.told && sensor.mended)) {
        continue;
      }
      const typename OwnBody<Pose>::Extent extent = sensor.body.extent();
      if (!sensor.mended && extent.from_start > 0.01 + 0.2 * extent.share) {
        sensor.mended = from_start = true;
      }
      if (!sensor.told && sensor.body.age() >= kLasting && extent.share > 0.02) {
        sensor.told = true;
        findings.push_back(body_finding(number, extent.share, extent.nearest, extent.farthest));
      }
    }
    return from_start;
  }

  /// For when the robot turns out to have moved quite differently.
  void forget() {
    for (Sensor& sensor : sensors_) {
      sensor = {.told = sensor.told};
    }
  }

  /// Back to the first scan, with what has been learnt.
  void rewind() {
    for (Sensor& sensor : sensors_) {
      sensor.body.rewind();
    }
  }

  void persist(Archive& archive) {
    archive.list(sensors_, [&archive](Sensor& sensor) { archive(sensor.body, sensor.mended, sensor.told); });
  }

 private:
  struct Sensor {
    OwnBody<Pose> body{};
    bool mended = false;
    bool told = false;
  };

  std::vector<Sensor> sensors_;
};

}  // namespace sdpslam::detail
