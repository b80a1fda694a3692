#pragma once

#include <png.h>

#include <array>
#include <csetjmp>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <ostream>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "sdpslam/io/atomic_file.hpp"
#include "sdpslam/io/detail/byte_source.hpp"
#include "sdpslam/io/detail/raster.hpp"
#include "sdpslam/io/limits.hpp"

namespace sdpslam::io::detail {

/// What libpng reads from, and why it gave up.
struct PngInput {
  std::string_view bytes;
  std::array<char, 128> error{};
};

/// libpng reports an error by a long jump to here, so nothing in this function may need a destructor. Without `rows`
/// it reads the header. Cells are values, not light, so no gamma curve or colour profile is applied.
[[nodiscard]] inline bool decode_png(png_structp png, png_infop info, png_bytepp rows) {
  if (setjmp(png_jmpbuf(png)) != 0) {
    return false;
  }
  if (rows != nullptr) {
    png_read_image(png, rows);
    return true;
  }
  png_read_info(png, info);
  png_set_expand(png);
  png_set_scale_16(png);
  png_set_interlace_handling(png);
  png_read_update_info(png, info);
  return true;
}

[[nodiscard]] inline Image read_png(ByteSource& source) {
  PngInput input{source.peek(kMaxRecordBytes)};
  const std::size_t file_size = input.bytes.size();
  png_structp png = png_create_read_struct(
      PNG_LIBPNG_VER_STRING, &input,
      [](png_structp failed, png_const_charp message) {
        std::array<char, 128>& error = static_cast<PngInput*>(png_get_error_ptr(failed))->error;
        std::string_view(message).copy(error.data(), error.size() - 1);
        png_longjmp(failed, 1);
      },
      [](png_structp, png_const_charp) {});
  png_infop info = png_create_info_struct(png);
  const auto destroy = [&info](png_structp done) { png_destroy_read_struct(&done, &info, nullptr); };
  const std::unique_ptr<png_struct, decltype(destroy)> guard(png, destroy);
  png_set_read_fn(png, &input, [](png_structp reading, png_bytep out, std::size_t size) {
    std::string_view& bytes = static_cast<PngInput*>(png_get_io_ptr(reading))->bytes;
    if (bytes.size() < size) {
      png_error(reading, "it is cut short");
    }
    bytes.remove_prefix(bytes.copy(reinterpret_cast<char*>(out), size));
  });
  // Of the optional chunks, this leaves only the transparency to be read.
  png_set_keep_unknown_chunks(png, PNG_HANDLE_CHUNK_NEVER, nullptr, -1);
  const auto decode = [&](png_bytepp rows) {
    if (info == nullptr || !decode_png(png, info, rows)) {
      throw FileError(source.name(), "is not a readable PNG: " + printable(input.error.data()));
    }
  };
  decode(nullptr);
  Image image{png_get_image_width(png, info), png_get_image_height(png, info), png_get_channels(png, info), {}};
  check_image_size(source.name(), image.width, image.height);
  // Deflate packs no more than 1032 bytes into one, and a byte holds at most 8 cells.
  if (image.width * image.height / (std::size_t{1032} * 8) > file_size) {
    throw FileError(source.name(), "the image is cut short");
  }
  image.samples.resize(image.width * image.height * image.channels);
  std::vector<png_bytep> rows(image.height);
  for (std::size_t y = 0; y < rows.size(); ++y) {
    rows[y] = &image.samples[y * image.width * image.channels];
  }
  decode(rows.data());
  return image;
}

[[nodiscard]] inline Image read_image(const std::filesystem::path& path) {
  FileSource source(path);
  const std::string_view head = source.peek(2);
  if (head == "P2" || head == "P3" || head == "P5" || head == "P6") {
    return read_netpbm(source);
  }
  if (head == "\x89P") {
    return read_png(source);
  }
  if (head == "BM") {
    return read_bmp(source);
  }
  throw FileError(source.name(), "is not a PGM, PPM, PNG or BMP image");
}

/// Gives row `y`, counted from the top, as indices into a palette. It must not throw.
using RowSource = std::function<const std::uint8_t*(std::size_t y)>;

/// libpng reports an error by a long jump to here, so nothing in this function may need a destructor.
[[nodiscard]] inline bool encode_png(png_structp png, png_infop info, std::size_t width, std::size_t height,
                                     std::span<const png_color> palette, const RowSource& row) {
  if (setjmp(png_jmpbuf(png)) != 0) {
    return false;
  }
  png_set_user_limits(png, PNG_UINT_31_MAX, PNG_UINT_31_MAX);
  png_set_IHDR(png, info, static_cast<png_uint_32>(width), static_cast<png_uint_32>(height), 8, PNG_COLOR_TYPE_PALETTE,
               PNG_INTERLACE_NONE, PNG_COMPRESSION_TYPE_DEFAULT, PNG_FILTER_TYPE_DEFAULT);
  png_set_PLTE(png, info, palette.data(), static_cast<int>(palette.size()));
  png_set_check_for_invalid_index(png, 0);
  png_set_compression_level(png, 3);
  png_write_info(png, info);
  for (std::size_t y = 0; y < height; ++y) {
    png_write_row(png, row(y));
  }
  png_write_end(png, nullptr);
  return true;
}

/// Row by row, since a whole image would double the memory that a large map takes.
inline void write_png(const std::filesystem::path& path, std::size_t width, std::size_t height,
                      std::span<const png_color> palette, const RowSource& row) {
  AtomicFile file(path);
  png_structp png = png_create_write_struct(
      PNG_LIBPNG_VER_STRING, nullptr, [](png_structp failed, png_const_charp) { png_longjmp(failed, 1); },
      [](png_structp, png_const_charp) {});
  png_infop info = png_create_info_struct(png);
  png_set_write_fn(
      png, &file.stream(),
      [](png_structp writing, png_bytep bytes, std::size_t size) {
        static_cast<std::ostream*>(png_get_io_ptr(writing))
            ->write(reinterpret_cast<const char*>(bytes), static_cast<std::streamsize>(size));
      },
      [](png_structp) {});
  const bool encoded = info != nullptr && encode_png(png, info, width, height, palette, row);
  png_destroy_write_struct(&png, &info);
  if (!encoded) {
    throw FileError(path.string(), "cannot be written: there is no memory to encode it");
  }
  file.commit();
}

}  // namespace sdpslam::io::detail
