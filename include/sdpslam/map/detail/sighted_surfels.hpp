#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "sdpslam/geometry/detail/hash_grid.hpp"
#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/map/surfel.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// The surfaces of some clouds, one piece to a voxel, with the scans that struck each. It finds those that a beam goes
/// through, far faster than a walk through an octree would.
class SightedSurfels {
 public:
  static constexpr auto kPitch = static_cast<float>(kSurfelPitch<3>);
  static constexpr std::uint32_t kNone = HashGrid<3>::kNone;

  struct Piece {
    Surfel<3> surfel;
    std::uint32_t first = 0;  ///< The first and the last scan that struck it.
    std::uint32_t last = 0;
    float hits = 0.0F;
  };

  explicit SightedSurfels(std::span<const PlacedScan<Pose3>> scans) {
    for (std::uint32_t number = 0; number < scans.size(); ++number) {
      const SurfelMover<3> move(scans[number].map_from_robot);
      for (const Beam<3>& beam : scans[number].scan->hits) {
        const Surfel<3> end = move(Surfel<3>{beam.end, beam.normal});
        if (const std::uint32_t index = table_.add(voxel_of(end.position)); index == pieces_.size()) {
          pieces_.push_back({end, number, number, 1.0F});
        } else {
          Piece& piece = pieces_[index];
          piece.surfel = {piece.surfel.position + (end.position - piece.surfel.position) / ++piece.hits,
                          piece.surfel.normal + end.normal};
          piece.last = number;
        }
      }
    }
    taken_.resize(std::bit_ceil(pieces_.size() / 4 + 2));
    shift_ = 33 - static_cast<unsigned>(std::bit_width(taken_.size()));
    for (std::size_t i = 0; i < pieces_.size(); ++i) {
      Eigen::Vector3f& normal = pieces_[i].surfel.normal;
      normal = normal.norm() > 0.4F * pieces_[i].hits ? normal.normalized() : Eigen::Vector3f::Zero();
      taken_[word_of(table_.cells()[i])] |= bit_of(table_.cells()[i]);
    }
  }

  [[nodiscard]] const std::vector<Piece>& pieces() const { return pieces_; }
  [[nodiscard]] static VoxelIndex voxel_of(const Eigen::Vector3f& point) { return scaled_cell(point, 1.0 / kPitch); }

  [[nodiscard]] std::uint32_t find(VoxelIndex voxel) const {
    return (taken_[word_of(voxel)] & bit_of(voxel)) != 0 ? table_.find(voxel) : kNone;
  }

  /// `visit(piece)` for that of this point's voxel and of the 26 around it.
  template <std::invocable<std::uint32_t> Visit>
  void around(const Eigen::Vector3f& point, const Visit& visit) const {
    const VoxelIndex own = voxel_of(point);
    for (int k = 0; k < 27; ++k) {
      if (const std::uint32_t index = find({own.x + k % 3 - 1, own.y + k / 3 % 3 - 1, own.z + k / 9 - 1});
          index != kNone) {
        visit(index);
      }
    }
  }

  /// `visit(piece)` for each through which a beam of this scan goes, and ends well beyond it.
  template <std::invocable<std::uint32_t> Visit>
  void pierced_by(const PlacedScan<Pose3>& placed, const Visit& visit) const {
    constexpr float kBeyond = 0.8F;  // Metres.
    constexpr float kFarthest = 80.0F;
    const SurfelMover<3> move(placed.map_from_robot);
    std::array<VoxelIndex, static_cast<std::size_t>(kFarthest / kPitch)> met;
    for (const Beam<3>& beam : placed.scan->hits) {
      const Eigen::Vector3f from = move(beam.origin);
      const Eigen::Vector3f line = move(beam.end) - from;
      const float length = line.norm();
      const Eigen::Vector3f along = line / std::max(length, kBeyond);
      const auto steps = static_cast<int>((std::min(length, kFarthest) - kBeyond) / kPitch);
      // In voxels, as whole numbers with 32 bits of fraction.
      using Fixed = Eigen::Matrix<std::int64_t, 3, 1>;
      const Fixed stride = (0x1p32F * along).cast<std::int64_t>();
      Fixed at = (0x1p32 / kPitch * from.cast<double>()).cast<std::int64_t>();
      std::size_t count = 0;
      for (int step = 0; step < steps; ++step) {
        at += stride;
        const VoxelIndex voxel{static_cast<int>(at.x() >> 32), static_cast<int>(at.y() >> 32),
                               static_cast<int>(at.z() >> 32)};
        met[count] = voxel;
        count += static_cast<std::size_t>((taken_[word_of(voxel)] & bit_of(voxel)) != 0);
      }
      for (const VoxelIndex voxel : std::span(met).first(count)) {
        if (const std::uint32_t index = table_.find(voxel);
            index != kNone && crosses(pieces_[index].surfel, from, along, length)) {
          visit(index);
        }
      }
    }
  }

 private:
  /// Each word of `taken_` has a cube of four voxels a side, so that a beam stays within it for some steps.
  [[nodiscard]] std::uint32_t word_of(VoxelIndex voxel) const {
    return hash_of(VoxelIndex{voxel.x >> 2, voxel.y >> 2, voxel.z >> 2}) >> shift_;
  }
  [[nodiscard]] static std::uint64_t bit_of(VoxelIndex voxel) {
    return std::uint64_t{1} << static_cast<unsigned>((voxel.x & 3) + 4 * (voxel.y & 3) + 16 * (voxel.z & 3));
  }

  /// A beam along a wall crosses its voxels, but not its surface.
  [[nodiscard]] static bool crosses(const Surfel<3>& surfel, const Eigen::Vector3f& from, const Eigen::Vector3f& along,
                                    float length) {
    constexpr float kRadius = 0.2F;  // Metres.
    constexpr float kDepth = 0.4F;
    const Eigen::Vector3f to = surfel.position - from;
    const float facing = surfel.oriented() ? surfel.normal.dot(along) : 1.0F;
    const float reach = surfel.oriented() ? surfel.normal.dot(to) / facing : along.dot(to);
    return (length - reach) * std::abs(facing) > kDepth && std::abs(facing) > 0.1F &&
           (reach * along - to).squaredNorm() < kRadius * kRadius;
  }

  HashGrid<3> table_{1024};
  std::vector<Piece> pieces_;
  std::vector<std::uint64_t> taken_;  ///< A bit for each voxel. Cubes that share a word are mixed.
  unsigned shift_ = 0;
};

/// Whether `some` scans see through a part of a surface of the `others` that is as large as a thing.
[[nodiscard]] inline bool sees_through(std::span<const PlacedScan<Pose3>> some,
                                       std::span<const PlacedScan<Pose3>> others) {
  constexpr int kLeastPieces = 4;
  const SightedSurfels surfels(others);
  std::vector<bool> pierced(surfels.pieces().size(), false);
  for (const PlacedScan<Pose3>& placed : some) {
    surfels.pierced_by(placed,
                       [&](std::uint32_t index) { pierced[index] = surfels.pieces()[index].surfel.oriented(); });
  }
  for (std::size_t i = 0; i < pierced.size(); ++i) {
    int through = 0;
    int all = 0;
    if (pierced[i]) {
      surfels.around(surfels.pieces()[i].surfel.position, [&](std::uint32_t next) {
        through += pierced[next] ? 1 : 0;
        all += surfels.pieces()[next].surfel.normal.dot(surfels.pieces()[i].surfel.normal) > Surfel<3>::kAlike ? 1 : 0;
      });
    }
    if (through >= kLeastPieces && 2 * through > all) {
      return true;
    }
  }
  return false;
}

}  // namespace sdpslam::detail
