#pragma once

// The few ROS messages that are read from bags, with ROS's field names, so that the adapters take them too.

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/bag_stream.hpp"
#include "sdpslam/io/detail/byte_reader.hpp"
#include "sdpslam/io/detail/cloud_file.hpp"
#include "sdpslam/io/detail/decoder.hpp"
#include "sdpslam/io/ros_adapters.hpp"
#include "sdpslam/io/ros_points.hpp"

namespace sdpslam::io::detail {

struct RosHeader {
  struct {
    std::int64_t sec = 0;
    std::uint32_t nanosec = 0;
  } stamp;
  std::string frame_id;
};

struct ScanMessage {
  RosHeader header;
  float angle_min = 0.0F;
  float angle_max = 0.0F;
  float angle_increment = 0.0F;
  float time_increment = 0.0F;
  float scan_time = 0.0F;
  float range_min = 0.0F;
  float range_max = 0.0F;
  std::vector<float> ranges;
  std::vector<float> intensities;
};

struct CloudMessage {
  struct Field {
    std::string_view name;
    std::uint32_t offset = 0;
    std::uint8_t datatype = 0;
  };

  RosHeader header;
  std::uint32_t height = 0;
  std::uint32_t width = 0;
  std::vector<Field> fields;
  bool is_bigendian = false;
  std::uint32_t point_step = 0;
  std::uint32_t row_step = 0;
  std::string_view data;
};

[[nodiscard]] inline CloudFile to_cloud_file(const CloudMessage& message) {
  std::optional<PointCloud> cloud = to_point_cloud(message);
  return cloud ? CloudFile{std::move(*cloud), std::size_t{message.width} * message.height} : CloudFile{{}, 0, false};
}

/// A Vector3 or a Quaternion.
struct RosVector {
  double x = 0.0;
  double y = 0.0;
  double z = 0.0;
  double w = 0.0;
};

/// A TransformStamped, or the front of an Odometry, which is laid out the same.
struct TransformMessage {
  RosHeader header;
  std::string child_frame_id;
  RosVector translation;
  RosVector rotation;
};

struct ImuMessage {
  RosHeader header;
  RosVector orientation;
  std::array<double, 9> orientation_covariance{};
  RosVector angular_velocity;
  std::array<double, 9> angular_velocity_covariance{};
  RosVector linear_acceleration;
  std::array<double, 9> linear_acceleration_covariance{};
};

struct GnssMessage {
  RosHeader header;
  struct {
    std::int8_t status = 0;
    std::uint16_t service = 0;
  } status;
  double latitude = 0.0;
  double longitude = 0.0;
  double altitude = 0.0;
  std::array<double, 9> position_covariance{};
};

/// A message that may be sound, but is in an encoding that is not read. `what` names that.
class UnreadEncoding : public Malformed {
 public:
  using Malformed::Malformed;
};

/// tf ignores a leading slash.
[[nodiscard]] inline std::string frame_name(std::string_view name) {
  return printable(name.substr(name.starts_with('/') ? 1 : 0));
}

/// Decodes one message, in ROS 1's encoding or CDR. Everything throws Malformed, and past a limit FileError.
/// A cloud points into the decoder and the message.
class MessageDecoder {
 public:
  MessageDecoder(const std::string& file, const BagMessage& message)
      : file_(&file), topic_(message.topic), reader_(message.data) {
    if (!topic_->cdr) {
      return;
    }
    // rosbag2 can compress each message by itself.
    if (codec_of(message.data) == Codec::kZstd) {
      const Unpacked result = unpack(Codec::kZstd, message.data, kMaxRecordBytes, unpacked_);
      if (result == Unpacked::kTooLarge) {
        refuse("decompresses to more than the limit of " + std::to_string(kMaxRecordBytes >> 20U) + " MiB");
      }
      reader_ = ByteReader(result == Unpacked::kWhole ? std::string_view(unpacked_) : std::string_view());
    }
    // The encapsulation, as DDS numbers it: 0 and 1 are plain CDR, and odd ones are little-endian.
    const std::string_view header = reader_.take(4);
    const auto kind = ByteReader(header, std::endian::big).read<std::uint16_t>();
    if (kind == 2 || kind == 3) {
      throw UnreadEncoding("PL_CDR");
    }
    if ((kind >= 0x06 && kind <= 0x0B) || (kind >= 0x10 && kind <= 0x15)) {
      throw UnreadEncoding("XCDR2");
    }
    if (kind > 1) {
      throw Malformed("unknown CDR encapsulation");
    }
    big_endian_ = kind == 0;
    reader_ = ByteReader(reader_.take(reader_.left()), kind == 1 ? std::endian::little : std::endian::big, 8);
  }
  MessageDecoder(const MessageDecoder&) = delete;
  MessageDecoder& operator=(const MessageDecoder&) = delete;
  ~MessageDecoder() = default;

  /// A LaserScan, or the first echo of each beam of a MultiEchoLaserScan.
  [[nodiscard]] ScanMessage scan() {
    ScanMessage scan;
    scan.header = header();
    for (float* const value : {&scan.angle_min, &scan.angle_max, &scan.angle_increment, &scan.time_increment,
                               &scan.scan_time, &scan.range_min, &scan.range_max}) {
      *value = reader_.read<float>();
    }
    scan.ranges = beams();
    try {
      scan.intensities = beams();
    } catch (const Malformed&) {  // NOLINT(bugprone-empty-catch): the ranges are of use without them.
    }
    return scan;
  }

  [[nodiscard]] ImuMessage imu() {
    return {header(), vector(true), covariance(), vector(false), covariance(), vector(false), covariance()};
  }

  [[nodiscard]] GnssMessage gnss() {
    return {header(),
            {reader_.read<std::int8_t>(), reader_.read<std::uint16_t>()},
            reader_.read<double>(),
            reader_.read<double>(),
            reader_.read<double>(),
            covariance()};
  }

  [[nodiscard]] CloudMessage cloud() {
    CloudMessage cloud;
    cloud.header = header();
    if (is_livox_type(topic_->type)) {
      read_livox_points(cloud);
      return cloud;
    }
    cloud.height = reader_.read<std::uint32_t>();
    cloud.width = reader_.read<std::uint32_t>();
    for (std::size_t left = reader_.count(13); left > 0; --left) {
      cloud.fields.push_back({text(), reader_.read<std::uint32_t>(), reader_.read<std::uint8_t>()});
      reader_.read<std::uint32_t>();  // The field's count.
    }
    cloud.is_bigendian = reader_.read<std::uint8_t>() != 0;
    cloud.point_step = reader_.read<std::uint32_t>();
    cloud.row_step = reader_.read<std::uint32_t>();
    cloud.data = reader_.sized();
    return cloud;
  }

  /// Those of a tf message, or the one of an Odometry.
  [[nodiscard]] std::vector<TransformMessage> transforms() {
    std::vector<TransformMessage> all;
    for (std::size_t left = topic_->kind == MessageKind::kOdometry ? 1 : reader_.count(72); left > 0; --left) {
      all.push_back({header(), frame_name(text()), vector(false), vector(true)});
    }
    return all;
  }

 private:
  [[noreturn]] void refuse(const std::string& cause) const {
    throw FileError(*file_, "a message on " + topic_->name + ' ' + cause);
  }

  /// Each is a time in nanoseconds from the first, x, y, z and three bytes. CDR pads all but the last to 20 bytes.
  void read_livox_points(CloudMessage& cloud) {
    constexpr std::size_t kPacked = 19;
    reader_.read<std::uint64_t>();  // The first point's time, which the stamp repeats.
    reader_.read<std::uint32_t>();  // The count, once more.
    reader_.take(4);
    const std::size_t count = reader_.count(kPacked);
    for (std::size_t i = 0; i < count; ++i) {
      points_.append(reader_.take(kPacked));
      reader_.take(topic_->cdr && i + 1 < count ? 1 : 0);
    }
    cloud.fields = {{"offset_time", 0, 6}, {"x", 4, 7}, {"y", 8, 7}, {"z", 12, 7}, {"reflectivity", 16, 2}};
    cloud.height = 1;
    cloud.width = static_cast<std::uint32_t>(count);
    cloud.is_bigendian = big_endian_;
    cloud.point_step = kPacked;
    cloud.data = points_;
  }

  [[nodiscard]] std::vector<float> beams() {
    const std::size_t count = reader_.count(sizeof(float));
    if (count > kMaxBeams) {
      refuse("has " + std::to_string(count) + " beams, above the limit of " + std::to_string(kMaxBeams));
    }
    const bool multi_echo = topic_->type == kMultiEchoType;
    std::vector<float> values(count, std::numeric_limits<float>::quiet_NaN());
    for (float& value : values) {
      if (const std::size_t echoes = multi_echo ? reader_.count(sizeof(float)) : 1; echoes > 0) {
        value = reader_.read<float>();
        reader_.take((echoes - 1) * sizeof(float));
      }
    }
    return values;
  }

  [[nodiscard]] RosVector vector(bool with_w) {
    return {reader_.read<double>(), reader_.read<double>(), reader_.read<double>(),
            with_w ? reader_.read<double>() : 0.0};
  }

  [[nodiscard]] std::array<double, 9> covariance() {
    std::array<double, 9> values{};
    for (double& value : values) {
      value = reader_.read<double>();
    }
    return values;
  }

  /// CDR counts a string's final zero.
  [[nodiscard]] std::string_view text() {
    const std::string_view bytes = reader_.sized();
    return bytes.substr(0, bytes.find('\0'));
  }

  [[nodiscard]] RosHeader header() {
    RosHeader header;
    if (topic_->cdr) {
      header.stamp.sec = reader_.read<std::int32_t>();
    } else {
      reader_.take(4);  // The sequence number.
      header.stamp.sec = reader_.read<std::uint32_t>();
    }
    header.stamp.nanosec = reader_.read<std::uint32_t>();
    header.frame_id = frame_name(text());
    return header;
  }

  const std::string* file_;
  const Topic* topic_;
  std::string unpacked_;
  std::string points_;
  ByteReader reader_;
  bool big_endian_ = false;
};

}  // namespace sdpslam::io::detail
