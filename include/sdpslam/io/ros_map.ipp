#pragma once

#include <yaml-cpp/yaml.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <filesystem>
#include <optional>
#include <string>
#include <utility>

#include "sdpslam/io/atomic_file.hpp"
#include "sdpslam/io/detail/image.hpp"
#include "sdpslam/io/numbers.hpp"
#include "sdpslam/io/ros_map.hpp"
#include "sdpslam/io/text_reader.hpp"

namespace sdpslam::io {
namespace detail {

/// The YAML half of a map_server map.
class MapDescription {
 public:
  explicit MapDescription(const std::filesystem::path& path) : name_(path.string()) {
    try {
      root_ = YAML::Load(read_text(path));
    } catch (const YAML::Exception& error) {
      throw FileError(name_, static_cast<std::size_t>(error.mark.line + 1),
                      "is not valid YAML: " + printable(error.msg));
    }
    if (!root_.IsMap()) {
      throw FileError(name_, "is not a map description: it needs keys such as image and resolution");
    }
  }

  [[nodiscard]] YAML::Node at(const std::string& key) const {
    if (!root_[key]) {
      throw FileError(name_, "the key " + key + " is missing");
    }
    return root_[key];
  }

  [[nodiscard]] std::string word(const std::string& key, const std::string& fallback) const {
    return root_[key] ? root_[key].Scalar() : fallback;
  }

  /// Not through yaml-cpp, whose numbers follow the global locale.
  [[nodiscard]] double number(const YAML::Node& node, const std::string& key, double min, double max) const {
    const std::optional<double> value = parse_number(node.Scalar());
    if (!value || !(*value >= min) || *value > max) {
      fail(node, key + " is " + in_quotes(node.Scalar()) + ", but must be a number from " + format_number(min) +
                     " to " + format_number(max));
    }
    return *value;
  }

  [[nodiscard]] double number(const std::string& key, double min, double max) const {
    return number(at(key), key, min, max);
  }

  [[nodiscard]] Pose2 origin() const {
    const YAML::Node node = at("origin");
    if (!node.IsSequence() || node.size() != 3) {
      fail(node, "origin must be [x, y, yaw], with decimal points, not decimal commas");
    }
    return {number(node[0], "origin x", -1e8, 1e8), number(node[1], "origin y", -1e8, 1e8),
            number(node[2], "origin yaw", -7.0, 7.0)};
  }

  [[nodiscard]] bool negate() const {
    const std::string text = word("negate", "0");
    bool value = false;
    if (text != "0" && text != "1" && !YAML::convert<bool>::decode(at("negate"), value)) {
      fail(at("negate"), "negate is " + in_quotes(text) + ", but must be 0 or 1");
    }
    return value || text == "1";
  }

  [[noreturn]] void fail(const YAML::Node& node, const std::string& cause) const {
    throw FileError(name_, static_cast<std::size_t>(node.Mark().line + 1), cause);
  }

 private:
  std::string name_;
  YAML::Node root_;
};

/// How map_server turns a pixel into a cell.
struct MapRules {
  std::string mode;
  bool negate = false;
  double occupied = 0.0;
  double free = 0.0;

  [[nodiscard]] Occupancy classify(const Image& image, std::size_t pixel) const {
    const auto sample = [&](std::size_t i) -> double { return image.samples[pixel * image.channels + i]; };
    const bool has_alpha = image.channels % 2 == 0;
    const double alpha = has_alpha ? sample(image.channels - 1) : 255.0;
    const double shade = image.channels < 3 ? sample(0) : (sample(0) + sample(1) + sample(2)) / 3.0;
    // Older servers average alpha into a trinary map's shade, which makes opaque grey free and clear grey occupied.
    if (alpha < 255.0 || (mode == "raw" && shade > 100.0)) {
      return Occupancy::kUnknown;
    }
    const double darkness = (negate ? shade : 255.0 - shade) / 255.0;
    const double probability = mode == "raw" ? shade / 100.0 : darkness;
    if (probability > occupied) {
      return Occupancy::kOccupied;
    }
    return probability < free ? Occupancy::kFree : Occupancy::kUnknown;
  }
};

/// An axis-aligned grid that covers an image whose lower left corner is at `map_from_image`.
[[nodiscard]] inline OccupancyGrid grid_around(const std::string& name, const Image& image, double resolution,
                                               const Pose2& map_from_image) {
  const Point2 size(static_cast<double>(image.width), static_cast<double>(image.height));
  const Eigen::Matrix2d edges = map_from_image.rotation() * size.asDiagonal();
  const Point2 cells = (edges.cwiseAbs().rowwise().sum().array() - 1e-3).ceil();
  check_image_size(name, static_cast<std::size_t>(cells.x()), static_cast<std::size_t>(cells.y()));
  return {static_cast<int>(cells.x()), static_cast<int>(cells.y()), resolution,
          map_from_image.translation() + resolution * edges.cwiseMin(0.0).rowwise().sum()};
}

}  // namespace detail

SDPSLAM_INLINE void write_ros_map(const std::filesystem::path& yaml_path, const OccupancyGrid& grid) {
  const std::filesystem::path image_path = std::filesystem::path(yaml_path).replace_extension(".pgm");
  if (image_path == yaml_path || !yaml_path.has_stem()) {
    throw FileError(yaml_path.string(), "must name the map's YAML file, such as map.yaml");
  }
  static constexpr std::array<char, 3> kShades{'\xCD', '\xFE', '\x00'};  // In the order of Occupancy.
  const int width = std::max(grid.width(), 1);
  const int height = std::max(grid.height(), 1);
  AtomicFile image(image_path);
  image.stream() << "P5\n" << width << ' ' << height << "\n255\n";
  std::string row(static_cast<std::size_t>(width), kShades[0]);
  for (int y = height - 1; y >= 0; --y) {
    if (!grid.cells().empty()) {
      const auto cells = grid.cells().begin() + std::ptrdiff_t{y} * width;
      std::transform(cells, cells + width, row.begin(), [](Occupancy cell) {
        return cell == Occupancy::kFree ? kShades[1] : cell == Occupancy::kOccupied ? kShades[2] : kShades[0];
      });
    }
    image.stream() << row;
  }
  AtomicFile yaml(yaml_path);
  YAML::Emitter name;
  name << image_path.filename().string();
  yaml.stream() << "image: " << name.c_str() << "\nresolution: " << format_number(grid.resolution(), 9) << "\norigin: ["
                << format_number(grid.origin().x(), 6) << ", " << format_number(grid.origin().y(), 6)
                << ", 0.0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n";
  yaml.close();
  image.commit();
  yaml.commit();
}

SDPSLAM_INLINE std::filesystem::path ros_map_image(const std::filesystem::path& yaml_path) {
  const detail::MapDescription yaml(yaml_path);
  const YAML::Node name = yaml.at("image");
  if (name.Scalar().empty()) {
    yaml.fail(name, "image must name a file");
  }
  return yaml_path.parent_path() / name.Scalar();
}

SDPSLAM_INLINE OccupancyGrid read_map_image(const std::filesystem::path& path, const OccupancyGrid& map) {
  const detail::Image image = detail::read_image(path);
  if (std::cmp_not_equal(image.width, map.width()) || std::cmp_not_equal(image.height, map.height())) {
    throw FileError(path.string(), "has " + std::to_string(image.width) + " by " + std::to_string(image.height) +
                                       " pixels, but the map's size is " + std::to_string(map.width()) + " by " +
                                       std::to_string(map.height()));
  }
  const detail::MapRules rules{"trinary", false, 0.65, 0.196};
  std::vector<Occupancy> cells;
  cells.reserve(map.cells().size());
  for (std::size_t i = 0; i < map.cells().size(); ++i) {
    cells.push_back(rules.classify(image, (image.height - 1 - i / image.width) * image.width + i % image.width));
  }
  return {map.width(), map.height(), map.resolution(), map.origin(), std::move(cells)};
}

SDPSLAM_INLINE OccupancyGrid read_ros_map(const std::filesystem::path& yaml_path) {
  const detail::MapDescription yaml(yaml_path);
  const double resolution = yaml.number("resolution", 1e-4, 1e3);
  const Pose2 origin = yaml.origin();
  const detail::MapRules rules{detail::lower_case(yaml.word("mode", "trinary")), yaml.negate(),
                               yaml.number("occupied_thresh", 0.0, 1.0), yaml.number("free_thresh", 0.0, 1.0)};
  if (rules.mode != "trinary" && rules.mode != "scale" && rules.mode != "raw") {
    yaml.fail(yaml.at("mode"), "mode is " + detail::in_quotes(rules.mode) + ", but must be trinary, scale or raw");
  }
  const detail::Image image = detail::read_image(ros_map_image(yaml_path));
  OccupancyGrid grid = detail::grid_around(yaml_path.string(), image, resolution, origin);
  const Pose2 image_from_map = origin.inverse();
  for (int y = 0; y < grid.height(); ++y) {
    for (int x = 0; x < grid.width(); ++x) {
      const CellIndex cell = cell_at(image_from_map * grid.centre_of({x, y}), resolution);
      const auto column = static_cast<std::size_t>(cell.x);
      const auto row = static_cast<std::size_t>(cell.y);
      if (column < image.width && row < image.height) {
        grid.set({x, y}, rules.classify(image, (image.height - 1 - row) * image.width + column));
      }
    }
  }
  return grid;
}

}  // namespace sdpslam::io
