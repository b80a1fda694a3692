#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string_view>
#include <type_traits>

#include "sdpslam/core/errors.hpp"

namespace sdpslam::io::detail {

/// Bytes that break their format. Readers catch it, and warn or name the file and the place.
class Malformed : public Error {
 public:
  using Error::Error;
};

template <class Number>
concept Arithmetic = std::is_arithmetic_v<Number>;

/// Reads numbers and strings from the front of some bytes, never past their end.
class ByteReader {
 public:
  /// Numbers are padded to their own size, up to `alignment`, as in CDR; 1 is no padding.
  explicit ByteReader(std::string_view bytes, std::endian order = std::endian::little, std::size_t alignment = 1)
      : bytes_(bytes), order_(order), alignment_(alignment) {}

  [[nodiscard]] std::size_t left() const { return bytes_.size() - used_; }

  std::string_view take(std::uint64_t count) {
    if (count > left()) {
      throw Malformed("a length runs past the end of its record");
    }
    const std::string_view part = bytes_.substr(used_, static_cast<std::size_t>(count));
    used_ += part.size();
    return part;
  }

  template <Arithmetic Number>
  Number read() {
    if (const std::size_t unit = std::min(sizeof(Number), alignment_); unit > 1) {
      take((unit - used_ % unit) % unit);
    }
    std::array<char, sizeof(Number)> raw{};
    std::memcpy(raw.data(), take(raw.size()).data(), raw.size());
    if (order_ != std::endian::native) {
      std::reverse(raw.begin(), raw.end());
    }
    return std::bit_cast<Number>(raw);
  }

  /// Bytes after their 32-bit length.
  std::string_view sized() { return take(read<std::uint32_t>()); }

  /// The length of an array whose elements take at least `element_size` bytes, checked before anything is allocated.
  std::size_t count(std::size_t element_size) {
    const std::size_t size = read<std::uint32_t>();
    if (size > left() / element_size) {
      throw Malformed("an array is longer than its message");
    }
    return size;
  }

 private:
  std::string_view bytes_;
  std::endian order_;
  std::size_t alignment_;
  std::size_t used_ = 0;
};

}  // namespace sdpslam::io::detail
