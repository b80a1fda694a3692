#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "sdpslam/io/detail/chunked_stream.hpp"

namespace sdpslam::io::detail {

/// A ROS 1 bag of format 2.0.
class Ros1Stream final : public ChunkedStream {
 public:
  Ros1Stream(const BagPart& part, Warnings& warnings) : ChunkedStream(part, warnings) {
    const std::string magic = file().read(0, kMagic.size());
    if (!kMagic.starts_with(magic)) {
      throw FileError(name(), "starts with " + in_quotes(magic.substr(0, 12)) +
                                  ", but only bag format 2.0 is read; convert it with rosbag fix");
    }
  }

 private:
  static constexpr std::string_view kMagic = "#ROSBAG V2.0\n";
  static constexpr std::uint32_t kMaxHeaderBytes = 1U << 16U;

  enum Op : std::uint8_t { kMessage = 2, kBagHeader, kIndex, kChunk, kChunkInfo, kConnection };

  struct Record {
    std::string header;
    std::uint8_t op = 0;
    std::uint64_t data_start = 0;
    std::uint64_t data_size = 0;

    [[nodiscard]] std::uint64_t end() const { return data_start + data_size; }
  };

  /// What is left of a chunk that is not compressed.
  struct PlainChunk {
    std::uint64_t start = 0;
    std::uint64_t next = 0;
    std::uint64_t end = 0;
    bool cut = false;
  };

  /// A header is a list of "name=value".
  [[nodiscard]] static std::optional<std::string_view> find_field(std::string_view header, std::string_view key) {
    for (ByteReader reader(header); reader.left() > 0;) {
      const std::string_view entry = reader.sized();
      if (entry.size() > key.size() && entry.starts_with(key) && entry[key.size()] == '=') {
        return entry.substr(key.size() + 1);
      }
    }
    return std::nullopt;
  }

  [[nodiscard]] static std::string_view field(std::string_view header, std::string_view key) {
    const std::optional<std::string_view> value = find_field(header, key);
    if (!value) {
      throw Malformed("a record lacks a field");
    }
    return *value;
  }

  template <Arithmetic Number>
  [[nodiscard]] static Number number(std::string_view header, std::string_view key) {
    return ByteReader(field(header, key)).read<Number>();
  }

  /// Throws Malformed unless a record's header stands at `offset`.
  [[nodiscard]] Record record_at(std::uint64_t offset) {
    const auto header_size = ByteReader(file().read(offset, 4)).read<std::uint32_t>();
    if (header_size > kMaxHeaderBytes) {
      throw Malformed("a record's header is too long");
    }
    Record record{file().read(offset + 4, header_size), 0, offset + 8 + header_size, 0};
    record.data_size = ByteReader(file().read(record.data_start - 4, 4)).read<std::uint32_t>();
    record.op = number<std::uint8_t>(record.header, "op");
    return record;
  }

  [[nodiscard]] bool load() override {
    if (plain_.next < plain_.end) {
      load_piece();
      return true;
    }
    if (position_ >= file().size()) {
      if (position_ > file().size()) {
        warn_cut(at_byte(file().size()));
      }
      if (!index_is_right_) {
        warn_index();
      }
      return false;
    }
    const std::uint64_t start = position_;
    try {
      load_record(start, record_at(start));
    } catch (const Malformed&) {
      position_ = next_chunk_after(start);
      if (position_ < file().size() || index_is_right_) {
        warn_damage(at_byte(start));
      } else {
        warn_cut(at_byte(start));
      }
    }
    return true;
  }

  void load_record(std::uint64_t start, const Record& record) {
    position_ = record.end();
    if (record.op == kBagHeader && start == kMagic.size()) {
      if (!find_field(record.header, "encryptor").value_or("").empty()) {
        throw FileError(name(), "is encrypted; run rosbag decrypt on it first");
      }
      index_is_right_ = read_index(record.header);
    } else if (record.op == kIndex) {
      // The count is what rosbag goes by; some writers state a wrong length.
      const std::uint64_t counted_end =
          record.data_start + std::uint64_t{12} * number<std::uint32_t>(record.header, "count");
      if (counted_end != record.end()) {
        index_is_right_ = false;
        position_ = next_chunk_after(start);
      }
    } else if (record.op == kChunk) {
      load_chunk(start, record);
    } else if (record.op == kMessage || record.op == kConnection) {
      // Outside a chunk: the index's connections, or what a killed recorder left of a plain chunk.
      check_size(record.data_size, "the record at " + at_byte(start));
      set_chunk(start, file().read(start, record.end() - start), "", 0, record.end() > file().size());
      position_ = std::min(position_, file().size());
    } else if (record.op != kChunkInfo) {
      throw Malformed("unknown record");
    }
  }

  void load_chunk(std::uint64_t start, const Record& record) {
    const std::string_view compression = field(record.header, "compression");
    const auto size = number<std::uint32_t>(record.header, "size");
    check_size(record.data_size, "the chunk at " + at_byte(start));
    // A recorder fills in both sizes when it closes the chunk.
    const bool open = record.data_size == 0 && compression != "none";
    position_ = open ? file().size() : std::min(record.end(), file().size());
    const bool cut = open || record.end() > file().size();
    if (compression == "none") {
      check_size(size, "the chunk at " + at_byte(start));
      plain_ = {start, std::min(record.data_start, position_), position_, cut};
      load_piece();
    } else {
      set_chunk(start, file().read(record.data_start, open ? kMaxRecordBytes : record.data_size), compression, size,
                cut);
    }
  }

  /// Some whole records of a plain chunk, which may be the whole recording.
  void load_piece() {
    constexpr std::uint64_t kPiece = 1U << 19U;  // Bytes.
    std::uint64_t end = plain_.end - plain_.next > 2 * kPiece ? plain_.next : plain_.end;
    try {
      while (end < std::min(plain_.next + kPiece, plain_.end)) {
        end = std::min(record_at(end).end(), plain_.end);
      }
    } catch (const Malformed&) {
      end = plain_.end;  // The damage is reported where it is read.
    }
    set_chunk(plain_.start, file().read(plain_.next, end - plain_.next), "", 0, plain_.cut && end == plain_.end);
    plain_.next = end;
  }

  /// Says whether the index is where and what the bag's header says. Its connections outlast a damaged chunk.
  [[nodiscard]] bool read_index(std::string_view bag_header) {
    try {
      const auto start = number<std::uint64_t>(bag_header, "index_pos");
      std::uint64_t records = 0;
      for (std::uint64_t offset = start; offset != file().size(); ++records) {
        const Record record = record_at(offset);
        if ((record.op != kConnection && record.op != kChunkInfo) || record.data_size > kMaxLineBytes) {
          return false;
        }
        if (record.op == kConnection) {
          add_connection(record.header, file().read(record.data_start, record.data_size));
        } else if (record_at(number<std::uint64_t>(record.header, "chunk_pos")).op != kChunk) {
          return false;
        }
        offset = record.end();
      }
      return records == std::uint64_t{number<std::uint32_t>(bag_header, "conn_count")} +
                            number<std::uint32_t>(bag_header, "chunk_count");
    } catch (const Malformed&) {
      return false;
    }
  }

  /// The start of the first chunk after `offset`, or the file's size.
  [[nodiscard]] std::uint64_t next_chunk_after(std::uint64_t offset) {
    constexpr std::string_view kChunkOp("\x04\0\0\0op=\x05", 8);
    for (std::uint64_t op = file().find(kChunkOp, offset + 5); op < file().size(); op = file().find(kChunkOp, op + 1)) {
      // Before the op may stand the size (13 bytes) and the compression (19 or 20), in any order.
      for (const std::uint64_t before : {4U, 17U, 23U, 24U, 36U, 37U}) {
        if (op > offset + before && is_chunk(op - before)) {
          return op - before;
        }
      }
    }
    return file().size();
  }

  [[nodiscard]] bool is_chunk(std::uint64_t offset) {
    try {
      const Record record = record_at(offset);
      return record.op == kChunk && find_field(record.header, "compression") && find_field(record.header, "size");
    } catch (const Malformed&) {
      return false;
    }
  }

  void add_connection(std::string_view header, std::string_view data) {
    add_topic(number<std::uint32_t>(header, "conn"), make_topic(field(header, "topic"), field(data, "type"), "ros1"));
  }

  [[nodiscard]] std::optional<BagMessage> read_record(ByteReader& records) override {
    const std::string_view header = records.sized();
    const std::string_view data = records.sized();
    const auto op = number<std::uint8_t>(header, "op");
    if (op == kConnection) {
      add_connection(header, data);
    }
    const Topic* const source = op == kMessage ? topic(number<std::uint32_t>(header, "conn"), place()) : nullptr;
    if (source == nullptr) {
      return std::nullopt;
    }
    ByteReader time(field(header, "time"));
    const double seconds = time.read<std::uint32_t>();
    return BagMessage{source, seconds + 1e-9 * time.read<std::uint32_t>(), data};
  }

  std::uint64_t position_ = kMagic.size();
  PlainChunk plain_;
  bool index_is_right_ = false;
};

}  // namespace sdpslam::io::detail
