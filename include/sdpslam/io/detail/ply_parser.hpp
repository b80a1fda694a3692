#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "sdpslam/io/detail/cloud_file.hpp"
#include "sdpslam/io/text_reader.hpp"

namespace sdpslam::io::detail {

/// The vertices of a Stanford PLY file. Elements before them are skipped, and those after them are not read.
class PlyParser {
 public:
  /// Throws FileError.
  [[nodiscard]] static CloudFile read(TextReader& text, double stamp) {
    PlyParser parser(text);
    parser.read_header();
    CloudFile file{{}, parser.elements_.back().count};
    file.cloud.stamp = stamp;
    std::vector<double> times;
    for (const Element& element : parser.elements_) {
      for (std::size_t i = 0; i < element.count && !element.properties.empty(); ++i) {
        const std::optional<Values> values = parser.order_ ? parser.read_binary(element) : parser.read_ascii(element);
        if (!values) {
          fail_short(text.name(), element.vertex ? i : 0, file.listed);
        }
        if (element.vertex &&
            add_if_finite(file.cloud, {(*values)[0], (*values)[1], (*values)[2]},
                          element.intensity_rank > 0 ? std::optional((*values)[kIntensity]) : std::nullopt) &&
            element.time_rank > 0) {
          times.push_back((*values)[kTime]);
        }
      }
    }
    if (!parser.order_ && !parser.more_elements_ && text.next()) {
      text.fail("there is more than the header's " + counted(file.listed, "point"));
    }
    set_times(file.cloud, times);
    return file;
  }

 private:
  static constexpr std::size_t kUnused = 3;
  static constexpr std::size_t kIntensity = 4;
  static constexpr std::size_t kTime = 5;

  struct Property {
    std::size_t axis = kUnused;  ///< Its place in Values.
    FieldType type = FieldType::kFloat;
    std::optional<FieldType> length;  ///< Of a list.
  };
  struct Element {
    bool vertex = false;
    std::size_t count = 0;
    std::vector<Property> properties;
    std::size_t intensity_rank = 0;  ///< Of the last property that is marked as the intensity,
    std::size_t time_rank = 0;       ///< and as the time.
  };
  using Values = std::array<double, 6>;

  explicit PlyParser(TextReader& text) : text_(text) {}

  void read_header() {
    if (!text_.next() || text_.field(0) != "ply") {
      throw FileError(text_.name(), "is cut short or is no PLY file: it does not start with \"ply\"");
    }
    bool has_format = false;
    while (text_.next()) {
      const std::string_view key = text_.field(0);
      if (key == "end_header") {
        check_header(has_format);
        return;
      }
      if (key == "format") {
        read_format();
        has_format = true;
      } else if (key == "element") {
        add_element();
      } else if (key == "property" && !elements_.empty()) {
        add_property();
      } else if (key != "comment" && key != "obj_info") {
        text_.fail(in_quotes(key) + " has no place here in a PLY header");
      }
    }
    throw FileError(text_.name(), "is cut short: its PLY header has no end_header");
  }

  void read_format() {
    const std::string_view format = text_.field(1);
    if (format == "binary_little_endian" || format == "binary_big_endian") {
      order_ = format == "binary_big_endian" ? std::endian::big : std::endian::little;
    } else if (format != "ascii") {
      text_.fail("the format is " + in_quotes(format) + ", not ascii, binary_little_endian or binary_big_endian");
    }
  }

  void add_element() {
    more_elements_ = !elements_.empty() && elements_.back().vertex;
    if (!more_elements_) {
      elements_.push_back({text_.field(1) == "vertex", text_.count(2, kMaxFilePoints, "points"), {}});
    }
    check_header_size();
  }

  void add_property() {
    if (more_elements_) {
      return;
    }
    if (text_.field(1) == "list") {
      elements_.back().properties.push_back({kUnused, type_at(3), type_at(2)});
    } else {
      Element& element = elements_.back();
      const std::size_t rank = intensity_rank(text_.field(2));
      const std::size_t timely = time_rank(text_.field(2));
      const std::size_t other = timely > element.time_rank ? kTime : axis_of(text_.field(2));
      element.properties.push_back({rank > element.intensity_rank ? kIntensity : other, type_at(1), std::nullopt});
      element.time_rank = std::max(element.time_rank, timely);
      element.intensity_rank = std::max(element.intensity_rank, rank);
    }
    check_header_size();
  }

  void check_header_size() {
    if (++entries_ > kMaxNames) {
      text_.fail("the header has more than the limit of " + std::to_string(kMaxNames) + " elements and properties");
    }
  }

  [[nodiscard]] FieldType type_at(std::size_t field) const {
    // Each type under both of its names, in the order of FieldType.
    constexpr std::array<std::string_view, 20> kNames{
        "char", "int8",   "uchar", "uint8",   "short",  "int16",   "ushort", "uint16", "int",    "int32",
        "uint", "uint32", "float", "float32", "double", "float64", "int64",  "int64",  "uint64", "uint64"};
    const auto place = std::find(kNames.begin(), kNames.end(), text_.field(field)) - kNames.begin();
    if (place == std::ssize(kNames)) {
      text_.fail(in_quotes(text_.field(field)) + " is no type of a PLY property");
    }
    return static_cast<FieldType>(1 + place / 2);
  }

  void check_header(bool has_format) const {
    if (!has_format) {
      text_.fail("the header has no format");
    }
    for (std::size_t axis = 0; axis < 3; ++axis) {
      const auto holds = [axis](const Property& property) { return property.axis == axis; };
      if (elements_.empty() || !elements_.back().vertex ||
          std::none_of(elements_.back().properties.begin(), elements_.back().properties.end(), holds)) {
        text_.fail("the header has no vertex element with x, y and z");
      }
    }
  }

  /// Both give nothing where the file ends too soon.
  [[nodiscard]] std::optional<Values> read_ascii(const Element& element) {
    if (!text_.next() || (text_.size() < element.properties.size() && !text_.line_ended())) {
      return std::nullopt;
    }
    Values values{};
    std::size_t column = 0;
    for (const Property& property : element.properties) {
      if (property.axis != kUnused) {
        values.at(property.axis) = text_.number(column);
      }
      column += 1 + (property.length ? text_.count(column, kMaxLineBytes, "values") : 0);
    }
    if (column != text_.size()) {
      text_.fail("the line needs " + counted(column, "value") + ", but has " + std::to_string(text_.size()));
    }
    return values;
  }

  [[nodiscard]] std::optional<Values> read_binary(const Element& element) {
    Values values{};
    for (const Property& property : element.properties) {
      const FieldType type = property.length.value_or(property.type);
      const std::string_view bytes = text_.take_bytes(size_of(type));
      if (bytes.size() < size_of(type)) {
        return std::nullopt;
      }
      const double value = read_point_field(Wire(bytes, *order_), type);
      if (property.axis != kUnused) {
        values.at(property.axis) = value;
      } else if (property.length) {
        if (!(value >= 0.0 && value <= kMaxLineBytes)) {
          throw FileError(text_.name(), "a list has the impossible length " + format_number(value));
        }
        const std::size_t size = static_cast<std::size_t>(value) * size_of(property.type);
        if (text_.take_bytes(size).size() < size) {
          return std::nullopt;
        }
      }
    }
    return values;
  }

  TextReader& text_;
  std::optional<std::endian> order_;  ///< None for ASCII.
  std::vector<Element> elements_;     ///< Up to the vertices.
  bool more_elements_ = false;
  std::size_t entries_ = 0;
};

}  // namespace sdpslam::io::detail
