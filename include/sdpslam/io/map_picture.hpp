#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <filesystem>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/io/detail/image.hpp"
#include "sdpslam/map/occupancy_grid.hpp"

namespace sdpslam::io {
namespace detail {

/// Unknown, free and occupied, in the order of Occupancy; then the segments, in Okabe and Ito's colours, which
/// stay apart for colour-blind readers.
inline constexpr std::array<std::uint32_t, 9> kPictureColours{0xCDCDCD, 0xFFFFFF, 0x000000, 0xD55E00, 0x0072B2,
                                                              0xE69F00, 0x009E73, 0xCC79A7, 0x56B4E9};

/// The coloured pixels of each row, from the bottom, in the order in which they were drawn.
using Strokes = std::vector<std::vector<std::pair<std::uint32_t, std::uint8_t>>>;

/// Draws between two points given in pixels from the lower left. Parts outside the image are left out.
inline void draw_line(Strokes& rows, std::size_t width, const Point2& from, const Point2& to, std::uint8_t colour) {
  const Point2 size(static_cast<double>(width), static_cast<double>(rows.size()));
  const double length = (to - from).norm();
  if (!(length <= 4.0 * size.sum())) {
    return;
  }
  const int steps = static_cast<int>(length) + 1;
  for (int i = 0; i <= steps; ++i) {
    const Point2 centre = from + (to - from) * (static_cast<double>(i) / steps);
    for (const Point2& offset : {Point2(-0.5, -0.5), Point2(0.5, -0.5), Point2(-0.5, 0.5), Point2(0.5, 0.5)}) {
      const Point2 pixel = centre + offset;
      if (pixel.minCoeff() >= 0.0 && (size - pixel).minCoeff() > 0.0) {
        rows[static_cast<std::size_t>(pixel.y())].emplace_back(static_cast<std::uint32_t>(pixel.x()), colour);
      }
    }
  }
}

}  // namespace detail

/// Writes the map as a PNG with the path on it, coloured by segment. A cell is a pixel; a small map is enlarged
/// by a whole factor. No line leads to the segments in `fresh_starts`, such as those that begin a recording. The file
/// appears whole or not at all. Throws FileError.
inline void write_map_picture(const std::filesystem::path& path, const OccupancyGrid& grid,
                              const Trajectory<Pose2>& trajectory, std::span<const std::size_t> fresh_starts = {}) {
  const auto columns = static_cast<std::size_t>(grid.width());
  const auto zoom = static_cast<std::size_t>(std::clamp(1000 / std::max({grid.width(), grid.height(), 1}), 1, 8));
  std::vector<std::uint8_t> row(zoom * std::max<std::size_t>(columns, 1));
  detail::Strokes strokes(zoom * static_cast<std::size_t>(std::max(grid.height(), 1)));
  const auto pixel_of = [&](std::size_t i) -> Point2 {
    return (trajectory[i].pose.translation() - grid.origin()) * (static_cast<double>(zoom) / grid.resolution());
  };
  for (std::size_t i = 0; i < trajectory.size(); ++i) {
    const auto colour = static_cast<std::uint8_t>(3 + trajectory[i].segment % (detail::kPictureColours.size() - 3));
    const bool fresh = i == 0 || (trajectory[i].segment != trajectory[i - 1].segment &&
                                  std::ranges::count(fresh_starts, trajectory[i].segment) > 0);
    detail::draw_line(strokes, row.size(), pixel_of(fresh ? i : i - 1), pixel_of(i), colour);
  }
  std::vector<png_color> palette;
  palette.reserve(detail::kPictureColours.size());
  for (const std::uint32_t colour : detail::kPictureColours) {
    palette.push_back(
        {static_cast<png_byte>(colour >> 16U), static_cast<png_byte>(colour >> 8U), static_cast<png_byte>(colour)});
  }
  detail::write_png(path, row.size(), strokes.size(), palette, [&](std::size_t from_top) {
    const std::size_t y = strokes.size() - 1 - from_top;
    if (grid.cells().empty()) {
      std::fill(row.begin(), row.end(), std::uint8_t{0});
    } else {
      std::memcpy(row.data(), &grid.cells()[y / zoom * columns], columns);
    }
    for (std::size_t x = row.size(); zoom > 1 && x-- > 0;) {
      row[x] = row[x / zoom];
    }
    for (const auto& [x, colour] : strokes[y]) {
      row[x] = colour;
    }
    return row.data();
  });
}

}  // namespace sdpslam::io
