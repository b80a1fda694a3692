#pragma once

#if __has_include(<unistd.h>)
#include <fcntl.h>
#include <unistd.h>
#endif

#include <algorithm>
#include <cerrno>
#include <charconv>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <locale>
#include <ostream>
#include <random>
#include <string>
#include <string_view>
#include <system_error>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/io/detail/byte_source.hpp"

namespace sdpslam::io {

/// An output that appears whole, on `commit`, or not at all; until then an older file of that name is untouched.
/// A device or pipe is written directly. Failures throw FileError.
class AtomicFile {
 public:
  explicit AtomicFile(const std::filesystem::path& path) : name_(path.string()) {
    std::error_code error;
    if (std::filesystem::is_directory(path, error)) {
      throw FileError(name_, "cannot be written: it is a folder");
    }
    if (!std::filesystem::is_other(path, error)) {
      // Replace what a link points to, not the link.
      const std::filesystem::path resolved = std::filesystem::canonical(path, error);
      target_ = error ? path : resolved;
      partial_ = target_.parent_path() / (".sdpslam-" + std::to_string(std::random_device()()) + ".partial");
    }
    stream_.imbue(std::locale::classic());
    errno = 0;
    stream_.open(partial_.empty() ? path : partial_, std::ios::binary);
    check();
  }
  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;
  AtomicFile(AtomicFile&&) = delete;
  AtomicFile& operator=(AtomicFile&&) = delete;

  ~AtomicFile() {
    stream_.close();
    std::error_code ignored;
    std::filesystem::remove(partial_, ignored);
  }

  /// Binary, with the classic locale.
  [[nodiscard]] std::ostream& stream() { return stream_; }

  /// Ends the writing and reports a full disk. Files that belong together are all closed before any is committed.
  void close() {
    if (stream_.is_open()) {
      stream_.close();
      if (stream_ && !partial_.empty() && !reach_disk()) {
        stream_.setstate(std::ios::badbit);
      }
    }
    check();
  }

  void commit() {
    close();
    std::error_code error;
    if (!partial_.empty()) {
      std::filesystem::rename(partial_, target_, error);
    }
    if (error) {
      throw FileError(name_, "cannot be written: " + error.message());
    }
    partial_.clear();
  }

 private:
  /// Without this, a power cut could leave the new name on an empty file. Not every file system offers it.
  [[nodiscard]] bool reach_disk() const {
#if __has_include(<unistd.h>)
    if (const int file = ::open(partial_.c_str(), O_RDONLY | O_CLOEXEC); file >= 0) {
      const bool written = ::fsync(file) == 0 || errno == EINVAL || errno == ENOTSUP;
      ::close(file);
      return written;
    }
#endif
    return true;
  }

  void check() const {
    if (!stream_) {
      throw FileError(name_, "cannot be written: " + detail::system_reason());
    }
  }

  std::string name_;
  std::filesystem::path target_;
  std::filesystem::path partial_;
  std::ofstream stream_;
};

/// Writes `content` through an AtomicFile.
inline void write_file(const std::filesystem::path& path, std::string_view content) {
  AtomicFile file(path);
  file.stream() << content;
  file.commit();
}

/// Keeps a file that is about to be replaced under a second name, and returns that: state.sdps becomes state.1.sdps,
/// or gets the number after the highest in its folder. Throws FileError.
inline std::filesystem::path keep_numbered_copy(const std::filesystem::path& path) {
  const std::string prefix = path.stem().string() + '.';
  try {
    std::uint32_t highest = 0;
    for (const auto& entry : std::filesystem::directory_iterator(std::filesystem::absolute(path).parent_path())) {
      const std::string name = entry.path().filename().string();
      if (std::uint32_t number = 0; name.starts_with(prefix)) {
        std::from_chars(name.data() + prefix.size(), name.data() + name.size(), number);
        highest = std::max(highest, number);
      }
    }
    std::filesystem::path copy =
        path.parent_path() / (prefix + std::to_string(std::uint64_t{highest} + 1) + path.extension().string());
    // A link takes no room, but not every file system has them. Neither call replaces a file.
    std::error_code error;
    std::filesystem::create_hard_link(std::filesystem::canonical(path), copy, error);
    if (error) {
      std::filesystem::copy_file(path, copy);
    }
    return copy;
  } catch (const std::filesystem::filesystem_error& error) {
    throw FileError(path.string(), "cannot be kept under another name, so it stays: " + error.code().message());
  }
}

}  // namespace sdpslam::io
