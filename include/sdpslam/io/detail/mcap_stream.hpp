#pragma once

#include <zlib.h>

#include <algorithm>
#include <cstdint>
#include <limits>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "sdpslam/io/detail/chunked_stream.hpp"

namespace sdpslam::io::detail {

inline constexpr std::string_view kMcapMagic = "\x89MCAP0\r\n";

/// An MCAP file, chunked or not.
class McapStream final : public ChunkedStream {
 public:
  McapStream(const BagPart& part, Warnings& warnings) : ChunkedStream(part, warnings) {
    if (!kMcapMagic.starts_with(file().read(0, kMcapMagic.size()))) {
      throw FileError(name(), "is not MCAP of version 0, the only one that is read");
    }
  }

 private:
  static constexpr std::uint64_t kPrefixBytes = 9;  ///< A record's op and length.
  static constexpr std::uint64_t kFooterBytes = kPrefixBytes + 20 + kMcapMagic.size();

  enum Op : std::uint8_t { kFooter = 2, kSchema, kChannel, kMessage, kChunk, kMessageIndex, kDataEnd = 15 };

  /// A checksum of 0 was not computed.
  [[nodiscard]] static bool checksum_fits(std::string_view bytes, std::uint32_t checksum) {
    return checksum == 0 || crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size()) == checksum;
  }

  [[nodiscard]] bool load() override {
    const std::uint64_t start = position_;
    if (start + kPrefixBytes > file().size()) {
      warn_cut(at_byte(file().size()));
      return false;
    }
    const std::string prefix = file().read(start, kPrefixBytes);
    ByteReader reader(prefix);
    const auto op = reader.read<std::uint8_t>();
    const auto size = reader.read<std::uint64_t>();
    if (op == kDataEnd || op == kFooter) {
      if (!index_is_right_ || !summary_is_right()) {
        warn_index();
      }
      return false;
    }
    const std::uint64_t left = file().size() - start - kPrefixBytes;
    position_ = op == 0 ? file().size() : start + kPrefixBytes + std::min(size, left);
    try {
      load_record(start, op, size, size > left);
    } catch (const Malformed&) {
      if (size <= left) {
        warn_damage(at_byte(start));
      }
    }
    return true;
  }

  void load_record(std::uint64_t start, std::uint8_t op, std::uint64_t size, bool cut) {
    if (op == kMessageIndex) {
      // A channel, then an array with a length of its own. A later version may add fields after it.
      const std::uint64_t inner = 6ULL + ByteReader(file().read(start + kPrefixBytes + 2, 4)).read<std::uint32_t>();
      const bool misses_next = inner != size && !is_record(position_);
      index_is_right_ = index_is_right_ && inner <= size && !misses_next;
      if (misses_next) {
        position_ = start + kPrefixBytes + inner;
      }
    }
    if (op < kSchema || op > kChunk) {
      return;
    }
    // A writer that streams puts all ones for the sizes until it closes the chunk.
    constexpr std::uint64_t kOpen = std::numeric_limits<std::uint64_t>::max();
    check_size(size == kOpen ? 0 : size, "the record at " + at_byte(start));
    const std::string bytes = file().read(start, kPrefixBytes + std::min<std::uint64_t>(size, kMaxRecordBytes));
    if (op != kChunk) {
      set_chunk(start, bytes, "", 0, cut);
      return;
    }
    ByteReader chunk(bytes);
    chunk.take(kPrefixBytes + 16);  // The times of the first and last message.
    const auto unpacked_size = chunk.read<std::uint64_t>();
    const auto checksum = chunk.read<std::uint32_t>();
    const std::string_view compression = chunk.sized();
    const auto packed_size = chunk.read<std::uint64_t>();
    const std::optional<std::string_view> records =
        set_chunk(start, std::string(chunk.take(cut ? chunk.left() : packed_size)), compression,
                  size == kOpen ? 0 : unpacked_size, cut);
    if (records && !checksum_fits(*records, checksum)) {
      drop_chunk();
    }
  }

  [[nodiscard]] bool is_record(std::uint64_t offset) {
    if (offset + kPrefixBytes > file().size()) {
      return false;
    }
    const std::string prefix = file().read(offset, kPrefixBytes);
    ByteReader reader(prefix);
    const auto op = reader.read<std::uint8_t>();
    return op >= kFooter && op <= kDataEnd && reader.read<std::uint64_t>() <= file().size() - offset;
  }

  /// The summary is optional, but the footer that says so is not.
  [[nodiscard]] bool summary_is_right() {
    const std::uint64_t size = file().size();
    const std::string footer = file().read(size - std::min(size, kFooterBytes), kFooterBytes);
    if (footer.size() < kFooterBytes || footer[0] != static_cast<char>(kFooter) || !footer.ends_with(kMcapMagic)) {
      return false;
    }
    ByteReader reader(std::string_view(footer).substr(kPrefixBytes));
    const auto start = reader.read<std::uint64_t>();
    reader.take(8);
    const std::uint64_t end = size - kMcapMagic.size() - 4;
    return start == 0 || (start < end && end - start <= kMaxRecordBytes && is_record(start) &&
                          checksum_fits(file().read(start, end - start), reader.read<std::uint32_t>()));
  }

  [[nodiscard]] std::optional<BagMessage> read_record(ByteReader& records) override {
    const auto op = records.read<std::uint8_t>();
    ByteReader record(records.take(records.read<std::uint64_t>()));
    if (op == kSchema) {
      const auto id = record.read<std::uint16_t>();
      schemas_.try_emplace(id, printable(record.sized()));
    } else if (op == kChannel) {
      const auto id = record.read<std::uint16_t>();
      const std::string& type = schemas_[record.read<std::uint16_t>()];
      const std::string_view channel_name = record.sized();
      add_topic(id, make_topic(channel_name, type, record.sized()));
    } else if (op == kMessage) {
      const Topic* const source = topic(record.read<std::uint16_t>(), place());
      record.take(4);  // The sequence number.
      const double time = 1e-9 * static_cast<double>(record.read<std::uint64_t>());
      record.take(8);  // The publish time.
      if (source != nullptr) {
        return BagMessage{source, time, record.take(record.left())};
      }
    }
    return std::nullopt;
  }

  std::map<std::uint16_t, std::string> schemas_;
  std::uint64_t position_ = kMcapMagic.size();
  bool index_is_right_ = true;
};

}  // namespace sdpslam::io::detail
