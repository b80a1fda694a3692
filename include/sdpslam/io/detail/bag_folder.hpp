#pragma once

#include <yaml-cpp/yaml.h>

#include <algorithm>
#include <cstddef>
#include <filesystem>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/compressed_source.hpp"
#include "sdpslam/io/detail/warnings.hpp"
#include "sdpslam/io/text_reader.hpp"

namespace sdpslam::io::detail {

inline constexpr std::string_view kBagMetadataKey = "rosbag2_bagfile_information";

/// The files that a ROS 2 bag's metadata lists and that exist. Broken metadata lists none.
[[nodiscard]] inline std::vector<std::filesystem::path> listed_files(const std::filesystem::path& metadata,
                                                                     Warnings& warnings) {
  std::vector<std::filesystem::path> files;
  std::vector<std::string> missing;
  try {
    const YAML::Node root = YAML::Load(read_text(metadata));
    for (const YAML::Node& entry : root[std::string(kBagMetadataKey)]["relative_file_paths"]) {
      // Early versions put the folder's name in front. Nothing outside the folder is ever opened.
      const std::filesystem::path name = std::filesystem::path(entry.Scalar()).filename();
      std::error_code error;
      if (!std::filesystem::is_regular_file(metadata.parent_path() / name, error)) {
        missing.push_back(printable(name.string()));
      } else if (std::count(files.begin(), files.end(), metadata.parent_path() / name) == 0) {
        files.push_back(metadata.parent_path() / name);
      }
    }
  } catch (const YAML::Exception&) {
    files.clear();
  }
  for (const std::string& name : files.empty() ? std::vector<std::string>() : missing) {
    warnings.count("files that metadata.yaml lists are missing", "file", name);
  }
  return files;
}

/// The name of a file of a split bag: "run_12.db3" is number 12 of "run_.db3". rosbag puts the time at which it began
/// each file before the number. Newer rosbag2 puts the number first and that time last. The time does not count, nor
/// does what marks a file as compressed or as still being written.
struct SplitName {
  explicit SplitName(std::filesystem::path file) {
    while (file.extension() == ".active" || file.extension() == ".zstd" || is_compressed_name(file)) {
      file = file.stem();
    }
    series = file.filename().string();
    if (const std::size_t digits = series.find_first_not_of(kDigits);
        digits > 0 && digits < series.size() && series[digits] == '_' &&
        take_date(file.stem().string().size(), "0000_00_00-00_00_00")) {
      take_number(0);
    } else if (const std::size_t mark = series.rfind('_'); mark != std::string::npos && take_number(mark + 1)) {
      take_date(mark, "0000-00-00-00-00-00");
    }
  }

  std::string series;
  std::string date;
  double number = 0.0;

 private:
  /// Both take their part out of `series`, if it is there.
  bool take_number(std::size_t start) {
    const std::string digits = series.substr(start, series.find_first_not_of(kDigits, start) - start);
    number = parse_number(digits).value_or(0.0);
    series.erase(start, digits.size());
    return !digits.empty();
  }

  bool take_date(std::size_t end, std::string_view form) {
    const auto fits = [](char wanted, char found) {
      return wanted == '0' ? found >= '0' && found <= '9' : wanted == found;
    };
    if (end < form.size() || !std::ranges::equal(form, series.substr(end - form.size(), form.size()), fits)) {
      return false;
    }
    date = series.substr(end - form.size(), form.size());
    series.erase(end - form.size(), form.size());
    return true;
  }
};

/// Puts the files of one split bag in order. Throws FileError, listing them, if they are of different bags.
inline void sort_series(const std::filesystem::path& folder, std::vector<std::filesystem::path>& files,
                        Warnings& warnings) {
  std::sort(files.begin(), files.end(), [](const std::filesystem::path& a, const std::filesystem::path& b) {
    return std::pair(SplitName(a).number, a.native()) < std::pair(SplitName(b).number, b.native());
  });
  std::vector<std::string> names;
  bool mixed = false;
  for (std::size_t i = 0; i < files.size(); ++i) {
    names.push_back(printable(files[i].filename().string()));
    if (i > 0) {
      const SplitName before(files[i - 1]);
      const SplitName name(files[i]);
      mixed = mixed || name.series != before.series || name.number == before.number || name.date < before.date;
      if (name.number > before.number + 1.0) {
        warnings.count("files of the split bag are missing", "gap", "before " + names.back());
      }
    }
  }
  if (mixed) {
    throw FileError(folder.string(), "holds several recordings; name one of " + joined(names));
  }
}

}  // namespace sdpslam::io::detail
