#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>
#include <tuple>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/compressed_source.hpp"
#include "sdpslam/io/detail/warnings.hpp"

namespace sdpslam::io::detail {

enum class CloudFormat : std::uint8_t { kPcd, kPly, kKitti };

[[nodiscard]] inline std::optional<CloudFormat> cloud_format(ByteSource& content) {
  const std::string_view head = content.peek(16);
  if (head.starts_with("ply\n") || head.starts_with("ply\r")) {
    return CloudFormat::kPly;
  }
  const bool pcd = head.starts_with("# .PCD") || head.starts_with("VERSION 0.") || head.starts_with("VERSION .");
  return pcd ? std::optional(CloudFormat::kPcd) : std::nullopt;
}

/// KITTI scans have no header, so only their name tells. For the others, the name counts where the content says
/// nothing, so that an empty or damaged scan is an error and not a gap.
[[nodiscard]] inline std::optional<CloudFormat> cloud_format(const std::filesystem::path& file) {
  std::string extension = lower_case(file.extension().string());
  if (is_compressed_name(file)) {
    extension = file.stem().extension() == ".bin" ? "" : lower_case(file.stem().extension().string());
  }
  const bool kitti = extension == ".bin";
  try {
    // A KITTI scan may start like a compressed file by chance.
    if (const auto format = cloud_format(*(kitti ? std::make_unique<FileSource>(file) : open_content(file)))) {
      return format;
    }
  } catch (const FileError&) {  // NOLINT(bugprone-empty-catch): if it is a scan, reading it fails again.
  }
  if (extension == ".pcd" || extension == ".ply") {
    return extension == ".pcd" ? CloudFormat::kPcd : CloudFormat::kPly;
  }
  return kitti ? std::optional(CloudFormat::kKitti) : std::nullopt;
}

/// What `folder` has under `name`, which is in lower case, in that or any other case.
[[nodiscard]] inline std::optional<std::filesystem::path> find_file(const std::filesystem::path& folder,
                                                                    std::string_view name) {
  std::error_code error;
  std::optional<std::filesystem::path> found;
  for (const std::filesystem::directory_entry& entry : std::filesystem::directory_iterator(folder, error)) {
    // Of several spellings, the one in lower case sorts last.
    if (lower_case(entry.path().filename().string()) == name && entry.path() > found) {
      found = entry.path();
    }
  }
  return found;
}

/// A name such as "cloud_1317384506.25.pcd", which ends in a number, in parts.
struct NumberedName {
  explicit NumberedName(const std::filesystem::path& file) {
    std::filesystem::path stem = file.filename();
    while (stem.has_extension() && stem.extension().string().find_first_not_of(kDigits, 1) != std::string::npos) {
      stem = stem.stem();
    }
    prefix = stem.string();
    const auto take_digits = [&] {
      std::string digits = prefix.substr(prefix.find_last_not_of(kDigits) + 1);
      prefix.resize(prefix.size() - digits.size());
      return digits;
    };
    whole = take_digits();
    if (prefix.size() > 1 && prefix.back() == '.' && kDigits.find(prefix[prefix.size() - 2]) != std::string::npos) {
      prefix.pop_back();
      fraction = std::exchange(whole, take_digits());
    }
  }

  std::string prefix;
  std::string whole;
  std::string fraction;
};

/// Some programs print seconds, a point, and nanoseconds or microseconds without the zeros in front. Puts these back.
template <std::movable Name>
void pad_fractions(std::vector<Name>& names) {
  std::size_t longest = 0;
  bool zero_in_front = false;
  bool zero_behind = false;
  for (const Name& name : names) {
    longest = std::max(longest, name.fraction.size());
    zero_in_front = zero_in_front || (name.fraction.size() > 1 && name.fraction.front() == '0');
    zero_behind = zero_behind || (name.fraction.size() > 1 && name.fraction.back() == '0');
  }
  if (!zero_in_front && (longest == 9 || (longest == 6 && zero_behind))) {
    for (Name& name : names) {
      name.fraction.insert(0, name.fraction.empty() ? 0 : longest - name.fraction.size(), '0');
    }
  }
}

/// Names in the order of this key have their runs of digits in numeric order: "scan9" comes before "scan10".
[[nodiscard]] inline std::string numeric_key(std::string_view name) {
  constexpr std::size_t kWidth = 40;
  std::string key;
  while (!name.empty()) {
    const std::size_t digits = std::min(name.find_first_not_of(kDigits), name.size());
    key.append(digits > 0 && digits < kWidth ? kWidth - digits : 0, '0');
    key.append(name.substr(0, std::max<std::size_t>(digits, 1)));
    name.remove_prefix(std::max<std::size_t>(digits, 1));
  }
  return key;
}

/// The point clouds whose names have a number, in a folder or in the subfolder where KITTI keeps them.
struct ScanFiles {
  /// Finds none unless `path` is such a folder. Throws FileError if it mixes formats.
  explicit ScanFiles(std::filesystem::path path) : folder(std::move(path)) {
    std::error_code error;
    std::filesystem::path holder = folder;
    for (const char* const kitti : {"velodyne", "velodyne_points/data"}) {
      holder = std::filesystem::is_directory(folder / kitti, error) ? folder / kitti : holder;
    }
    if (std::filesystem::is_directory(folder / "data", error) && find_file(folder, "timestamps.txt")) {
      holder = folder / "data";
    }
    std::vector<std::filesystem::path> listed;
    for (const std::filesystem::directory_entry& entry : std::filesystem::directory_iterator(holder, error)) {
      if (!entry.path().filename().string().starts_with('.') && !entry.is_directory(error) && !entry.is_other(error)) {
        listed.push_back(entry.path());
      }
    }
    std::sort(listed.begin(), listed.end());
    for (const std::filesystem::path& file : listed) {
      add(file);
    }
    put_in_order();
  }

  std::filesystem::path folder;
  std::vector<std::filesystem::path> paths;  ///< In numeric order.
  std::vector<NumberedName> names;           ///< Of the paths.
  CloudFormat format = CloudFormat::kPcd;
  Warnings warnings;

 private:
  void put_in_order() {
    names = std::vector<NumberedName>(paths.begin(), paths.end());
    pad_fractions(names);
    // Digits after the point compare as text.
    std::vector<std::tuple<std::string, std::string, std::size_t>> keys;
    keys.reserve(names.size());
    for (const NumberedName& name : names) {
      keys.emplace_back(numeric_key(name.prefix + name.whole), name.fraction, keys.size());
    }
    std::sort(keys.begin(), keys.end());
    const std::vector<std::filesystem::path> unsorted_paths = std::exchange(paths, {});
    const std::vector<NumberedName> unsorted_names = std::exchange(names, {});
    for (const auto& key : keys) {
      paths.push_back(unsorted_paths[std::get<2>(key)]);
      names.push_back(unsorted_names[std::get<2>(key)]);
    }
  }

  void add(const std::filesystem::path& file) {
    const std::optional<CloudFormat> found = cloud_format(file);
    if (!found) {
      return;
    }
    if (file.stem().string().find_first_of(kDigits) == std::string::npos) {
      warnings.count("clouds without a number in their name are not used", "file", printable(file.filename().string()));
      return;
    }
    if (!paths.empty() && *found != format) {
      throw FileError(folder.string(), "holds scans in more than one format, such as " +
                                           printable(paths.back().filename().string()) + " and " +
                                           printable(file.filename().string()) + "; keep each in its own folder");
    }
    format = *found;
    paths.push_back(file);
  }
};

}  // namespace sdpslam::io::detail
