#pragma once

// Images whose pixels stand in the file as they are. They are decoded here because a map's pixels are data: stb_image
// returns wrong ones for some valid files and for cut ones, and Leptonica refuses valid files and prints.

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <string>
#include <string_view>
#include <vector>

#include "sdpslam/io/detail/byte_reader.hpp"
#include "sdpslam/io/detail/byte_source.hpp"
#include "sdpslam/io/limits.hpp"
#include "sdpslam/map/map_extent.hpp"

namespace sdpslam::io::detail {

/// Rows from the top. Channels are grey, grey and alpha, RGB, or RGBA.
struct Image {
  std::size_t width = 0;
  std::size_t height = 0;
  std::size_t channels = 1;
  std::vector<std::uint8_t> samples;
};

inline void check_image_size(const std::string& name, std::size_t width, std::size_t height) {
  constexpr auto kMaxCells = static_cast<std::size_t>(kMaxMapCells);
  if (width == 0 || height == 0 || width > kMaxCells / height) {
    throw FileError(name, "the image is " + std::to_string(width) + " by " + std::to_string(height) +
                              ", but must have from 1 to " + std::to_string(kMaxCells) + " cells");
  }
}

/// A decimal number of a Netpbm file, after any blanks and comments, with the one blank that ends it.
[[nodiscard]] inline std::size_t read_netpbm_number(ByteSource& source) {
  std::size_t value = 0;
  std::size_t digits = 0;
  bool comment = false;
  while (!source.peek(1).empty() && digits < 10) {
    const char c = source.peek(1)[0];
    source.consume(1);
    comment = c == '#' || (comment && c != '\n' && c != '\r');
    if (comment) {
      continue;
    }
    if (c >= '0' && c <= '9') {
      value = 10 * value + static_cast<std::size_t>(c - '0');
      ++digits;
    } else if (c < 0 || c > ' ') {
      throw FileError(source.name(), "byte " + std::to_string(source.position()) + " is not part of a number");
    } else if (digits > 0) {
      break;
    }
  }
  if (digits == 0) {
    throw FileError(source.name(), "the image is cut short");
  }
  return value;
}

/// PGM or PPM, binary or plain.
[[nodiscard]] inline Image read_netpbm(ByteSource& source) {
  const char kind = source.peek(2)[1];
  source.consume(2);
  Image image;
  image.width = read_netpbm_number(source);
  image.height = read_netpbm_number(source);
  image.channels = kind == '3' || kind == '6' ? 3 : 1;
  check_image_size(source.name(), image.width, image.height);
  const std::size_t white = read_netpbm_number(source);
  if (white == 0 || white > 0xFFFF) {
    throw FileError(source.name(), "the value of white is " + std::to_string(white) + ", not from 1 to 65535");
  }
  const std::size_t bytes = white > 0xFF ? 2 : 1;
  // The samples grow as they are read, so a header cannot claim memory that the file does not fill.
  while (image.samples.size() < image.width * image.height * image.channels) {
    std::size_t value = 0;
    if (kind <= '3') {
      value = read_netpbm_number(source);
    } else if (const std::string_view sample = source.peek(bytes); sample.size() == bytes) {
      for (const char byte : sample) {
        value = value << 8U | static_cast<unsigned char>(byte);
      }
      source.consume(bytes);
    } else {
      throw FileError(source.name(), "the image is cut short");
    }
    image.samples.push_back(static_cast<std::uint8_t>(std::min(value, white) * 0xFF / white));
  }
  return image;
}

/// Where a BMP file keeps its pixels, and what they mean.
struct BmpLayout {
  /// Throws Malformed, or FileError for a kind of BMP that is not read.
  BmpLayout(const std::string& name, std::string_view bytes) {
    ByteReader reader(bytes);
    reader.take(10);
    const auto start = reader.read<std::uint32_t>();
    const auto header = reader.read<std::uint32_t>();
    const bool core = header == 12;  // OS/2's, with short sizes and three bytes a colour.
    width = core ? reader.read<std::uint16_t>() : reader.read<std::uint32_t>();
    const std::int64_t rise = core ? reader.read<std::uint16_t>() : reader.read<std::int32_t>();
    height = static_cast<std::size_t>(std::abs(rise));
    top_down = rise < 0;
    reader.take(2);
    bits = reader.read<std::uint16_t>();
    const std::uint32_t compression = core ? 0 : reader.read<std::uint32_t>();
    if (compression != 0 && compression != 3) {
      throw FileError(name, std::string("is a BMP with ") + (compression < 3 ? "RLE" : "JPEG, PNG or unknown") +
                                " compression, which is not read; save it uncompressed, or as PNG or PGM");
    }
    if ((!std::has_single_bit(bits) && bits != 24) || bits > 32 || std::uint64_t{header} + 14 > start) {
      throw FileError(name, "is not a readable BMP: its header is broken");
    }
    check_image_size(name, width, height);
    masks = bits == 16 ? std::array{0x7C00U, 0x3E0U, 0x1FU, 0U} : std::array{0xFF0000U, 0xFF00U, 0xFFU, 0U};
    if (compression == 3) {
      reader.take(20);
      for (std::size_t i = 0; i < (header >= 56 ? 4 : 3); ++i) {
        masks.at(i) = reader.read<std::uint32_t>();
      }
    }
    colour_bytes = core ? 3 : 4;
    row_bytes = (width * bits + 31) / 32 * 4;
    ByteReader file(bytes);
    palette = file.take(start).substr(std::size_t{header} + 14);
    rows = file.take(row_bytes * (height - 1) + (width * bits + 7) / 8);
  }

  /// The pixel's channels as the masks find them. `y` counts from the top. Throws Malformed.
  [[nodiscard]] std::uint32_t pixel(std::size_t x, std::size_t y) const {
    std::string_view bytes =
        rows.substr((top_down ? y : height - 1 - y) * row_bytes + x * bits / 8, std::max<std::size_t>(bits / 8, 1));
    if (bits <= 8) {
      const std::size_t byte = static_cast<unsigned char>(bytes[0]);
      ByteReader colours(palette);
      colours.take((byte >> (8 - bits - x * bits % 8) & ((1U << bits) - 1)) * colour_bytes);
      bytes = colours.take(3);
    }
    std::uint32_t value = 0;
    for (std::size_t i = 0; i < bytes.size(); ++i) {
      value |= std::uint32_t{static_cast<unsigned char>(bytes[i])} << (8 * i);
    }
    return value;
  }

  std::size_t width = 0;
  std::size_t height = 0;
  std::size_t bits = 0;
  std::size_t row_bytes = 0;
  std::size_t colour_bytes = 0;
  bool top_down = false;
  std::array<std::uint32_t, 4> masks{};  ///< Red, green, blue and alpha.
  std::string_view palette;
  std::string_view rows;
};

/// Uncompressed BMP, of any depth.
[[nodiscard]] inline Image read_bmp(ByteSource& source) {
  try {
    const BmpLayout bmp(source.name(), source.peek(kMaxRecordBytes));
    Image image{bmp.width, bmp.height, bmp.masks[3] != 0 ? 4U : 3U, {}};
    image.samples.reserve(image.width * image.height * image.channels);
    for (std::size_t i = 0; i < image.width * image.height; ++i) {
      const std::uint64_t pixel = bmp.pixel(i % image.width, i / image.width);
      for (std::size_t channel = 0; channel < image.channels; ++channel) {
        const std::uint32_t mask = bmp.masks.at(channel);
        image.samples.push_back(static_cast<std::uint8_t>((pixel & mask) * 0xFF / std::max(mask, 1U)));
      }
    }
    return image;
  } catch (const Malformed&) {
    throw FileError(source.name(), "the image or its palette is cut short");
  }
}

}  // namespace sdpslam::io::detail
