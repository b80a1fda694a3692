#pragma once

#include <filesystem>
#include <random>
#include <string>
#include <system_error>

#include "sdpslam/core/errors.hpp"

namespace sdpslam::io::detail {

/// A private folder that is made when first needed, and removed with the object.
class TempFolder {
 public:
  TempFolder() = default;
  TempFolder(const TempFolder&) = delete;
  TempFolder& operator=(const TempFolder&) = delete;

  ~TempFolder() {
    std::error_code ignored;
    if (!path_.empty()) {
      std::filesystem::remove_all(path_, ignored);
    }
  }

  /// Throws FileError in the name of `file`, which needs it.
  [[nodiscard]] const std::filesystem::path& path(const std::string& file) {
    std::error_code error;
    while (path_.empty() && !error) {
      const std::filesystem::path folder =
          std::filesystem::temp_directory_path(error) / ("sdpslam-" + std::to_string(std::random_device()()));
      if (!error && std::filesystem::create_directory(folder, error)) {
        path_ = folder;
        std::filesystem::permissions(folder, std::filesystem::perms::owner_all, error);
      }
    }
    if (error) {
      throw FileError(file, "needs a temporary folder to be unpacked in (set TMPDIR): " + error.message());
    }
    return path_;
  }

 private:
  std::filesystem::path path_;
};

}  // namespace sdpslam::io::detail
