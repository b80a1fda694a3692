#pragma once

#if __has_include(<liblzf/lzf.h>)
#include <liblzf/lzf.h>
#else
#include <lzf.h>
#endif

#include <array>
#include <bit>
#include <concepts>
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
    parser.file_.cloud.stamp = stamp;
    parser.read_header();
    parser.sensor_from_robot_ = in_sensor_frame ? Pose3() : parser.file_.cloud.robot_from_sensor.inverse();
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
    set_times(parser.file_.cloud, parser.times_);
    return std::move(parser.file_);
  }

 private:
  struct Field {
    std::size_t axis = 3;
    std::size_t intensity_rank = 0;
    std::size_t time_rank = 0;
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
          fields_[i].axis = axis_of(text_.field(i + 1));
          fields_[i].intensity_rank = intensity_rank(text_.field(i + 1));
          fields_[i].time_rank = time_rank(text_.field(i + 1));
        }
      } else if (key == "SIZE" || key == "TYPE" || key == "COUNT") {
        read_for_each_field(key);
      } else if (key == "WIDTH" || key == "HEIGHT" || key == "POINTS") {
        std::optional<std::size_t>& side = key == "WIDTH" ? width_ : height_;
        (key == "POINTS" ? points_ : side) = text_.count(1, kMaxFilePoints, "points");
      } else if (key == "VIEWPOINT") {
        const auto value = [this](std::size_t i) { return text_.finite_number(i); };
        file_.cloud.robot_from_sensor = {
            {value(1), value(2), value(3)},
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
    std::array<bool, 3> found{};
    for (Field& field : fields_) {
      field.column = std::exchange(columns_, columns_ + field.count);
      field.offset = std::exchange(stride_, stride_ + field.count * field.size);
      if (stride_ > kMaxLineBytes) {
        text_.fail("a point is larger than the limit of " + std::to_string(kMaxLineBytes >> 20U) + " MiB");
      }
      if (field.axis < 3 && field.count > 0 && !std::exchange(found.at(field.axis), true)) {
        field.type = type_of(field);
        axes_.at(field.axis) = field;
      }
      if (field.intensity_rank > intensity_.intensity_rank && field.count > 0 && is_readable(field)) {
        field.type = type_of(field);
        intensity_ = field;
      }
      if (field.time_rank > time_.time_rank && field.count > 0 && is_readable(field)) {
        field.type = type_of(field);
        time_ = field;
      }
    }
    if (found != std::array{true, true, true}) {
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
    file_.listed = static_cast<std::size_t>(area);
  }

  [[nodiscard]] static bool is_readable(const Field& field) { return field.kind != 'F' || field.size >= 4; }

  [[nodiscard]] FieldType type_of(const Field& field) const {
    if (!is_readable(field)) {
      text_.fail("x, y and z must be floats of 4 or 8 bytes, or integers");
    }
    if (field.kind == 'F') {
      return field.size == 4 ? FieldType::kFloat : FieldType::kDouble;
    }
    if (field.size == 8) {
      return field.kind == 'I' ? FieldType::kInt64 : FieldType::kUint64;
    }
    return static_cast<FieldType>(2 * std::countr_zero(field.size) + (field.kind == 'I' ? 1 : 2));
  }

  template <std::invocable<const Field&> Value>
  void add(const Value& value) {
    const bool added =
        add_if_finite(file_.cloud, sensor_from_robot_ * Point3{value(axes_[0]), value(axes_[1]), value(axes_[2])},
                      intensity_.intensity_rank > 0 ? std::optional(value(intensity_)) : std::nullopt);
    if (added && time_.time_rank > 0) {
      times_.push_back(value(time_));
    }
  }

  void read_ascii() {
    for (std::size_t i = 0; i < file_.listed; ++i) {
      if (!text_.next() || (text_.size() < columns_ && !text_.line_ended())) {
        fail_short(text_.name(), i, file_.listed);
      }
      if (text_.size() != columns_) {
        text_.fail("a point needs " + counted(columns_, "value") + ", but this line has " +
                   std::to_string(text_.size()));
      }
      add([this](const Field& field) { return text_.number(field.column); });
    }
    if (text_.next()) {
      text_.fail("there is more than the header's " + counted(file_.listed, "point"));
    }
  }

  [[nodiscard]] std::size_t data_size() const {
    if (file_.listed > kMaxRecordBytes / stride_) {
      text_.fail("the points take more than the limit of " + std::to_string(kMaxRecordBytes >> 20U) + " MiB");
    }
    return file_.listed * stride_;
  }

  void read_binary() {
    const std::string_view data = text_.take_bytes(data_size());
    if (data.size() < data_size()) {
      fail_short(text_.name(), data.size() / stride_, file_.listed);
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
    Wire sizes(take(8));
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
    file_.cloud.points.reserve(file_.listed);
    for (std::size_t i = 0; i < file_.listed; ++i) {
      const auto value = [&](const Field& field) {
        const std::size_t at =
            by_field ? field.offset * file_.listed + i * field.size * field.count : i * stride_ + field.offset;
        return read_point_field(Wire(data.substr(at)), field.type);
      };
      add(value);
    }
  }

  TextReader& text_;
  std::vector<Field> fields_;
  std::array<Field, 3> axes_{};
  Field intensity_;
  Field time_;
  std::vector<double> times_;
  std::optional<std::size_t> width_;
  std::optional<std::size_t> height_;
  std::optional<std::size_t> points_;
  std::size_t columns_ = 0;
  std::size_t stride_ = 0;
  Pose3 sensor_from_robot_;
  CloudFile file_;
};

}  // namespace sdpslam::io::detail
