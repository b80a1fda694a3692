#pragma once

#include <algorithm>
#include <array>
#include <cctype>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <variant>

#include "cli/mapper.hpp"
#include "cli/workers.hpp"
#include "sdpslam/core/settings.hpp"

namespace sdpslam::cli {

using AnyMapper = std::variant<std::unique_ptr<Mapper>, std::unique_ptr<CloudMapper>>;

/// The parameters of one system, to be changed through its settings before it is started.
class Preset {
 public:
  virtual ~Preset() = default;

  virtual void list_settings(Settings& settings) = 0;

  /// `Pose` must be of the preset's dimension. Throws ParameterError.
  template <RigidPose Pose = Pose2>
  [[nodiscard]] std::unique_ptr<MapperOf<Pose>> start(std::uint64_t seed, Workers workers = {}) const {
    return std::get<std::unique_ptr<MapperOf<Pose>>>(start_any(seed, workers));
  }

  /// The system as it was saved, with the state's settings. Throws FileError.
  template <RigidPose Pose = Pose2>
  [[nodiscard]] std::unique_ptr<MapperOf<Pose>> restore(const io::StateFile& state, Workers workers = {}) const {
    return std::get<std::unique_ptr<MapperOf<Pose>>>(restore_any(state, workers));
  }

 private:
  [[nodiscard]] virtual AnyMapper restore_any(const io::StateFile& state, Workers workers) const = 0;
  [[nodiscard]] virtual AnyMapper start_any(std::uint64_t seed, Workers workers) const = 0;
};

// Defined in presets/, where systems that share most of their parts share a file.
[[nodiscard]] std::unique_ptr<Preset> make_sdp();
[[nodiscard]] std::unique_ptr<Preset> make_sdp_classic();
[[nodiscard]] std::unique_ptr<Preset> make_mdp();
[[nodiscard]] std::unique_ptr<Preset> make_dp();
[[nodiscard]] std::unique_ptr<Preset> make_seg();
[[nodiscard]] std::unique_ptr<Preset> make_seg_classic();
[[nodiscard]] std::unique_ptr<Preset> make_seg3d();
[[nodiscard]] std::unique_ptr<Preset> make_seg3d_classic();
[[nodiscard]] std::unique_ptr<Preset> make_patch();
[[nodiscard]] std::unique_ptr<Preset> make_atlas();
[[nodiscard]] std::unique_ptr<Preset> make_atlas_features();

struct NamedPreset {
  std::string_view name;
  int dimension;
  std::string_view description;
  std::unique_ptr<Preset> (*make)();
};

/// The first of each dimension is its default.
inline constexpr auto kPresets = std::to_array<NamedPreset>({
    {"sdp", 2, "SDP-SLAM with scan matching, verified loops and global refinement", make_sdp},
    {"sdp-classic", 2, "SDP-SLAM as the thesis has it", make_sdp_classic},
    {"mdp", 2, "DP-SLAM 2.0 with selective, elitist resampling", make_mdp},
    {"dp", 2, "DP-SLAM 2.0", make_dp},
    {"seg", 2, "SegSLAM with scan matching, verified loops and global refinement", make_seg},
    {"seg-classic", 2, "SegSLAM as the paper has it, in the plane", make_seg_classic},
    {"patch", 2, "Grisetti's filter with shared proposals and shared patches", make_patch},
    {"atlas", 2, "Atlas with local maps of laser scans", make_atlas},
    {"atlas-features", 2, "Atlas with local maps of lines and points, from laser, sonar or both", make_atlas_features},
    {"seg3d", 3, "SegSLAM on point clouds, with scan matching, verified loops and global refinement", make_seg3d},
    {"seg3d-classic", 3, "SegSLAM as the paper has it", make_seg3d_classic},
});

/// In capitals too. Throws ParameterError.
[[nodiscard]] inline const NamedPreset& find_preset(std::string_view name) {
  std::string names;
  for (const NamedPreset& known : kPresets) {
    if (std::ranges::equal(known.name, name, {}, {}, [](unsigned char c) { return std::tolower(c); })) {
      return known;
    }
    names += ' ' + std::string(known.name);
  }
  throw ParameterError("unknown preset \"" + std::string(name) + "\"; choose from:" + names);
}

}  // namespace sdpslam::cli
