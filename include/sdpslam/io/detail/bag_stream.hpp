#pragma once

#include <algorithm>
#include <compare>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "sdpslam/io/detail/byte_source.hpp"
#include "sdpslam/io/detail/warnings.hpp"
#include "sdpslam/io/limits.hpp"

namespace sdpslam::io::detail {

enum class MessageKind : std::uint8_t { kOther, kLaserScan, kCloud, kOdometry, kTransforms, kImu, kGnss };

struct Topic {
  std::string name;  ///< With a leading slash.
  std::string type;
  MessageKind kind = MessageKind::kOther;
  bool cdr = false;  ///< ROS 2's encoding, not ROS 1's.

  auto operator<=>(const Topic&) const = default;
};

inline constexpr std::string_view kMultiEchoType = "sensor_msgs/MultiEchoLaserScan";

/// The point cloud of Livox's drivers, under any of their package names.
[[nodiscard]] inline bool is_livox_type(std::string_view type) {
  return type.starts_with("livox_") && type.ends_with("/CustomMsg");
}

[[nodiscard]] inline std::string topic_name(std::string_view name) {
  return std::string(name.starts_with('/') ? 0 : 1, '/').append(printable(name));
}

[[nodiscard]] inline Topic make_topic(std::string_view name, std::string_view type, std::string_view encoding) {
  Topic topic{topic_name(name), printable(type), MessageKind::kOther, encoding == "cdr"};
  if (const std::size_t at = topic.type.find("/msg/"); at != std::string::npos) {
    topic.type.erase(at, 4);
  }
  if (encoding != "cdr" && encoding != "ros1") {
    topic.type += " as " + printable(encoding);
  } else if (topic.type == "sensor_msgs/LaserScan" || topic.type == kMultiEchoType) {
    topic.kind = MessageKind::kLaserScan;
  } else if (topic.type == "sensor_msgs/PointCloud2" || is_livox_type(topic.type)) {
    topic.kind = MessageKind::kCloud;
  } else if (topic.type == "sensor_msgs/Imu") {
    topic.kind = MessageKind::kImu;
  } else if (topic.type == "sensor_msgs/NavSatFix") {
    topic.kind = MessageKind::kGnss;
  } else if (topic.type == "nav_msgs/Odometry") {
    topic.kind = MessageKind::kOdometry;
  } else if (topic.type == "tf2_msgs/TFMessage" || topic.type == "tf/tfMessage") {
    topic.kind = MessageKind::kTransforms;
  }
  return topic;
}

/// Valid until its stream's next call.
struct BagMessage {
  const Topic* topic = nullptr;
  double record_time = 0.0;  ///< Seconds.
  std::string_view data;     ///< May be empty for MessageKind::kOther.
};

/// One file of a bag. `name` is the user's, where `path` is a decompressed copy.
struct BagPart {
  std::filesystem::path path;
  std::string name;
};

/// The messages of one file in the order written. No index is needed; damage is stepped over with a warning.
class BagStream {
 public:
  /// `warnings` must outlive the stream.
  BagStream(const BagPart& part, Warnings& warnings) : name_(part.name), warnings_(&warnings) {}
  BagStream(const BagStream&) = delete;
  BagStream& operator=(const BagStream&) = delete;
  virtual ~BagStream() = default;

  [[nodiscard]] virtual std::optional<BagMessage> next() = 0;

 protected:
  [[nodiscard]] const std::string& name() const { return name_; }

  void add_topic(std::int64_t id, const Topic& topic) {
    topics_.try_emplace(id, topic);
    if (topics_.size() > kMaxNames) {
      throw FileError(name_, "has more than the limit of " + std::to_string(kMaxNames) + " topics");
    }
  }

  /// Null, with a warning, for an id that the file has not declared.
  [[nodiscard]] const Topic* topic(std::int64_t id, const std::string& place) {
    const auto found = topics_.find(id);
    if (found == topics_.end()) {
      warnings_->count("messages of an undeclared topic are skipped", "message", place);
      return nullptr;
    }
    return &found->second;
  }

  void check_size(std::uint64_t size, const std::string& what) const {
    if (size > kMaxRecordBytes) {
      throw FileError(name_, what + " has " + std::to_string(size) + " bytes, above the limit of " +
                                 std::to_string(kMaxRecordBytes >> 20U) + " MiB");
    }
  }

  void warn_cut(const std::string& place) {
    if (!std::exchange(cut_, true)) {
      warnings_->count("the bag is cut short; read up to the cut", "file", in_file(place));
    }
  }

  void warn_damage(const std::string& place) {
    warnings_->count("a damaged part of the bag is skipped", "part", in_file(place));
  }

  /// A cut has said it already.
  void warn_index() {
    if (!cut_) {
      warnings_->count("the bag's index is missing or wrong; read without it", "file", in_file(""));
    }
  }

 private:
  [[nodiscard]] std::string in_file(const std::string& place) const {
    return (place.empty() ? "" : place + " of ") + std::filesystem::path(name_).filename().string();
  }

  std::string name_;
  Warnings* warnings_;
  std::map<std::int64_t, Topic> topics_;
  bool cut_ = false;
};

[[nodiscard]] inline std::string at_byte(std::uint64_t offset) {
  return "byte " + std::to_string(offset);
}

/// A file that is read at any offset.
class RandomAccessFile {
 public:
  explicit RandomAccessFile(const BagPart& part) : name_(part.name), file_(open_file(part.path)) {
    const std::streamoff end = file_.seekg(0, std::ios::end).tellg();
    if (end < 0) {
      throw FileError(name_, "cannot be read: " + system_reason());
    }
    size_ = position_ = static_cast<std::uint64_t>(end);
  }

  [[nodiscard]] std::uint64_t size() const { return size_; }

  /// Fewer than `count` bytes where the file ends first.
  [[nodiscard]] std::string read(std::uint64_t offset, std::uint64_t count) {
    if (offset >= size_) {
      return {};
    }
    std::string bytes(static_cast<std::size_t>(std::min(count, size_ - offset)), '\0');
    if (offset != position_) {
      file_.seekg(static_cast<std::streamoff>(offset));
    }
    if (!file_.read(bytes.data(), static_cast<std::streamsize>(bytes.size()))) {
      throw FileError(name_, "cannot be read at " + at_byte(offset) + ": " + system_reason());
    }
    position_ = offset + bytes.size();
    return bytes;
  }

  /// The first offset from `start` at which `pattern` stands, or the file's size.
  [[nodiscard]] std::uint64_t find(std::string_view pattern, std::uint64_t start) {
    constexpr std::uint64_t kBlock = 1U << 12U;
    for (; start < size_; start += kBlock) {
      if (const std::size_t at = read(start, kBlock + pattern.size()).find(pattern); at != std::string::npos) {
        return start + at;
      }
    }
    return size_;
  }

 private:
  std::string name_;
  std::ifstream file_;
  std::uint64_t size_ = 0;
  std::uint64_t position_ = 0;
};

}  // namespace sdpslam::io::detail
