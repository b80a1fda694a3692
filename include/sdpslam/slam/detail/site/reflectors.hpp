#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/map/detail/clumps.hpp"
#include "sdpslam/scan/scan.hpp"
#include "sdpslam/slam/detail/site/way.hpp"
#include "sdpslam/topology/factor.hpp"

namespace sdpslam::detail {

/// The middles of the small patches of a scan that are far brighter than nearly all the rest, in the robot's frame.
template <RigidPose Pose>
[[nodiscard]] std::vector<typename Pose::Point> bright_spots(const Scan<Pose>& scan) {
  constexpr float kBrighter = 2.5F;  // Times the beam that a tenth outshine.
  constexpr float kWidest = 0.6F;    // Metres.
  constexpr float kFarthest = 20.0F;
  std::vector<float> intensities;
  for (std::size_t i = 0; i < scan.hits.size(); i += 1 + scan.hits.size() / 128) {
    intensities.push_back(scan.hits[i].intensity);
  }
  std::ranges::sort(intensities);
  const float usual = intensities.empty() ? 0.0F : intensities[intensities.size() * 9 / 10];
  std::vector<typename Beam<Pose::kDimension>::Vector> bright;
  for (const Beam<Pose::kDimension>& beam : scan.hits) {
    if (beam.intensity > kBrighter * usual && beam.end.norm() < kFarthest) {
      bright.push_back(beam.end);
    }
  }
  std::vector<typename Pose::Point> spots;
  if (!bright.empty()) {
    for (const Clump<Pose::kDimension>& clump : clumps_of<Pose::kDimension>(bright, 0.3F)) {
      if (clump.size() < kWidest) {
        spots.emplace_back(clump.box.center().template cast<double>());
      }
    }
  }
  return spots;
}

/// Turns bright spots into landmarks without ids, each spot going to the nearest. One counts as a reflector once it has
/// stayed in its place while the robot's view of it turned; a glint on glass or metal slides along with the robot.
/// Gives their frames' numbers. Takes one spot in `stride` key scans of each.
template <RigidPose Pose>
std::vector<std::size_t> add_reflectors(std::span<const AtScan<typename Pose::Point>> spots, const Way<Pose>& way,
                                        std::size_t stride, Factors<Pose>& factors) {
  using Point = typename Pose::Point;
  constexpr double kGate = 0.4;  // Metres.
  struct Track {
    Point place;
    Point first_view;
    bool turned = false;
    std::vector<const AtScan<Point>*> spots{};
  };
  std::vector<Track> tracks;
  std::multimap<std::pair<int, int>, std::size_t> by_square;
  for (const AtScan<Point>& spot : spots) {
    if (spot.scan >= way.scans.size()) {
      break;
    }
    const Pose& robot = way.scans[spot.scan].pose;
    const Point place = robot * spot.value;
    const Point view = (place - robot.translation()).normalized();
    const CellIndex square = cell_at(Point2(place.x(), place.y()), 1.0);
    std::size_t nearest = tracks.size();
    double least = kGate;
    for (int k = 0; k < 9; ++k) {
      for (auto [at, end] = by_square.equal_range({square.x + k % 3 - 1, square.y + k / 3 - 1}); at != end; ++at) {
        const double distance = (tracks[at->second].place - place).norm();
        nearest = distance < least ? at->second : nearest;
        least = std::min(least, distance);
      }
    }
    if (nearest == tracks.size()) {
      by_square.insert({{square.x, square.y}, nearest});
      tracks.push_back({place, view});
    }
    Track& track = tracks[nearest];
    track.place += 0.25 * (place - track.place);
    track.turned = track.turned || view.dot(track.first_view) < 0.85;
    track.spots.push_back(&spot);
  }
  std::vector<std::size_t> frames;
  for (const Track& track : tracks) {
    if (!track.turned || track.spots.size() < 6) {
      continue;
    }
    frames.push_back(factors.add_frame(shifted<Pose>(track.place)));
    for (std::size_t i = 0; i < track.spots.size(); i += stride) {
      const auto& [scan, seen] = *track.spots[i];
      const double sigma = 0.01 + 0.007 * seen.norm();
      const auto residual = [seen = seen, sigma](const Pose& reflector_from_robot) {
        return position_residual<Pose::kDimension>(reflector_from_robot.inverse().translation() - seen, sigma,
                                                   2.0 * sigma);
      };
      factors.all.push_back(
          {frames.back(), 0, way.moment(way.key_of(scan), way.scans[scan].pose), residual, 2.0 * kGate / sigma});
    }
  }
  return frames;
}

}  // namespace sdpslam::detail
