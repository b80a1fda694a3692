#pragma once

// One small map as images of several kinds, encoded from the formats' definitions.

#include <zlib.h>

#include <algorithm>
#include <cstdint>
#include <string>
#include <vector>

#include "io/message_writer.hpp"

namespace sdpslam::test {

/// Three pixels by two, whose gamma is 1. `rows` each start with their filter.
inline std::string sample_png(char colour_type, const std::string& rows) {
  const auto big = [](std::uint64_t value) {
    std::string bytes = raw(static_cast<std::uint32_t>(value));
    std::reverse(bytes.begin(), bytes.end());
    return bytes;
  };
  const auto chunk = [&](const std::string& tagged) {
    return big(tagged.size() - 4) + tagged +
           big(crc32_z(0, reinterpret_cast<const Bytef*>(tagged.data()), tagged.size()));
  };
  std::string packed(100, '\0');
  uLongf size = packed.size();
  compress2(reinterpret_cast<Bytef*>(packed.data()), &size, reinterpret_cast<const Bytef*>(rows.data()), rows.size(),
            1);
  return "\x89PNG\r\n\x1A\n" + chunk("IHDR" + big(3) + big(2) + '\x08' + colour_type + std::string(3, '\0')) +
         chunk("gAMA" + big(100'000)) + chunk("IDAT" + packed.substr(0, size)) + chunk("IEND");
}

inline std::string sample_bmp(std::int32_t height, std::uint16_t bits, const std::string& palette,
                              const std::string& rows) {
  return "BM" + std::string(8, '\0') + raw(static_cast<std::uint32_t>(54 + palette.size())) + raw(40) + raw(3) +
         raw(height) + raw(std::uint16_t{1}) + raw(bits) + std::string(24, '\0') + palette + rows;
}

/// Occupied, unknown and free, above free, occupied and unknown.
inline std::vector<std::string> sample_images() {
  using std::string_literals::operator""s;
  return {sample_png(0, "\0\0\xCD\xFE\0\xFE\0\xCD"s),
          sample_png(4, "\0\0\xFF\xCD\xFF\xFE\xFF\0\xFE\xFF\0\xFF\0\0"s),  // With alpha, and clear in the end.
          sample_bmp(2, 24, "", "\xFE\xFE\xFE\0\0\0\xCD\xCD\xCD...\0\0\0\xCD\xCD\xCD\xFE\xFE\xFE..."s),
          sample_bmp(-2, 4, "\0\0\0.\xCD\xCD\xCD.\xFE\xFE\xFE."s, "\x01\x20..\x20\x10.."s)};
}

}  // namespace sdpslam::test
