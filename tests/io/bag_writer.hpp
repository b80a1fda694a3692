#pragma once

// Writes small bags of every format from the formats' specifications, for tests and as seeds for fuzzing.

#include <bzlib.h>
#include <lz4frame.h>
#include <sqlite3.h>
#include <zlib.h>
#include <zstd.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <string>
#include <vector>

#include "io/message_writer.hpp"

namespace sdpslam::test {

/// `codec` is "gzip", "bz2", "lz4" or "zstd"; anything else gives the bytes back.
inline std::string compress(const std::string& codec, std::string bytes) {
  std::string out(bytes.size() + bytes.size() / 16 + 1024, '\0');
  if (codec == "gzip") {
    z_stream stream{};
    deflateInit2(&stream, 1, Z_DEFLATED, MAX_WBITS + 16, 8, Z_DEFAULT_STRATEGY);
    stream.next_in = reinterpret_cast<Bytef*>(bytes.data());
    stream.avail_in = static_cast<uInt>(bytes.size());
    stream.next_out = reinterpret_cast<Bytef*>(out.data());
    stream.avail_out = static_cast<uInt>(out.size());
    deflate(&stream, Z_FINISH);
    out.resize(stream.total_out);
    deflateEnd(&stream);
  } else if (codec == "bz2") {
    auto size = static_cast<unsigned>(out.size());
    BZ2_bzBuffToBuffCompress(out.data(), &size, bytes.data(), static_cast<unsigned>(bytes.size()), 1, 0, 0);
    out.resize(size);
  } else if (codec == "lz4") {
    out.resize(LZ4F_compressFrame(out.data(), out.size(), bytes.data(), bytes.size(), nullptr));
  } else if (codec == "zstd") {
    out.resize(ZSTD_compress(out.data(), out.size(), bytes.data(), bytes.size(), 1));
  } else {
    return bytes;
  }
  return out;
}

class BagWriter {
 public:
  /// Messages are written in the order added.
  void add(const std::string& topic, double record_time, const RosMessage& message) {
    const auto same = [&](const Channel& channel) { return channel.topic == topic && channel.type == message.type; };
    const auto id =
        static_cast<std::uint16_t>(std::find_if(channels_.begin(), channels_.end(), same) - channels_.begin());
    if (id == channels_.size()) {
      channels_.push_back({topic, message.type});
    }
    entries_.push_back({id, static_cast<std::uint64_t>(std::llround(record_time * 1e6)) * 1000, message});
  }

  /// The same bag with only the messages from `first` up to `end`.
  [[nodiscard]] BagWriter part(std::size_t first, std::size_t end) const {
    BagWriter copy = *this;
    copy.entries_.erase(copy.entries_.begin() + static_cast<std::ptrdiff_t>(std::min(end, size())),
                        copy.entries_.end());
    copy.entries_.erase(copy.entries_.begin(), copy.entries_.begin() + static_cast<std::ptrdiff_t>(first));
    return copy;
  }

  /// Adds the messages of a `part` of the same bag.
  void append(const BagWriter& other) { entries_.insert(entries_.end(), other.entries_.begin(), other.entries_.end()); }

  [[nodiscard]] std::size_t size() const { return entries_.size(); }

  [[nodiscard]] std::string ros1(const std::string& compression = "none") const {
    constexpr std::uint64_t kFirstChunk = 13 + 77;
    std::string connections;
    for (std::uint32_t id = 0; id < channels_.size(); ++id) {
      connections += ros1_record(7, field("conn", raw(id)) + field("topic", channels_[id].topic),
                                 field("type", channels_[id].type) + field("md5sum", "*"));
    }
    std::string body;
    std::string infos;
    std::uint32_t chunks = 0;
    for (std::size_t first = 0; first < size(); first += chunk_messages, ++chunks) {
      std::string records = first == 0 ? connections : "";
      std::string index;
      for (const Entry& entry : part(first, first + chunk_messages).entries_) {
        const std::string id = field("conn", raw<std::uint32_t>(entry.channel));
        const std::string time = raw(static_cast<std::uint32_t>(entry.nanoseconds / 1'000'000'000)) +
                                 raw(static_cast<std::uint32_t>(entry.nanoseconds % 1'000'000'000));
        index += ros1_record(4, field("ver", raw(1)) + id + field("count", raw(1)), time + length_of(records));
        records += ros1_record(2, id + field("time", time), entry.message.encode(Encoding::kRos1));
      }
      infos += ros1_record(6, field("ver", raw(1)) + field("chunk_pos", raw(kFirstChunk + body.size())), "");
      body += ros1_record(5, field("compression", compression) + field("size", length_of(records)),
                          compress(compression, records));
      body += index;
    }
    const std::string header = field("index_pos", raw(kFirstChunk + body.size())) +
                               field("conn_count", length_of(channels_)) + field("chunk_count", raw(chunks));
    return "#ROSBAG V2.0\n" + ros1_record(3, header, "") + body + connections + infos;
  }

  /// `compression` "unchunked" puts the messages straight into the file.
  [[nodiscard]] std::string mcap(const std::string& compression = "", Encoding encoding = Encoding::kCdr) const {
    const std::string magic = "\x89MCAP0\r\n";
    std::string records;
    for (std::size_t i = 0; i < channels_.size(); ++i) {
      const std::string schema = raw(static_cast<std::uint16_t>(i + 1));
      records += mcap_record(3, schema + sized(ros2_type(channels_[i].type)) + sized("ros2msg") + sized(""));
      records += mcap_record(4, raw(static_cast<std::uint16_t>(i)) + schema + sized(channels_[i].topic) +
                                    sized(encoding == Encoding::kRos1 ? "ros1" : "cdr") + sized(""));
    }
    std::string body = magic + mcap_record(1, sized("ros2") + sized("sdpslam"));
    for (std::size_t first = 0; first < size(); first += chunk_messages, records.clear()) {
      for (const Entry& entry : part(first, first + chunk_messages).entries_) {
        records += mcap_record(5, raw(entry.channel) + raw(0) + raw(entry.nanoseconds) + raw(entry.nanoseconds) +
                                      entry.message.encode(encoding));
      }
      const std::string packed = compress(compression, records);
      const auto crc = static_cast<std::uint32_t>(
          checksums ? crc32_z(0, reinterpret_cast<const Bytef*>(records.data()), records.size()) : 0);
      std::string chunk = std::string(16, '\0') + raw<std::uint64_t>(records.size()) + raw(crc) + sized(compression);
      chunk += raw<std::uint64_t>(packed.size()) + packed;
      body += compression == "unchunked" ? records
                                         : mcap_record(6, chunk) + mcap_record(7, std::string(6, '\0') + new_fields);
    }
    return body + mcap_record(15, raw(0)) + mcap_record(2, std::string(20, '\0')) + magic;
  }

  /// `compression` applies to each message.
  [[nodiscard]] std::string sqlite(const std::string& compression = "") const {
    std::string script =
        "PRAGMA page_size = 1024;"
        "CREATE TABLE topics(id INTEGER PRIMARY KEY, name TEXT, type TEXT, serialization_format TEXT);"
        "CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER, timestamp INTEGER, data BLOB);"
        "CREATE INDEX timestamp_idx ON messages(timestamp);";
    for (std::size_t i = 0; i < channels_.size(); ++i) {
      script += "INSERT INTO topics VALUES(" + std::to_string(i) + ", '" + channels_[i].topic + "', '" +
                ros2_type(channels_[i].type) + "', 'cdr');";
    }
    sqlite3* database = nullptr;
    sqlite3_open(":memory:", &database);
    sqlite3_exec(database, script.c_str(), nullptr, nullptr, nullptr);
    sqlite3_stmt* insert = nullptr;
    sqlite3_prepare_v2(database, "INSERT INTO messages VALUES(NULL, ?, ?, ?)", -1, &insert, nullptr);
    for (const Entry& entry : entries_) {
      const std::string data = compress(compression, entry.message.encode(Encoding::kCdr));
      sqlite3_bind_int(insert, 1, entry.channel);
      sqlite3_bind_int64(insert, 2, static_cast<sqlite3_int64>(entry.nanoseconds));
      sqlite3_bind_blob64(insert, 3, data.data(), data.size(), nullptr);
      sqlite3_step(insert);
      sqlite3_reset(insert);
    }
    sqlite3_finalize(insert);
    sqlite3_int64 length = 0;
    unsigned char* const image = sqlite3_serialize(database, "main", &length, 0);
    std::string bytes(image, image + length);
    sqlite3_free(image);
    sqlite3_close(database);
    return bytes;
  }

  std::size_t chunk_messages = 40;
  bool checksums = true;
  std::string new_fields;  ///< At the end of each of MCAP's message indexes.

 private:
  struct Channel {
    std::string topic;
    std::string type;
  };

  struct Entry {
    std::uint16_t channel = 0;
    std::uint64_t nanoseconds = 0;
    RosMessage message;
  };

  static std::string ros2_type(std::string type) { return type.insert(type.find('/'), "/msg"); }
  static std::string field(const std::string& name, const std::string& value) { return sized(name + '=' + value); }

  static std::string ros1_record(char op, const std::string& fields, const std::string& data) {
    return sized(field("op", {op}) + fields) + sized(data);
  }

  static std::string mcap_record(char op, const std::string& content) {
    return op + raw<std::uint64_t>(content.size()) + content;
  }

  std::vector<Channel> channels_;
  std::vector<Entry> entries_;
};

}  // namespace sdpslam::test
