#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/io/detail/byte_source.hpp"
#include "sdpslam/io/detail/utf16_source.hpp"
#include "sdpslam/io/limits.hpp"
#include "sdpslam/io/numbers.hpp"

namespace sdpslam::io {

/// Reads a text file line by line, as fields between spaces or tabs. It reads the same with LF, CRLF or CR, in
/// UTF-8 or marked UTF-16, and under any locale. Every failure is a FileError that names the file and the line.
class TextReader {
 public:
  explicit TextReader(const std::filesystem::path& path) : TextReader(std::make_unique<detail::FileSource>(path)) {}
  explicit TextReader(std::unique_ptr<detail::ByteSource> source) : source_(detail::as_utf8(std::move(source))) {}

  /// Moves to the next line that has a field, or returns false. A field that starts with '#' begins a comment.
  [[nodiscard]] bool next() {
    while (next_line()) {
      if (!fields_.empty()) {
        return true;
      }
    }
    return false;
  }

  /// Moves to the next line, even if it is blank or a comment, or returns false.
  [[nodiscard]] bool next_line() {
    line_.clear();
    fields_.clear();
    if (source_->available().empty()) {
      return false;
    }
    ++line_number_;
    read_line();
    replace_typography();
    split();
    return true;
  }

  /// Uses up the next `count` bytes, or all that are left, for binary data after a header. Valid until the next call.
  [[nodiscard]] std::string_view take_bytes(std::size_t count) {
    const std::string_view bytes = source_->peek(count);
    source_->consume(bytes.size());
    return bytes;
  }

  /// Up to `count` of the bytes that are not yet read, as UTF-8. Valid until the next call.
  [[nodiscard]] std::string_view peek(std::size_t count) { return source_->peek(count); }

  /// The whole line with its comment, without its end.
  [[nodiscard]] const std::string& line() const { return line_; }
  [[nodiscard]] std::size_t line_number() const { return line_number_; }
  /// False if the file ends inside this line.
  [[nodiscard]] bool line_ended() const { return line_ended_; }

  /// The number of fields.
  [[nodiscard]] std::size_t size() const { return fields_.size(); }

  /// Fields count from 0.
  [[nodiscard]] std::string_view field(std::size_t index) const {
    if (index >= size()) {
      fail_short();
    }
    return {line_.data() + fields_[index].first, fields_[index].second};
  }

  /// May be infinite or NaN.
  [[nodiscard, gnu::flatten]] double number(std::size_t index) const {
    const std::optional<double> value = parse_number(field(index));
    if (!value) {
      fail_field(index, "a number");
    }
    return *value;
  }

  [[nodiscard]] double finite_number(std::size_t index) const {
    const double value = number(index);
    if (!std::isfinite(value)) {
      fail_field(index, "a finite number");
    }
    return value;
  }

  /// A whole number from 0 to `max`, of the things that `what` names.
  [[nodiscard]] std::size_t count(std::size_t index, std::size_t max, const std::string& what) const {
    const double value = parse_number(field(index)).value_or(-1.0);
    if (!(value >= 0.0) || value > static_cast<double>(max) || value != std::floor(value)) {
      fail_field(index, "a count of " + what + " from 0 to the limit of " + std::to_string(max));
    }
    return static_cast<std::size_t>(value);
  }

  [[noreturn]] void fail(const std::string& cause) const { throw FileError(name(), line_number_, cause); }

  [[nodiscard]] const std::string& name() const { return source_->name(); }
  /// The share of the file that has been read, in [0, 1].
  [[nodiscard]] double progress() const { return source_->progress(); }
  /// Whether a compressed file ended early.
  [[nodiscard]] bool cut_short() const { return source_->cut_short(); }

  /// Fails because a field is not what is `expected`.
  [[noreturn, gnu::noinline]] void fail_field(std::size_t index, std::string_view expected) const {
    fail("field " + std::to_string(index + 1) + " is " + detail::in_quotes(field(index)) + ", not " +
         std::string(expected));
  }

 protected:
  std::vector<std::pair<std::size_t, std::size_t>> fields_;  ///< Start and length. A subclass may part the line anew.

 private:
  [[noreturn, gnu::noinline]] void fail_short() const {
    fail("the line ends after " + std::to_string(size()) + " fields, but needs more");
  }

  void read_line() {
    line_ended_ = false;
    while (!line_ended_ && !source_->available().empty()) {
      const std::string_view block = source_->available();
      const std::string_view to_feed = block.substr(0, block.find('\n'));
      const std::string_view text = to_feed.substr(0, to_feed.find('\r'));
      if (line_.size() + text.size() > kMaxLineBytes) {
        fail("the line is longer than the limit of " + std::to_string(kMaxLineBytes >> 20U) + " MiB");
      }
      line_ += text;
      line_ended_ = text.size() < block.size();
      source_->consume(text.size());
    }
    if (line_ended_) {
      source_->consume(source_->peek(2) == "\r\n" ? 2 : 1);
    }
  }

  /// Undoes what editors put in: byte-order marks (also inside joined files), no-break spaces and the minus sign.
  void replace_typography() {
    unsigned char bits = 0;  // With no early exit, this loop vectorises.
    for (const char letter : line_) {
      bits |= static_cast<unsigned char>(letter);
    }
    if (bits < 0x80U) {
      return;
    }
    using Swap = std::pair<std::string_view, std::string_view>;
    for (const Swap& swap : {Swap{"\xEF\xBB\xBF", ""}, Swap{"\xC2\xA0", " "}, Swap{"\xE2\x88\x92", "-"}}) {
      std::string plain;
      std::string_view rest = line_;
      for (std::size_t at = rest.find(swap.first); at != std::string_view::npos; at = rest.find(swap.first)) {
        plain.append(rest.substr(0, at)).append(swap.second);
        rest.remove_prefix(at + swap.first.size());
      }
      line_ = plain.append(rest);
    }
  }

  void split() {
    // Control characters count as blanks: a power cut leaves NULs, and DOS ends a file with Ctrl-Z.
    const char* const text = line_.c_str();
    const auto blank = [text](std::size_t i) { return static_cast<unsigned char>(text[i]) <= ' '; };
    for (std::size_t i = 0, size = line_.size(); i < size && text[i] != '#'; ++i) {
      const std::size_t start = i;
      while (!blank(i)) {  // The string ends in a NUL.
        ++i;
      }
      if (i > start) {
        fields_.emplace_back(start, i - start);
      }
    }
  }

  std::unique_ptr<detail::ByteSource> source_;
  std::string line_;
  std::size_t line_number_ = 0;
  bool line_ended_ = true;
};

/// A whole small file, such as YAML, as UTF-8 with LF line ends. Throws FileError beyond kMaxLineBytes.
[[nodiscard]] inline std::string read_text(const std::filesystem::path& path) {
  std::string text;
  for (TextReader reader(path); reader.next_line();) {
    if (text.size() + reader.line().size() > kMaxLineBytes) {
      reader.fail("the file is longer than the limit of " + std::to_string(kMaxLineBytes >> 20U) + " MiB");
    }
    text.append(reader.line()).push_back('\n');
  }
  return text;
}

}  // namespace sdpslam::io
