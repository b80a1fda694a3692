#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <cstddef>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>
#include <vector>

#include "sdpslam/io/detail/scan_files.hpp"
#include "sdpslam/io/detail/table_reader.hpp"

namespace sdpslam::io::detail {

/// "2011-09-26 13:02:25.964389445", taken as UTC, in seconds since 1970.
[[nodiscard]] inline std::optional<double> parse_date(std::string_view date, std::string_view time) {
  if (date.size() != 10 || time.size() < 8 || time[2] != ':' || time[5] != ':') {
    return std::nullopt;
  }
  const std::array texts{date.substr(0, 4), date.substr(5, 2), date.substr(8, 2),
                         time.substr(0, 2), time.substr(3, 2), time.substr(6)};
  constexpr std::array kEnds{1e4, 13.0, 32.0, 24.0, 60.0, 61.0};
  std::array<double, 6> parts{};
  for (std::size_t i = 0; i < parts.size(); ++i) {
    parts.at(i) = parse_number(texts.at(i)).value_or(-1.0);
    if (!(parts.at(i) >= 0.0 && parts.at(i) < kEnds.at(i))) {
      return std::nullopt;
    }
  }
  const std::chrono::year_month_day day =
      std::chrono::year(static_cast<int>(parts[0])) / static_cast<int>(parts[1]) / static_cast<int>(parts[2]);
  if (!day.ok()) {
    return std::nullopt;
  }
  const auto days = static_cast<double>(std::chrono::sys_days(day).time_since_epoch().count());
  return ((days * 24.0 + parts[3]) * 60.0 + parts[4]) * 60.0 + parts[5];
}

/// KITTI's times.txt, with seconds on each line, or its timestamps.txt, with a date and a time. Throws FileError.
[[nodiscard]] inline std::vector<double> read_times(const std::filesystem::path& path) {
  std::vector<double> times;
  for (TextReader line(path); line.next();) {
    if (line.size() == 1 && line.field(0).find(':') == std::string_view::npos) {
      times.push_back(line.finite_number(0));
    } else if (const auto date = line.size() == 2 ? parse_date(line.field(0), line.field(1)) : std::nullopt) {
      times.push_back(*date);
    } else {
      line.fail(in_quotes(line.line()) + " is neither seconds nor a time such as 2011-09-26 13:02:25.9");
    }
    if (times.size() > kMaxFilePoses) {
      line.fail("there are more than the limit of " + counted(kMaxFilePoses, "time"));
    }
  }
  return times;
}

/// The times that a file beside the scans, or beside their KITTI subfolder, lists: one for each scan, or one for each
/// number up to the highest in their names. Empty if there is no such list.
[[nodiscard]] inline std::vector<double> listed_times(ScanFiles& files) {
  std::error_code error;
  const std::filesystem::path holder =
      std::filesystem::absolute(files.paths.front(), error).lexically_normal().parent_path();
  const bool nested = holder.filename() == "velodyne" || holder.filename() == "data";
  for (const char* const name : {"times.txt", "timestamps.txt"}) {
    const std::filesystem::path path = (nested ? holder.parent_path() : holder) / name;
    if (!std::filesystem::is_regular_file(path, error)) {
      continue;
    }
    std::vector<double> listed = read_times(path);
    if (listed.size() == files.paths.size()) {
      return listed;
    }
    std::vector<double> times;
    for (const NumberedName& scan : files.names) {
      const double number = scan.fraction.empty() ? parse_number(scan.whole).value_or(-1.0) : -1.0;
      if (number >= 0.0 && number < static_cast<double>(listed.size())) {
        times.push_back(listed[static_cast<std::size_t>(number)]);
      }
    }
    if (times.size() == files.paths.size()) {
      return times;
    }
    files.warnings.add(name + (" has " + counted(listed.size(), "time")) + " for " +
                       counted(files.paths.size(), "scan") + ", so it is not used");
  }
  return {};
}

/// Each scan's stamp: from a list, or else its name if all are seconds with decimals, or else its index. Where times
/// are `needed`, a name may also have a prefix, or count from 1970 in any unit. Throws FileError.
[[nodiscard]] inline std::vector<double> scan_times(ScanFiles& files, bool needed) {
  std::vector<double> times = listed_times(files);
  if (!times.empty()) {
    return times;
  }
  const auto has_decimals = [](const NumberedName& name) { return !name.fraction.empty(); };
  const bool decimals = std::any_of(files.names.begin(), files.names.end(), has_decimals);
  for (const NumberedName& name : files.names) {
    const std::optional<double> number = parse_number(name.whole + '.' + name.fraction);
    if (number && (needed ? decimals || *number > 1e9 : decimals && name.prefix.empty())) {
      times.push_back(in_seconds(*number));
    }
  }
  if (times.size() != files.paths.size()) {
    times.resize(files.paths.size());
    for (std::size_t i = 0; i < times.size(); ++i) {
      times[i] = static_cast<double>(i);
    }
  }
  return times;
}

}  // namespace sdpslam::io::detail
