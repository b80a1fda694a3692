#pragma once

#include <any>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/slam/editing.hpp"
#include "sdpslam/slam/hindsight.hpp"

#include "cli/hosted.hpp"
#include "cli/preset.hpp"
#include "cli/presets/insight.hpp"

namespace sdpslam::cli {

template <class System>
concept MappingSystem =
    RigidPose<typename System::Pose> && std::constructible_from<System, typename System::Parameters, std::uint64_t>;

template <MappingSystem System>
inline constexpr bool kJoins = Mergeable<System>;

template <MappingSystem System>
void start_recording_in(System& system, const std::optional<typename System::Pose>& start) {
  if constexpr (kJoins<System>) {
    start_recording(system, start);
  } else {
    throw ParameterError("this preset cannot add a new recording to a saved map");
  }
}

template <MappingSystem System>
[[nodiscard]] MergeResult merge_into(System& map, System& other) {
  if constexpr (kJoins<System>) {
    return merge_maps(map, other);
  } else {
    throw ParameterError("this preset cannot merge maps");
  }
}

template <MappingSystem System>
void edit_in(System& system, const edits::Any& what) {
  if constexpr (kJoins<System>) {
    sdpslam::edit(system, what);
  } else {
    throw ParameterError("this preset's maps cannot be edited, frozen or tied to a survey");
  }
}

/// One of the library's systems behind MapperOf.
template <MappingSystem System>
class SystemMapper final : public MapperOf<typename System::Pose> {
 public:
  using Pose = typename System::Pose;

  SystemMapper(const typename System::Parameters& parameters, std::uint64_t seed)
      : system_(parameters, seed), max_range_(parameters.max_range), seed_(seed) {}

  SystemMapper(const io::StateFile& state, const typename System::Parameters& parameters) requires io::Savable<System>
      : system_(state.restore<System>(parameters)), max_range_(system_.parameters().max_range) {
    if constexpr (requires { system_.seed(); }) {
      seed_ = system_.seed();
    }
  }

  [[nodiscard]] std::optional<ReadyScan> prepare(const InputOf<Pose>& measurement) const override {
    if constexpr (kTakesReadyScans) {
      return prepare_early(measurement, max_range_);
    }
    return std::nullopt;
  }

  UpdateResult<Pose> update(const InputOf<Pose>& measurement, const std::optional<ReadyScan>& ready) override {
    if constexpr (kTakesReadyScans) {
      if (ready) {
        return system_.update_prepared(measurement, *ready);
      }
    }
    return system_.update(measurement);
  }

  void finish() override { system_.finish(); }
  [[nodiscard]] Pose pose() const override { return system_.pose(); }
  [[nodiscard]] MapOf<Pose> map() const override { return system_.map(); }
  [[nodiscard]] Trajectory<Pose> trajectory() const override { return system_.trajectory(); }
  [[nodiscard]] std::size_t segments() const override { return system_.segments(); }
  [[nodiscard]] std::size_t loop_closures() const override { return system_.loop_closures(); }
  [[nodiscard]] Verdict verdict() const override { return system_.verdict(); }
  [[nodiscard]] Diagnostics diagnostics() const override { return diagnostics_of(system_); }
  [[nodiscard]] Topology topology() const override { return topology_of(system_); }
  [[nodiscard]] Calibration calibration() const override { return system_.calibration(); }
  [[nodiscard]] std::any system() const override { return &system_; }

  [[nodiscard]] std::uint64_t seed() const override { return seed_; }
  [[nodiscard]] Abilities abilities() const override { return {io::Savable<System>, kJoins<System>}; }

  [[nodiscard]] bool wants_hindsight([[maybe_unused]] const Verdict& verdict) const override {
    if constexpr (kJoins<System>) {
      return sdpslam::wants_hindsight(system_, verdict);
    }
    return false;
  }

  bool finish_with_hindsight([[maybe_unused]] std::span<const Measurement> recording) override {
    if constexpr (kJoins<System> && Pose::kDimension == 2) {
      return sdpslam::finish_with_hindsight(system_, recording);
    }
    system_.finish();
    return false;
  }

  [[nodiscard]] std::vector<PlacedScan<Pose>> key_scans() const override {
    if constexpr (requires { system_.key_scans(); }) {
      return system_.key_scans();
    }
    return {};
  }

  [[nodiscard]] std::vector<SiteChange> changes() const override {
    if constexpr (requires { system_.changes(); }) {
      return system_.changes();
    }
    return {};
  }

  void save(const std::filesystem::path& path, const io::StateNotes& notes) const override {
    if constexpr (io::Savable<System>) {
      io::save_state(path, system_, notes);
    } else {
      throw ParameterError("this preset cannot save its state");
    }
  }

  [[nodiscard]] std::optional<Site<Pose>> site() const override {
    if constexpr (kJoins<System>) {
      return system_.site();
    }
    return std::nullopt;
  }

  [[nodiscard]] SegmentGraph<Pose> graph() const override {
    SegmentGraph<Pose> graph;
    if constexpr (requires { graph = system_.graph(); }) {
      graph = system_.graph();
    }
    if constexpr (requires { system_.origin(); }) {
      for (SegmentNode<Pose>& node : graph.segments) {
        node.map_from_segment = system_.origin() * node.map_from_segment;
      }
    }
    return graph;
  }

  void edit(const edits::Any& what) override { edit_in(system_, what); }
  void start_recording(const std::optional<Pose>& start) override { start_recording_in(system_, start); }

  [[nodiscard]] MergeResult merge(MapperOf<Pose>& other) override {
    return merge_into(system_, dynamic_cast<SystemMapper&>(other).system_);
  }

  [[nodiscard]] bool placed() const override {
    if constexpr (kJoins<System>) {
      return system_.placed();
    }
    return true;
  }

 private:
  static constexpr bool kTakesReadyScans = requires(System system, Measurement measurement, ReadyScan scan) {
    system.update_prepared(measurement, scan);
  };

  System system_;
  double max_range_;
  std::uint64_t seed_ = 0;
};

/// One of the library's systems behind Preset.
template <MappingSystem System>
class SystemPreset final : public Preset {
 public:
  void list_settings(Settings& settings) override { settings.group("", parameters_); }

 private:
  using Parameters = typename Hosted<System>::Parameters;

  [[nodiscard]] Parameters on(Workers workers) const {
    Parameters parameters = parameters_;
    if constexpr (requires { parameters.executor = workers; }) {
      parameters.executor = workers;
    }
    return parameters;
  }

  [[nodiscard]] AnyMapper start_any(std::uint64_t seed, Workers workers) const override {
    return std::make_unique<SystemMapper<Hosted<System>>>(on(workers), seed);
  }

  [[nodiscard]] AnyMapper restore_any(const io::StateFile& state, Workers workers) const override {
    if constexpr (io::Savable<Hosted<System>>) {
      return std::make_unique<SystemMapper<Hosted<System>>>(state, on(workers));
    } else {
      throw Error("the preset " + state.preset() + " cannot load a state");
    }
  }

  Parameters parameters_{};
};

}  // namespace sdpslam::cli
