#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>

#include "sdpslam/io/detail/byte_reader.hpp"
#include "sdpslam/io/detail/byte_source.hpp"
#include "sdpslam/io/detail/decoder.hpp"
#include "sdpslam/io/limits.hpp"

namespace sdpslam::io::detail {

/// The content of a compressed file, which may be several streams joined together.
class CompressedSource final : public ByteSource {
 public:
  explicit CompressedSource(std::unique_ptr<ByteSource> source)
      : ByteSource(source->name()), source_(std::move(source)) {
    start_stream();
  }

  [[nodiscard]] double progress() const override { return source_->progress(); }
  [[nodiscard]] bool cut_short() const override { return cut_short_; }

 private:
  /// Steps over skippable frames and padding. Anything else that is no stream may be what is left of one.
  void start_stream() {
    for (std::string_view head = source_->peek(8); !head.empty() && !cut_short_; head = source_->peek(8)) {
      if (const std::optional<Codec> codec = codec_of(head)) {
        decode_ = make_decoder(*codec);
        return;
      }
      if (is_skippable(head) && head.size() == 8) {
        skip(std::uint64_t{8} + ByteReader(head.substr(4)).read<std::uint32_t>());
      } else if (head[0] == '\0' || head[0] == '\n' || head[0] == '\r') {
        skip(1);
      } else {
        cut_short_ = true;
      }
    }
    decode_ = nullptr;
  }

  void skip(std::uint64_t count) {
    while (count > 0 && !cut_short_) {
      const auto step = static_cast<std::size_t>(std::min<std::uint64_t>(count, source_->available().size()));
      source_->consume(step);
      count -= step;
      cut_short_ = step == 0;
    }
  }

  std::size_t produce(std::span<char> out) override {
    if (position() > kMaxRecordBytes && position() / kMaxCompressionRatio > source_->position()) {
      throw FileError(
          name(), "decompresses to more than the limit of " + std::to_string(kMaxCompressionRatio) + " times its size");
    }
    while (decode_) {
      const DecodeStep step = decode_(source_->available(), out);
      if (step.failed) {
        throw FileError(name(), "the compressed data is corrupt near byte " + std::to_string(source_->position()));
      }
      source_->consume(step.read);
      if (step.finished) {
        start_stream();
      } else if (step.read == 0 && step.written == 0) {
        cut_short_ = true;
        decode_ = nullptr;
      }
      if (step.written > 0) {
        return step.written;
      }
    }
    return 0;
  }

  std::unique_ptr<ByteSource> source_;
  Decoder decode_;
  bool cut_short_ = false;
};

[[nodiscard]] inline bool is_compressed_name(const std::filesystem::path& path) {
  const std::string extension = lower_case(path.extension().string());
  return extension == ".gz" || extension == ".bz2" || extension == ".lz4" || extension == ".zst";
}

/// A file's content, decompressed if its first bytes say so.
[[nodiscard]] inline std::unique_ptr<ByteSource> open_content(const std::filesystem::path& path) {
  std::unique_ptr<ByteSource> source = std::make_unique<FileSource>(path);
  if (const std::string_view head = source->peek(4); codec_of(head) || is_skippable(head)) {
    return std::make_unique<CompressedSource>(std::move(source));
  }
  return source;
}

}  // namespace sdpslam::io::detail
