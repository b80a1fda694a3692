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
    const std::size_t listed = parser.elements_.back().count;
    for (const Element& element : parser.elements_) {
      parser.values_.resize(element.properties.size());
      for (std::size_t i = 0; i < element.count && !element.properties.empty(); ++i) {
        if (!(parser.order_ ? parser.read_binary(element) : parser.read_ascii(element))) {
          fail_short(text.name(), element.vertex ? i : 0, listed);
        }
        if (element.vertex) {
          parser.builder_.add([&parser](std::size_t field) { return parser.values_[field]; });
        }
      }
    }
    if (!parser.order_ && !parser.more_elements_ && text.next()) {
      text.fail("there is more than the header's " + counted(listed, "point"));
    }
    return {parser.builder_.finish(stamp), listed};
  }

 private:
  struct Property {
    FieldType type = FieldType::kFloat;
    std::optional<FieldType> length;  ///< Of a list.
  };
  struct Element {
    bool vertex = false;
    std::size_t count = 0;
    std::vector<Property> properties;
  };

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
    Element& element = elements_.back();
    const bool list = text_.field(1) == "list";
    if (element.vertex && !list) {
      builder_.offer(text_.field(2), element.properties.size());
    }
    element.properties.push_back({type_at(list ? 3 : 1), list ? std::optional(type_at(2)) : std::nullopt});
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
    if (!builder_.has_position()) {
      text_.fail("the header has no vertex element with x, y and z");
    }
  }

  /// Both fill `values_`, with its length for a list, and are false where the file ends too soon.
  [[nodiscard]] bool read_ascii(const Element& element) {
    if (!text_.next() || (text_.size() < element.properties.size() && !text_.line_ended())) {
      return false;
    }
    std::size_t column = 0;
    for (std::size_t i = 0; i < values_.size(); ++i) {
      values_[i] = element.vertex ? text_.number(column) : 0.0;
      column += 1 + (element.properties[i].length ? text_.count(column, kMaxLineBytes, "values") : 0);
    }
    if (column != text_.size()) {
      text_.fail("the line needs " + counted(column, "value") + ", but has " + std::to_string(text_.size()));
    }
    return true;
  }

  [[nodiscard]] bool read_binary(const Element& element) {
    for (std::size_t i = 0; i < values_.size(); ++i) {
      const Property& property = element.properties[i];
      const FieldType type = property.length.value_or(property.type);
      const std::string_view bytes = text_.take_bytes(size_of(type));
      if (bytes.size() < size_of(type)) {
        return false;
      }
      values_[i] = read_point_field(ByteReader(bytes, *order_), type);
      if (property.length) {
        if (!(values_[i] >= 0.0 && values_[i] <= kMaxLineBytes)) {
          throw FileError(text_.name(), "a list has the impossible length " + format_number(values_[i]));
        }
        const std::size_t size = static_cast<std::size_t>(values_[i]) * size_of(property.type);
        if (text_.take_bytes(size).size() < size) {
          return false;
        }
      }
    }
    return true;
  }

  TextReader& text_;
  std::optional<std::endian> order_;  ///< None for ASCII.
  std::vector<Element> elements_;     ///< Up to the vertices.
  std::vector<double> values_;        ///< Of one element.
  CloudBuilder builder_;
  bool more_elements_ = false;
  std::size_t entries_ = 0;
};

}  // namespace sdpslam::io::detail
