#pragma once

// The same cloud in every file format, encoded from the formats' definitions.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <string>
#include <vector>

#include "io/message_writer.hpp"
#include "sdpslam/io/detail/pcd_parser.hpp"  // For liblzf.

namespace sdpslam::test {

inline const std::vector<Eigen::Vector3f>& finite_sample_points() {
  static const std::vector<Eigen::Vector3f> points{{1.5F, -2.0F, 3.0F}, {0.25F, 8.0F, -1.0F}, {100.0F, 0.0F, 10.0F}};
  return points;
}

/// The finite ones, and one that is not.
inline std::vector<Eigen::Vector3f> sample_points() {
  std::vector<Eigen::Vector3f> points = finite_sample_points();
  points.insert(points.begin() + 1, {NAN, 0.0F, 0.0F});
  return points;
}

/// An organised cloud with extra fields, a COUNT above 1, and a float, a double and an integer for x, y and z.
inline std::string sample_pcd(const std::string& encoding) {
  std::string data;
  std::array<std::string, 5> columns;
  for (const Eigen::Vector3f& point : sample_points()) {
    const std::array values{std::string(6, '\n'), raw(point.x()), raw(double{point.y()}), raw(std::uint64_t{7}),
                            raw(static_cast<std::int16_t>(point.z()))};
    for (std::size_t i = 0; i < values.size(); ++i) {
      data += values.at(i);
      columns.at(i) += values.at(i);
    }
  }
  if (encoding == "ascii") {
    data = "1 2 3 1.5 -2 7 3\n1 2 3 nan 0 7 0\n1 2 3 0.25 8 7 -1\n1 2 3 1e2 0 7 10\n";
  } else if (encoding == "binary_compressed") {
    const std::string plain = columns[0] + columns[1] + columns[2] + columns[3] + columns[4];
    std::string packed(200, '\0');
    packed.resize(lzf_compress(plain.data(), static_cast<unsigned>(plain.size()), packed.data(), 200));
    data = length_of(packed) + length_of(plain) + packed;
  }
  return "# .PCD v0.7\nVERSION 0.7\nFIELDS rings x y id z\nSIZE 2 4 8 8 2\nTYPE U F F U I\nCOUNT 3 1 1 1 1\nWIDTH "
         "2\nHEIGHT 2\n"
         "VIEWPOINT 0 0 0 1 0 0 0\nPOINTS 4\nDATA " +
         encoding + '\n' + data;
}

/// With elements before and after the vertices, and a list among their properties.
inline std::string sample_ply(const std::string& format) {
  const auto ordered = [&format](auto value) {
    std::string bytes = raw(value);
    if (format == "binary_big_endian") {
      std::reverse(bytes.begin(), bytes.end());
    }
    return bytes;
  };
  std::string data = ordered(5.0F);
  for (const Eigen::Vector3f& point : sample_points()) {
    data += ordered(point.x()) + ordered(std::uint16_t{2}) + "abcd" + ordered(double{point.y()}) +
            ordered(static_cast<std::int32_t>(point.z()));
  }
  if (format == "ascii") {
    data = "5\n1.5 2 1 1 -2 3\nnan 0 0 0\n0.25 1 9 8 -1\n100 0 0 10\n";
  }
  return "ply\nformat " + format +
         " 1.0\ncomment a b\nelement camera 1\nproperty float x\nelement vertex 4\nproperty float x\n"
         "property list ushort int16 tags\nproperty float64 y\nproperty int z\nelement face 0\n"
         "property list uchar int vertex_indices\nend_header\n" +
         data;
}

inline std::string sample_kitti() {
  std::string data;
  for (const Eigen::Vector3f& point : sample_points()) {
    data += raw(point.x()) + raw(point.y()) + raw(point.z()) + raw(0.5F);
  }
  return data;
}

/// Every encoding of the format with this extension.
inline std::vector<std::string> cloud_samples(const std::string& extension) {
  if (extension == "pcd") {
    return {sample_pcd("ascii"), sample_pcd("binary"), sample_pcd("binary_compressed")};
  }
  if (extension == "ply") {
    return {sample_ply("ascii"), sample_ply("binary_little_endian"), sample_ply("binary_big_endian")};
  }
  return {sample_kitti()};
}

}  // namespace sdpslam::test
