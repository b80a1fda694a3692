#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <filesystem>
#include <fstream>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/geometry/detail/hash_grid.hpp"
#include "sdpslam/io/cloud_writer.hpp"
#include "sdpslam/io/detail/temp_folder.hpp"
#include "sdpslam/map/voxel_map.hpp"

namespace sdpslam::io {

/// Writes all points of a recording where a finished map puts them: deskewed, one to each cube of a grid, with their
/// intensities, and without those of things that the map does not hold. They pass through a temporary file, so memory
/// holds only a small part of them.
class DenseCloudWriter {
 public:
  /// `spacing` is in metres. `map` and `trajectory` must outlive this. Throws ParameterError.
  DenseCloudWriter(const VoxelMap& map, const Trajectory<Pose3>& trajectory, double spacing, double max_range)
      : map_(map),
        trajectory_(trajectory),
        spacing_(spacing),
        max_range_(max_range),
        buckets_(kBuckets),
        recent_(kRecent) {
    if (!(spacing >= kFinest && spacing <= kCoarsest)) {
      throw ParameterError("the spacing of a dense cloud must be from 0.005 to 10 m");
    }
    for (std::size_t scan = 0; scan < trajectory.size(); ++scan) {
      by_stamp_[trajectory[scan].stamp] = scan;
    }
  }

  static constexpr double kFinest = 0.005;
  static constexpr double kCoarsest = 10.0;

  /// A measurement whose stamp the trajectory lacks is left out. Throws FileError.
  void add(const CloudMeasurement& measurement) {
    const auto found = measurement.scans.empty() ? by_stamp_.end() : by_stamp_.find(measurement.scans.front().stamp);
    if (found == by_stamp_.end()) {
      return;
    }
    for (const PointCloud& cloud : measurement.scans) {
      add_cloud(cloud, found->second);
    }
  }

  /// A point that is in the map's frame already, such as one of an earlier recording.
  void add(const Eigen::Vector3f& point, float intensity) {
    const VoxelIndex cube = cube_of(point);
    if (std::exchange(recent_[sdpslam::detail::hash_of(cube) >> (32 - kRecentBits)], cube) == cube) {
      return;
    }
    Bucket& bucket =
        buckets_[sdpslam::detail::hash_of(VoxelIndex{cube.x >> 5, cube.y >> 5, cube.z >> 5}) >> (32 - kBucketBits)];
    bucket.points.push_back({point.x(), point.y(), point.z(), intensity});
    if (bucket.points.size() == kBlock) {
      spill(bucket);
    }
  }

  /// Writes binary PLY, whole or not at all, and gives the number of points. Throws FileError.
  std::size_t write(const std::filesystem::path& path) {
    std::size_t count = 0;
    for_each_distinct([&count](const Record& /*point*/) { ++count; });
    AtomicFile file(path);
    file.stream() << detail::ply_header(std::to_string(count), true);
    std::string bytes;
    for_each_distinct([&](const Record& point) {
      bytes.clear();
      for (const float value : point) {
        detail::append_little_endian(bytes, value);
      }
      file.stream() << bytes;
    });
    file.commit();
    return count;
  }

 private:
  using Record = std::array<float, 4>;

  static constexpr unsigned kBucketBits = 9;
  static constexpr unsigned kRecentBits = 19;
  static constexpr std::size_t kBuckets = std::size_t{1} << kBucketBits;
  static constexpr std::size_t kRecent = std::size_t{1} << kRecentBits;
  static constexpr std::size_t kBlock = 1024;  ///< Points.

  /// The points of some tiles of space.
  struct Bucket {
    std::vector<Record> points;
    std::vector<std::streamoff> blocks;  ///< Of the earlier ones, in the temporary file.
  };

  [[nodiscard]] VoxelIndex cube_of(const Eigen::Vector3f& point) const {
    return sdpslam::detail::scaled_cell(point, 1.0 / spacing_);
  }

  /// The robot so many seconds after a scan's stamp, on a parabola through the poses of three scans.
  [[nodiscard]] Pose3 robot_at(std::size_t scan, double seconds) const {
    const double stamp = trajectory_[scan].stamp + seconds;
    const std::size_t first = std::min(scan - std::min<std::size_t>(scan, seconds > 0.0 ? 0 : 2),
                                       trajectory_.size() - std::min<std::size_t>(trajectory_.size(), 3));
    const std::span<const StampedPose<Pose3>> knots =
        std::span(trajectory_).subspan(first, std::min<std::size_t>(trajectory_.size(), 3));
    Pose3::Tangent sum = Pose3::Tangent::Zero();
    for (const StampedPose<Pose3>& knot : knots) {
      double weight = 1.0;
      for (const StampedPose<Pose3>& other : knots) {
        weight *= &other == &knot ? 1.0 : (stamp - other.stamp) / (knot.stamp - other.stamp);
      }
      if (!(std::abs(weight) < 10.0)) {
        return trajectory_[scan].pose;
      }
      sum += weight * between(trajectory_[scan].pose, knot.pose).tangent();
    }
    return trajectory_[scan].pose * Pose3::from_tangent(sum);
  }

  /// The map is of thinned scans, so a surface may have left only a neighbouring voxel occupied.
  [[nodiscard]] static bool on_surface(Octree<EvidenceVoxel>::Cursor& voxels, const Point3& point) {
    const VoxelIndex own = cell_at(point, voxels.resolution());
    for (int k = 13; k < 40; ++k) {
      if (voxels.at({own.x + k % 3 - 1, own.y + k / 3 % 3 - 1, own.z + k / 9 % 3 - 1}).occupancy() ==
          Occupancy::kOccupied) {
        return true;
      }
    }
    return false;
  }

  void add_cloud(const PointCloud& cloud, std::size_t scan) {
    constexpr double kInstants = 255.0;
    constexpr double kNearest = 0.05;  // Metres; drivers write zeros for no return.
    const auto [first, last] = sdpslam::detail::time_span(cloud).value_or(sdpslam::detail::TimeSpan());
    const double unit = last > first && cloud.stamp_counts_sweeps ? 1.0 / (last - first) : 1.0;
    std::vector<Pose3> sensors;
    for (int i = 0; i <= (last > first ? kInstants : 0.0); ++i) {
      sensors.push_back(
          robot_at(scan, cloud.stamp - trajectory_[scan].stamp + unit * (first + (last - first) * i / kInstants)) *
          cloud.robot_from_sensor);
    }
    Octree<EvidenceVoxel>::Cursor voxels = map_.voxels().cursor();
    for (std::size_t i = 0; i < cloud.points.size(); ++i) {
      if (const double range = cloud.points[i].norm(); range > kNearest && range <= max_range_) {
        const std::size_t instant =
            last > first ? static_cast<std::size_t>(std::lround(kInstants * (cloud.times[i] - first) / (last - first)))
                         : 0;
        if (const Point3 point = sensors[instant] * Point3(cloud.points[i].cast<double>()); on_surface(voxels, point)) {
          add(point.cast<float>(), sdpslam::detail::intensity_of(cloud.intensities, cloud.points.size(), i));
        }
      }
    }
  }

  void check_spool() const {
    if (!spool_) {
      throw FileError(std::filesystem::temp_directory_path().string(),
                      "has no room for the points of the dense cloud; set TMPDIR");
    }
  }

  void spill(Bucket& bucket) {
    if (!spool_.is_open()) {
      spool_.open(folder_.path("the dense cloud") / "points",
                  std::ios::binary | std::ios::in | std::ios::out | std::ios::trunc);
    }
    bucket.blocks.push_back(spool_.seekp(0, std::ios::end).tellp());
    spool_.write(reinterpret_cast<const char*>(bucket.points.data()), kBlock * sizeof(Record));
    check_spool();
    bucket.points.clear();
  }

  /// The first point of each cube.
  template <std::invocable<const Record&> Visit>
  void for_each_distinct(const Visit& visit) {
    std::vector<Record> block(kBlock);
    for (const Bucket& bucket : buckets_) {
      sdpslam::detail::HashGrid<3> seen(kBlock);
      const auto offer = [&](const Record& point) {
        if (const std::size_t known = seen.cells().size(); seen.add(cube_of({point[0], point[1], point[2]})) == known) {
          visit(point);
        }
      };
      for (const std::streamoff offset : bucket.blocks) {
        spool_.seekg(offset).read(reinterpret_cast<char*>(block.data()), kBlock * sizeof(Record));
        check_spool();
        std::ranges::for_each(block, offer);
      }
      std::ranges::for_each(bucket.points, offer);
    }
  }

  const VoxelMap& map_;
  const Trajectory<Pose3>& trajectory_;
  double spacing_;
  double max_range_;
  std::map<double, std::size_t> by_stamp_;  ///< The last scan that has each.
  std::vector<Bucket> buckets_;
  std::vector<std::optional<VoxelIndex>> recent_;  ///< Cubes that have a point, by their hash.
  detail::TempFolder folder_;
  std::fstream spool_;
};

}  // namespace sdpslam::io
