#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cerrno>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <span>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include "sdpslam/core/errors.hpp"

namespace sdpslam::io::detail {

/// Why the last file operation failed.
[[nodiscard]] inline std::string system_reason() {
  return errno != 0 ? std::generic_category().message(errno) : "input/output error";
}

/// How many bytes the first character of `text` takes, or 0 if it is a control character or not valid UTF-8.
[[nodiscard]] inline std::size_t printable_size(std::string_view text) {
  const auto byte = [text](std::size_t i) -> unsigned {
    return i < text.size() ? static_cast<unsigned char>(text[i]) : 0U;
  };
  const auto size = static_cast<std::size_t>(std::countl_one(static_cast<unsigned char>(byte(0))));
  if (size < 2 || size > 4) {
    return byte(0) >= ' ' && byte(0) <= '~' ? 1 : 0;
  }
  unsigned code = byte(0) & (0x7FU >> size);
  for (std::size_t i = 1; i < size; ++i) {
    if (byte(i) >> 6U != 2) {
      return 0;
    }
    code = code << 6U | (byte(i) & 0x3FU);
  }
  constexpr std::array kLowest{0xA0U, 0x800U, 0x10000U};
  return code >= kLowest.at(size - 2) && code <= 0x10FFFFU && code >> 11U != 0x1BU ? size : 0;
}

/// Text from a file, made short and harmless enough to stand in a message: UTF-8, with other bytes as \xNN.
[[nodiscard]] inline std::string printable(std::string_view text, std::size_t max_size = 200) {
  constexpr std::string_view kHex = "0123456789ABCDEF";
  std::string shown;
  while (!text.empty() && shown.size() < max_size) {
    const std::size_t size = printable_size(text);
    const auto byte = static_cast<unsigned char>(text[0]);
    if (size > 0) {
      shown += text.substr(0, size);
    } else {
      shown += {'\\', 'x', kHex[byte >> 4U], kHex[byte & 15U]};
    }
    text.remove_prefix(std::max<std::size_t>(size, 1));
  }
  return text.empty() ? shown : shown + "...";
}

/// ASCII letters only, under any locale.
[[nodiscard]] inline std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) {
    c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  }
  return lower;
}

inline constexpr std::string_view kDigits = "0123456789";

/// The parts of `text` that are made of `alphabet`.
[[nodiscard]] inline std::vector<std::string_view> runs_of(std::string_view text, std::string_view alphabet) {
  std::vector<std::string_view> runs;
  for (std::size_t at = text.find_first_of(alphabet); at != std::string_view::npos; at = text.find_first_of(alphabet)) {
    runs.push_back(text.substr(at, text.find_first_not_of(alphabet, at) - at));
    text.remove_prefix(at + runs.back().size());
  }
  return runs;
}

[[nodiscard]] inline std::string in_quotes(std::string_view text) {
  return '"' + printable(text, 40) + '"';
}

/// Bytes that are read once, from front to back, so a pipe will do.
class ByteSource {
 public:
  explicit ByteSource(std::string name) : name_(std::move(name)) {}
  ByteSource(const ByteSource&) = delete;
  ByteSource& operator=(const ByteSource&) = delete;
  virtual ~ByteSource() = default;

  [[nodiscard]] const std::string& name() const { return name_; }

  /// The next `count` bytes, or all that are left, without using them up. Valid until the next call.
  [[nodiscard]] std::string_view peek(std::size_t count) {
    while (buffer_.size() - used_ < count && !ended_) {
      buffer_.erase(0, std::exchange(used_, 0));
      const std::size_t kept = buffer_.size();
      buffer_.resize(kept + kBlock);
      buffer_.resize(kept + produce(std::span(buffer_).subspan(kept)));
      ended_ = buffer_.size() == kept;
    }
    return std::string_view(buffer_).substr(used_, count);
  }

  /// Some of the next bytes; empty only at the end.
  [[nodiscard]] std::string_view available() {
    return peek(1).empty() ? std::string_view() : std::string_view(buffer_).substr(used_);
  }

  /// Uses up bytes that `peek` or `available` has shown.
  void consume(std::size_t count) {
    used_ += count;
    position_ += count;
  }

  [[nodiscard]] std::uint64_t position() const { return position_; }

  /// The share of the underlying file that is used up; 0 where its size is unknown.
  [[nodiscard]] virtual double progress() const = 0;

  /// Whether the bytes ended where their encoding says that more must follow.
  [[nodiscard]] virtual bool cut_short() const { return false; }

 private:
  static constexpr std::size_t kBlock = std::size_t{1} << 14U;

  /// Fills the front of `out` and returns how much; 0 only at the end.
  virtual std::size_t produce(std::span<char> out) = 0;

  std::string name_;
  std::string buffer_;
  std::size_t used_ = 0;
  std::uint64_t position_ = 0;
  bool ended_ = false;
};

[[nodiscard]] inline std::ifstream open_file(const std::filesystem::path& path) {
  std::error_code error;
  if (std::filesystem::is_directory(path, error)) {
    throw FileError(path.string(), "is a folder, not a file");
  }
  errno = 0;
  std::ifstream file(path, std::ios::binary);
  if (!file) {
    throw FileError(path.string(), "cannot be opened: " + system_reason());
  }
  return file;
}

class FileSource final : public ByteSource {
 public:
  explicit FileSource(const std::filesystem::path& path) : ByteSource(path.string()), file_(open_file(path)) {
    std::error_code error;
    const std::uintmax_t size = std::filesystem::file_size(path, error);
    size_ = error ? 0.0 : static_cast<double>(size);
  }

  [[nodiscard]] double progress() const override {
    return size_ > 0.0 ? std::min(1.0, static_cast<double>(position()) / size_) : 0.0;
  }

 private:
  std::size_t produce(std::span<char> out) override {
    file_.read(out.data(), static_cast<std::streamsize>(out.size()));
    if (file_.bad()) {
      throw FileError(name(), "cannot be read: " + system_reason());
    }
    return static_cast<std::size_t>(file_.gcount());
  }

  std::ifstream file_;
  double size_ = 0.0;
};

}  // namespace sdpslam::io::detail
