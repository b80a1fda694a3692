#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <cstddef>
#include <filesystem>
#include <functional>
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
    const std::optional<std::filesystem::path> path = find_file(nested ? holder.parent_path() : holder, name);
    if (!path || !std::filesystem::is_regular_file(*path, error)) {
      continue;
    }
    std::vector<double> listed = read_times(*path);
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

/// A time in a name, as whole seconds or finer, and the digits that follow it and may be its fraction.
struct NamedTime {
  double seconds = 0.0;
  std::string fraction;
  bool decimal = false;  ///< A point stands before the fraction.
};

/// The first count since 1970 in any unit or, failing that, the first date with a time, however it is punctuated.
[[nodiscard]] inline std::optional<NamedTime> time_in(const std::string& name) {
  constexpr double kYear2001 = 1e9;
  constexpr double kYear2096 = 4e9;
  const std::vector<std::string_view> runs = runs_of(name, kDigits);
  const auto with_fraction = [&](double seconds, std::size_t last) -> NamedTime {
    const char* const end = runs[last].data() + runs[last].size();
    const bool follows = last + 1 < runs.size() && runs[last + 1].data() == end + 1;
    return {seconds, follows ? std::string(runs[last + 1]) : "", follows && *end == '.'};
  };
  std::optional<NamedTime> dated;
  for (std::size_t i = 0; i < runs.size(); ++i) {
    std::string digits;
    std::size_t last = i;
    for (; last < runs.size() && (digits += runs[last]).size() < 14; ++last) {
    }
    const auto part = [&digits](std::size_t at) { return digits.substr(at, 2); };
    const std::optional<double> date =
        last < runs.size()
            ? parse_date(digits.substr(0, 4) + '-' + part(4) + '-' + part(6), part(8) + ':' + part(10) + ':' + part(12))
            : std::nullopt;
    if (date && *date > kYear2001 && *date < kYear2096) {
      dated =
          dated.value_or(digits.size() > 14 ? NamedTime{*date, digits.substr(14), true} : with_fraction(*date, last));
    } else if (const double count = in_seconds(parse_number(runs[i]).value_or(0.0));
               count > kYear2001 && count < kYear2096) {
      return runs[i].size() == 10 ? with_fraction(count, i) : NamedTime{count, "", false};
    }
  }
  return dated;
}

/// The times in the scans' names. Empty unless each has one, and they go up as the stamps of a lidar do: a name may
/// also hold when the recording began, and then the scan's number.
[[nodiscard]] inline std::vector<double> named_times(const ScanFiles& files) {
  constexpr double kShortestPeriod = 0.004;  // Seconds.
  constexpr double kLongestPeriod = 3600.0;
  std::vector<NamedTime> names;
  std::size_t longest = 0;
  for (const std::filesystem::path& path : files.paths) {
    const std::optional<NamedTime> time = time_in(path.filename().string());
    if (!time) {
      return {};
    }
    names.push_back(*time);
    longest = std::max(longest, time->fraction.size());
  }
  pad_fractions(names);
  std::vector<double> times;
  for (NamedTime& name : names) {
    if (!name.decimal) {  // Milliseconds, microseconds or nanoseconds, perhaps without their zeros.
      name.fraction = longest % 3 == 0 ? std::string(longest - name.fraction.size(), '0') + name.fraction : "";
    }
    times.push_back(name.seconds + parse_number("0." + name.fraction).value_or(0.0));
  }
  const bool rises = std::ranges::adjacent_find(times, std::greater_equal()) == times.end();
  const double period = (times.back() - times.front()) / static_cast<double>(times.size() - 1);
  return rises && (times.size() == 1 || (period >= kShortestPeriod && period <= kLongestPeriod))
             ? times
             : std::vector<double>();
}

/// Each scan's stamp: from a list, or a time in its name, or its name if all are seconds with decimals, or else its
/// index. Where times are `needed`, such seconds may also have a prefix. Throws FileError.
[[nodiscard]] inline std::vector<double> scan_times(ScanFiles& files, bool needed) {
  std::vector<double> times = listed_times(files);
  if (times.empty()) {
    times = named_times(files);
  }
  if (!times.empty()) {
    return times;
  }
  const auto has_decimals = [](const NumberedName& name) { return !name.fraction.empty(); };
  const bool decimals = std::any_of(files.names.begin(), files.names.end(), has_decimals);
  for (const NumberedName& name : files.names) {
    const std::optional<double> number = parse_number(name.whole + '.' + name.fraction);
    if (number && decimals && (needed || name.prefix.empty())) {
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
