#pragma once

#include <array>
#include <cstddef>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "sdpslam/scan/laser_scan.hpp"

namespace sdpslam::report {

inline constexpr std::array<const char*, 4> kLogs{"intel", "aces", "mit-csail", "mit-killian"};

struct Options {
  std::filesystem::path data;        ///< Holds carmen/.
  std::optional<std::size_t> seeds;  ///< In place of each table's own number.

  [[nodiscard]] std::filesystem::path carmen(const std::string& file) const { return data / "carmen" / file; }
  /// Such as "intel".
  [[nodiscard]] std::vector<Measurement> read_log(const std::string& name) const;
};

/// A part of a page, which prints its tables as Markdown.
struct Section {
  std::string name;
  void (*print)(const Options&) = nullptr;
  bool needs_data = false;
};

[[nodiscard]] std::vector<Section> accuracy_sections();
[[nodiscard]] std::vector<Section> hardship_sections();
[[nodiscard]] std::vector<Section> thesis_sections();
[[nodiscard]] std::vector<Section> exploration_sections();
[[nodiscard]] std::vector<Section> garage_sections();
[[nodiscard]] std::vector<Section> performance_sections();
[[nodiscard]] std::vector<Section> call_sections();

}  // namespace sdpslam::report
