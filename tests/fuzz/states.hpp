#pragma once

#include <algorithm>
#include <cstddef>
#include <filesystem>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "sdpslam/io/state_file.hpp"
#include "sdpslam/sim/scenarios.hpp"
#include "support/mapping.hpp"
#include "support/temp_dir.hpp"

namespace sdpslam::test {

/// Changes one byte in place, since any other edit shifts all that follows and is refused at once. Most bytes are
/// the digits of coordinates, so it prefers those that look like counts, indices or exponents.
inline void falsify(std::span<char> content, Random& random) {
  const std::size_t kind = random.index(3);
  for (int tries = 0; tries < 1000 && content.size() > 1; ++tries) {
    const std::size_t at = random.index(content.size() - 1);
    const auto byte = static_cast<unsigned char>(content[at]);
    const bool exponent = (byte & 0x7FU) >= 0x3EU && (byte & 0x7FU) <= 0x40U;
    if (kind == 0 || (kind == 1 && byte < 16 && static_cast<unsigned char>(content[at + 1]) < 16) ||
        (kind == 2 && exponent)) {
      content[at] = static_cast<char>(random.index(2) == 0 ? random.bits() : byte + random.index(5) - 2);
      return;
    }
  }
}

/// Gives the loader contents with a right header and checksum, so that every rule behind those is reached.
class StateTrial {
 public:
  StateTrial() {
    sim::Scenario scenario = sim::scenario("room");
    scenario.lasers.front().beams = 31;
    scenario.scan_rate = 1.5;
    scenario.route.laps = 2;
    measurements_ = sim::simulate(scenario).measurements;
  }

  /// Small states of every savable preset, without their headers: with loops, and while a new recording is sought.
  [[nodiscard]] std::vector<std::string> seeds() const {
    std::vector<std::string> contents;
    for (const auto& [name, kind] : kinds_) {
      const auto slam = preset_of(kind)->start(0, {run_serially});
      for (const std::size_t scans : {std::size_t{9}, kind.scans}) {
        feed(*slam, slam->trajectory().size(), scans);
        contents.push_back(content_of(*slam));
      }
      if (slam->abilities().joins) {
        slam->start_recording();
        feed(*slam, 0, 9);
        contents.push_back(content_of(*slam));
      }
    }
    return contents;
  }

  /// Whether the content loads. A refusal must be a FileError, and what loads must be able to go on.
  [[nodiscard]] bool accepts(std::string_view content) const {
    std::unique_ptr<cli::Mapper> slam;
    std::size_t scans = 0;
    try {
      const io::StateFile state(folder_.write("tried.sdps", io::detail::state_header(content) + std::string(content)));
      const auto kind = kinds_.find(state.preset());
      if (kind == kinds_.end()) {
        return false;
      }
      const std::unique_ptr<cli::Preset> preset = preset_of(kind->second);
      const std::vector<double> usual = numbers_of(*preset, nullptr);
      slam = preset->restore(state, {run_serially});
      // Other settings may rightly ask for any amount of work.
      scans = numbers_of(*preset, &state) == usual ? kind->second.scans : 0;
    } catch (const FileError&) {
      return false;
    }
    const auto is_small = [&slam] {
      return std::ranges::all_of(slam->trajectory(),
                                 [](const auto& at) { return at.pose.translation().norm() < 30.0; });
    };
    if (is_small() && scans > 0) {
      const std::size_t first = std::min(slam->trajectory().size(), scans);
      feed(*slam, first, first + 3);
      slam->finish();
      if (is_small()) {
        static_cast<void>(slam->map());
      }
    }
    return true;
  }

 private:
  struct Kind {
    std::unique_ptr<cli::Preset> (*make)();
    std::size_t scans;
    Changes changes;
  };

  [[nodiscard]] static std::unique_ptr<cli::Preset> preset_of(const Kind& kind) {
    std::unique_ptr<cli::Preset> preset = kind.make();
    if (kind.make != cli::make_atlas && kind.make != cli::make_atlas_features) {
      apply_changes({{"particles", 3}}, *preset);
    }
    apply_changes({{"resolution", 0.2}, {"key_distance", 0.9}, {"key_angle", 0.9}}, *preset);
    apply_changes(kind.changes, *preset);
    return preset;
  }

  [[nodiscard]] static std::vector<double> numbers_of(cli::Preset& preset, const io::StateFile* state) {
    Settings settings;
    preset.list_settings(settings);
    if (state != nullptr) {
      state->apply_settings(settings);
    }
    std::vector<double> numbers;
    for (const Setting& setting : settings.entries()) {
      numbers.push_back(setting.number());
    }
    return numbers;
  }

  void feed(cli::Mapper& slam, std::size_t first, std::size_t end) const {
    for (std::size_t i = first; i < end; ++i) {
      slam.update(measurements_.at(i));
    }
  }

  [[nodiscard]] std::string content_of(const cli::Mapper& slam) const {
    slam.save(folder_ / "seed.sdps", {{"note", "text"}});
    return read_bytes(folder_ / "seed.sdps").substr(io::detail::kStateHeaderSize);
  }

  const std::map<std::string, Kind> kinds_{
      {"sdp", {cli::make_sdp, 75, {{"segmentation.key_scans", 6}}}},
      {"seg",
       {cli::make_seg,
        75,
        {{"segmentation.min_key_scans", 5}, {"segmentation.max_key_scans", 6}, {"search.separation", 6}}}},
      {"sdp-classic", {cli::make_sdp_classic, 75, {{"segmentation.key_scans", 6}, {"search.particles", 4}}}},
      {"seg-classic", {cli::make_seg_classic, 75, {{"segmentation.min_key_scans", 5}, {"search.separation", 6}}}},
      {"patch", {cli::make_patch, 75, {{"patches.key_scans", 6}}}},
      {"atlas", {cli::make_atlas, 75, {{"mapper.capacity", 4}, {"projection.steps", 1}}}},
      {"atlas-features", {cli::make_atlas_features, 75, {{"mapper.max_travel", 4}}}},
      {"dp", {cli::make_dp, 20, {}}},
      {"mdp", {cli::make_mdp, 20, {}}}};
  std::vector<Measurement> measurements_;
  TempDir folder_;
};

}  // namespace sdpslam::test
