#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <string>
#include <string_view>

#include "sdpslam/io/detail/cloud_file.hpp"

namespace sdpslam::io::detail {

/// How many floats make a point, which a .bin file does not say. A value is most like the same field of the next point.
/// KITTI's four stand unless another count is clearly better.
[[nodiscard]] inline std::size_t floats_per_point(std::string_view bytes) {
  constexpr std::size_t kFewestFloats = 120;
  constexpr std::size_t kLongest = 7;
  const std::size_t floats = bytes.size() / sizeof(float);
  if (floats < kFewestFloats) {
    return 4;
  }
  // Some thousand samples, at a step that favours no field of any of the counts.
  const std::size_t step = floats / 1'000'000 * 420 + (floats > 20'000 ? 11 : 1);
  const auto value = [bytes](std::size_t i) -> double {
    return ByteReader(bytes.substr(i * sizeof(float))).read<float>();
  };
  const auto roughness = [&](std::size_t count) {
    double sum = 0.0;
    for (std::size_t i = 0; i + kLongest < floats; i += step) {
      const double change = std::abs(value(i) - value(i + count));
      sum += std::isfinite(change) ? change / (1.0 + change) : 0.0;
    }
    return sum;
  };
  std::size_t best = 4;
  double least = 0.85 * roughness(4);
  for (const std::size_t count : {3U, 5U, 6U, 7U}) {
    if (const double rough = roughness(count); rough < least) {
      best = count;
      least = 0.85 * rough;
    }
  }
  return best;
}

/// Whether the first three of each `floats` floats can be metres. Integers and doubles that are read so cannot.
[[nodiscard]] inline bool holds_coordinates(std::string_view bytes, std::size_t floats) {
  const std::size_t points = bytes.size() / (floats * sizeof(float));
  std::size_t tried = 0;
  std::size_t wild = 0;
  for (std::size_t i = 0; i < points; i += 1 + points / 1'000, ++tried) {
    ByteReader reader(bytes.substr(i * floats * sizeof(float)));
    const std::array point{reader.read<float>(), reader.read<float>(), reader.read<float>()};
    const auto is_wild = [](float value) { return std::isfinite(value) && std::abs(value) > 1e7F; };
    wild += std::ranges::any_of(point, is_wild) ? 1U : 0U;
  }
  return 10 * wild <= tried;
}

/// Records of little-endian floats: x, y, z and reflectance as in KITTI, or with a fifth as in nuScenes.
[[nodiscard]] inline CloudFile read_kitti(ByteSource& source, double stamp) {
  const std::string_view bytes = source.peek(5 * sizeof(float) * (kMaxFilePoints + 1));
  const bool nuscenes = source.name().ends_with(".pcd.bin") && bytes.size() % 20 == 0;
  const std::size_t measured = floats_per_point(bytes);
  const std::size_t floats = nuscenes && bytes.size() % 16 != 0 ? 5 : measured;
  if (!holds_coordinates(bytes, floats)) {
    throw FileError(source.name(),
                    "is no KITTI scan: it does not hold points as floats. Layouts with integers or doubles, such as "
                    "NCLT's, are not read; convert it to PCD");
  }
  if (floats != 4 && floats != 5) {
    throw FileError(source.name(), "seems to have " + std::to_string(floats) + " floats a point" +
                                       (floats == 6 ? ", as in Boreas" : "") +
                                       ", but only KITTI's 4 and nuScenes' 5 are read; convert it to PCD");
  }
  const std::size_t record = floats * sizeof(float);
  CloudFile file{{}, bytes.size() / record};
  if (file.listed > kMaxFilePoints) {
    throw FileError(source.name(), "has more than the limit of " + counted(kMaxFilePoints, "point"));
  }
  if (bytes.empty() || bytes.size() % record != 0) {
    throw FileError(source.name(), "is cut short or is no KITTI scan: it has " + counted(bytes.size(), "byte") +
                                       ", and each point takes " + std::to_string(record));
  }
  CloudBuilder builder = plain_cloud_builder(true);
  for (std::size_t i = 0; i < file.listed; ++i) {
    builder.add([&](std::size_t field) -> double {
      return ByteReader(bytes.substr(i * record + field * sizeof(float))).read<float>();
    });
  }
  file.cloud = builder.finish(stamp);
  return file;
}

}  // namespace sdpslam::io::detail
