#pragma once

#include <cstddef>
#include <filesystem>

#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/io/atomic_file.hpp"
#include "sdpslam/io/numbers.hpp"
#include "sdpslam/topology/detail/pose_graph.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam::io {

/// Writes a graph in g2o's text format: a vertex for each segment, under its number, and an edge for each link and each
/// accepted loop. `origin` is the graph's frame in that of the results. Throws FileError.
template <RigidPose Pose>
void write_g2o(const std::filesystem::path& path, const SegmentGraph<Pose>& graph, const Pose& origin = {}) {
  constexpr bool kPlanar = Pose::kDimension == 2;
  AtomicFile file(path);
  std::ostream& out = file.stream();
  const auto put = [&out](const auto& numbers) {
    for (const double number : numbers) {
      out << ' ' << format_number(number);
    }
  };
  const auto put_pose = [&put](const Pose& pose) {
    if constexpr (kPlanar) {
      put(pose.tangent());
    } else {
      put(pose.translation());
      put(Eigen::Vector4d(pose.orientation().coeffs()));
    }
  };
  const auto put_edge = [&](std::size_t from, std::size_t to, const UncertainPose<Pose>& step) {
    out << (kPlanar ? "EDGE_SE2 " : "EDGE_SE3:QUAT ") << std::to_string(from) << ' ' << std::to_string(to);
    put_pose(step.mean);
    const typename Pose::Matrix information = sdpslam::detail::graph_edge(from, to, step).information;
    // In space, g2o's error of rotation is a quaternion's vector, which is half the angle.
    const auto scale = [](int axis) { return axis < 3 ? 1.0 : 2.0; };
    for (int row = 0; row < Pose::kDof; ++row) {
      for (int column = row; column < Pose::kDof; ++column) {
        out << ' ' << format_number(scale(row) * scale(column) * information(row, column));
      }
    }
    out << '\n';
  };
  for (std::size_t i = 0; i < graph.segments.size(); ++i) {
    out << (kPlanar ? "VERTEX_SE2 " : "VERTEX_SE3:QUAT ") << std::to_string(i);
    put_pose(origin * graph.segments[i].map_from_segment);
    out << '\n';
  }
  for (std::size_t i = 1; i < graph.segments.size(); ++i) {
    put_edge(i - 1, i, graph.segments[i - 1].end);
  }
  for (const std::size_t i : graph.accepted()) {
    put_edge(graph.loops[i].target, graph.loops[i].source, graph.loops[i].target_from_source);
  }
  file.commit();
}

}  // namespace sdpslam::io
