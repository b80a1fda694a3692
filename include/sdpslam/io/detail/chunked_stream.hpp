#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "sdpslam/io/detail/bag_stream.hpp"
#include "sdpslam/io/detail/byte_reader.hpp"
#include "sdpslam/io/detail/decoder.hpp"

namespace sdpslam::io::detail {

/// What ROS 1 bags and MCAP share: records in a file, some of which are compressed chunks of more records.
class ChunkedStream : public BagStream {
 public:
  ChunkedStream(const BagPart& part, Warnings& warnings) : BagStream(part, warnings), file_(part) {}

  [[nodiscard]] std::optional<BagMessage> next() final {
    while (records_.left() > 0 || !ended_) {
      if (records_.left() == 0) {
        ended_ = !load();
        continue;
      }
      try {
        if (std::optional<BagMessage> message = read_record(records_)) {
          return message;
        }
      } catch (const Malformed&) {
        records_ = ByteReader({});
        if (!chunk_is_cut_) {
          warn_damage(place_);
        }
      }
    }
    return std::nullopt;
  }

 protected:
  [[nodiscard]] RandomAccessFile& file() { return file_; }
  /// Where the current chunk starts.
  [[nodiscard]] const std::string& place() const { return place_; }

  /// Makes `bytes`, which the file has at `offset`, the next records. `size` is what they should unpack to, or 0.
  /// Returns them, or nothing if they are not whole.
  std::optional<std::string_view> set_chunk(std::uint64_t offset, std::string bytes, std::string_view compression,
                                            std::uint64_t size, bool cut) {
    place_ = at_byte(offset);
    chunk_is_cut_ = cut;
    check_size(size, "decompressed, the chunk at " + place_);
    Unpacked result = Unpacked::kWhole;
    if (compression.empty() || compression == "none") {
      chunk_ = std::move(bytes);
    } else {
      result = unpack(codec_named(compression), bytes, size > 0 ? size : kMaxRecordBytes, chunk_);
      check_size(chunk_.size(), "decompressed, the chunk at " + place_);
    }
    if (cut) {
      warn_cut(at_byte(file_.size()));
    }
    // Output that fails its checksum, or outgrows its stated size, cannot be trusted.
    const bool usable = result == Unpacked::kWhole || (cut && result == Unpacked::kCutShort);
    records_ = ByteReader(usable ? std::string_view(chunk_) : std::string_view());
    if (!usable && !cut) {
      warn_damage(place_);
    }
    return usable && !cut ? std::optional<std::string_view>(chunk_) : std::nullopt;
  }

  void drop_chunk() {
    records_ = ByteReader({});
    warn_damage(place_);
  }

 private:
  /// Steps over one record of the file, calling `set_chunk` if it has content. False at the end.
  [[nodiscard]] virtual bool load() = 0;

  /// Takes one record from a chunk. Throws Malformed.
  [[nodiscard]] virtual std::optional<BagMessage> read_record(ByteReader& records) = 0;

  [[nodiscard]] Codec codec_named(std::string_view compression) const {
    if (compression != "bz2" && compression != "lz4" && compression != "zstd") {
      throw FileError(name(), "the chunk at " + place_ + " has the unknown compression " + in_quotes(compression));
    }
    if (compression == "bz2") {
      return Codec::kBzip2;
    }
    return compression == "lz4" ? Codec::kLz4 : Codec::kZstd;
  }

  RandomAccessFile file_;
  std::string chunk_;
  std::string place_;
  ByteReader records_{{}};
  bool chunk_is_cut_ = false;
  bool ended_ = false;
};

}  // namespace sdpslam::io::detail
