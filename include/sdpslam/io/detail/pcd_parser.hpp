#pragma once

#if __has_include(<liblzf/lzf.h>)
#include <liblzf/lzf.h>
#else
#include <lzf.h>
#endif

#include <bit>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/cloud_file.hpp"
#include "sdpslam/io/text_reader.hpp"
#include "sdpslam/io/tum.hpp"

namespace sdpslam::io::detail {

/// The Point Cloud Library's PCD format. VIEWPOINT is the sensor's pose, and becomes the cloud's mount.
class PcdParser {
 public:
  /// The points lie in the frame that VIEWPOINT is given in, unless they are `in_sensor_frame`. Throws FileError.
  [[nodiscard]] static CloudFile read(TextReader& text, double stamp, bool in_sensor_frame) {
    PcdParser parser(text);
    parser.read_header();
    parser.builder_.sensor_from_points = in_sensor_frame ? Pose3() : parser.viewpoint_.inverse();
    parser.lay_out();
    const std::string_view encoding = text.field(1);
    if (encoding == "ascii") {
      parser.read_ascii();
    } else if (encoding == "binary") {
      parser.read_binary();
    } else if (encoding == "binary_compressed") {
      parser.read_compressed();
    } else {
      text.fail("DATA is " + in_quotes(encoding) + ", not ascii, binary or binary_compressed");
    }
    CloudFile file{parser.builder_.finish(stamp), parser.listed_};
    file.cloud.robot_from_sensor = parser.viewpoint_;
    return file;
  }

 private:
  struct Field {
    std::string name;
    std::size_t size = 4;
    char kind = 'F';
    std::size_t count = 1;
    std::size_t column = 0;  ///< Values before it in a point.
    std::size_t offset = 0;  ///< Bytes before it in a point.
    FieldType type = FieldType::kFloat;
  };

  explicit PcdParser(TextReader& text) : text_(text) {}

  void read_header() {
    while (text_.next()) {
      const std::string_view key = text_.field(0);
      if (key == "DATA") {
        return;
      }
      if (key == "FIELDS" || key == "COLUMNS") {
        fields_.assign(text_.size() - 1, {});
        for (std::size_t i = 0; i < fields_.size(); ++i) {
          fields_[i].name = text_.field(i + 1);
        }
      } else if (key == "SIZE" || key == "TYPE" || key == "COUNT") {
        read_for_each_field(key);
      } else if (key == "WIDTH" || key == "HEIGHT" || key == "POINTS") {
        std::optional<std::size_t>& side = key == "WIDTH" ? width_ : height_;
        (key == "POINTS" ? points_ : side) = text_.count(1, kMaxFilePoints, "points");
      } else if (key == "VIEWPOINT") {
        const auto value = [this](std::size_t i) { return text_.finite_number(i); };
        viewpoint_ = {{value(1), value(2), value(3)},
                      checked_rotation(text_, Eigen::Vector4d(value(5), value(6), value(7), value(4)))};
      } else if (key != "VERSION") {
        text_.fail(in_quotes(key) + " is no entry of a PCD header");
      }
    }
    throw FileError(text_.name(), "is cut short: its PCD header ends before DATA");
  }

  void read_for_each_field(std::string_view key) {
    if (text_.size() != fields_.size() + 1) {
      text_.fail(std::string(key) + " has " + counted(text_.size() - 1, "value") + " for " +
                 counted(fields_.size(), "field"));
    }
    for (std::size_t i = 0; i < fields_.size(); ++i) {
      const std::string_view value = text_.field(i + 1);
      if (key == "COUNT") {
        fields_[i].count = text_.count(i + 1, kMaxLineBytes, "values");
      } else if (key == "SIZE" && (value == "1" || value == "2" || value == "4" || value == "8")) {
        fields_[i].size = static_cast<std::size_t>(value[0] - '0');
      } else if (key == "TYPE" && (value == "F" || value == "I" || value == "U")) {
        fields_[i].kind = value[0];
      } else {
        text_.fail(in_quotes(value) + " is no " + std::string(key) + " of a PCD field");
      }
    }
  }

  void lay_out() {
    for (std::size_t i = 0; i < fields_.size(); ++i) {
      Field& field = fields_[i];
      field.column = std::exchange(columns_, columns_ + field.count);
      field.offset = std::exchange(stride_, stride_ + field.count * field.size);
      if (stride_ > kMaxLineBytes) {
        text_.fail("a point is larger than the limit of " + std::to_string(kMaxLineBytes >> 20U) + " MiB");
      }
      if (field.kind == 'F' && field.size < 4) {
        if (field.name == "x" || field.name == "y" || field.name == "z") {
          text_.fail("x, y and z must be floats of 4 or 8 bytes, or integers");
        }
      } else if (field.count > 0) {
        field.type = type_of(field);
        builder_.offer(field.name, i);
      }
    }
    if (!builder_.has_position()) {
      text_.fail("the header's FIELDS lack x, y or z");
    }
    if (!width_ && !points_) {
      text_.fail("the header has neither WIDTH nor POINTS");
    }
    // Programs that fill a cloud point by point may leave its WIDTH or HEIGHT at zero.
    const std::uint64_t stated = std::uint64_t{width_.value_or(0)} * height_.value_or(1);
    const std::uint64_t area = stated > 0 ? stated : points_.value_or(0);
    if (area > kMaxFilePoints || area != points_.value_or(area)) {
      text_.fail("WIDTH times HEIGHT is " + std::to_string(area) +
                 (points_ ? ", but POINTS is " + std::to_string(*points_)
                          : ", over the limit of " + counted(kMaxFilePoints, "point")));
    }
    listed_ = static_cast<std::size_t>(area);
  }

  [[nodiscard]] static FieldType type_of(const Field& field) {
    if (field.kind == 'F') {
      return field.size == 4 ? FieldType::kFloat : FieldType::kDouble;
    }
    if (field.size == 8) {
      return field.kind == 'I' ? FieldType::kInt64 : FieldType::kUint64;
    }
    return static_cast<FieldType>(2 * std::countr_zero(field.size) + (field.kind == 'I' ? 1 : 2));
  }

  void read_ascii() {
    for (std::size_t i = 0; i < listed_; ++i) {
      if (!text_.next() || (text_.size() < columns_ && !text_.line_ended())) {
        fail_short(text_.name(), i, listed_);
      }
      if (text_.size() != columns_) {
        text_.fail("a point needs " + counted(columns_, "value") + ", but this line has " +
                   std::to_string(text_.size()));
      }
      builder_.add([this](std::size_t field) { return text_.number(fields_[field].column); });
    }
    if (text_.next()) {
      text_.fail("there is more than the header's " + counted(listed_, "point"));
    }
  }

  [[nodiscard]] std::size_t data_size() const {
    if (listed_ > kMaxRecordBytes / stride_) {
      text_.fail("the points take more than the limit of " + std::to_string(kMaxRecordBytes >> 20U) + " MiB");
    }
    return listed_ * stride_;
  }

  void read_binary() {
    const std::string_view data = text_.take_bytes(data_size());
    if (data.size() < data_size()) {
      fail_short(text_.name(), data.size() / stride_, listed_);
    }
    decode(data, false);
  }

  void read_compressed() {
    constexpr std::size_t kMaxLzfRatio = 88;  // Three bytes stand for 264 at most.
    const auto take = [this](std::size_t count) {
      const std::string_view bytes = text_.take_bytes(count);
      if (bytes.size() < count) {
        throw FileError(text_.name(), "is cut short within its compressed points");
      }
      return bytes;
    };
    if (data_size() == 0) {
      return;
    }
    ByteReader sizes(take(8));
    const auto packed = sizes.read<std::uint32_t>();
    const auto unpacked = sizes.read<std::uint32_t>();
    if (unpacked != data_size() || packed == 0 || packed > kMaxRecordBytes || unpacked / kMaxLzfRatio > packed) {
      throw FileError(text_.name(), "the sizes of its compressed points do not fit its header");
    }
    const std::string_view bytes = take(packed);
    std::string data(unpacked, '\0');
    if (lzf_decompress(bytes.data(), packed, data.data(), unpacked) != unpacked) {
      throw FileError(text_.name(), "its compressed points are corrupt");
    }
    decode(data, true);
  }

  /// Compressed data lies field by field, plain data point by point.
  void decode(std::string_view data, bool by_field) {
    for (std::size_t i = 0; i < listed_; ++i) {
      builder_.add([&](std::size_t number) {
        const Field& field = fields_[number];
        const std::size_t at =
            by_field ? field.offset * listed_ + i * field.size * field.count : i * stride_ + field.offset;
        return read_point_field(ByteReader(data.substr(at)), field.type);
      });
    }
  }

  TextReader& text_;
  std::vector<Field> fields_;
  CloudBuilder builder_;
  std::optional<std::size_t> width_;
  std::optional<std::size_t> height_;
  std::optional<std::size_t> points_;
  std::size_t columns_ = 0;
  std::size_t stride_ = 0;
  std::size_t listed_ = 0;
  Pose3 viewpoint_;
};

}  // namespace sdpslam::io::detail
