#pragma once

#include <cstddef>
#include <string>
#include <visualization_msgs/msg/marker_array.hpp>

#include "sdpslam/slam/handles.hpp"

namespace example {

/// The segments, the loops and the doubts, for RViz. They replace all earlier ones.
[[nodiscard]] inline visualization_msgs::msg::MarkerArray to_markers(const std_msgs::msg::Header& header,
                                                                     const sdpslam::GraphOutline& graph,
                                                                     const sdpslam::Verdict& verdict) {
  using visualization_msgs::msg::Marker;
  visualization_msgs::msg::MarkerArray all;
  const auto point = [](const sdpslam::Point3& at) {
    return geometry_msgs::msg::Point().set__x(at.x()).set__y(at.y()).set__z(at.z());
  };
  const auto add = [&](const char* name, int type, double size, float red, float blue, float alpha = 1.0F) -> Marker& {
    Marker& marker = all.markers.emplace_back();
    marker.set__header(header).set__ns(name).set__id(static_cast<int>(all.markers.size())).set__type(type);
    marker.scale.set__x(size).set__y(size).set__z(size);
    marker.color.set__r(red).set__g(0.3F).set__b(blue).set__a(alpha);
    return marker;
  };
  add("", Marker::ARROW, 1.0, 0.0F, 0.0F).action = Marker::DELETEALL;
  if (!graph.segments.empty()) {
    Marker& segments = add("segments", Marker::SPHERE_LIST, 0.25, 0.0F, 0.8F);
    for (const sdpslam::Point3& at : graph.segments) {
      segments.points.push_back(point(at));
    }
  }
  if (!graph.loops.empty()) {
    Marker& loops = add("loops", Marker::LINE_LIST, 0.05, 0.4F, 0.8F);
    for (const auto& [target, source] : graph.loops) {
      loops.points.insert(loops.points.end(), {point(graph.segments[target]), point(graph.segments[source])});
    }
  }
  for (const sdpslam::Doubt& doubt : verdict.doubts) {
    add("doubts", Marker::SPHERE, 2.0 * doubt.radius, 0.9F, 0.1F, 0.3F).pose.position = point(doubt.place);
    add("doubts", Marker::TEXT_VIEW_FACING, 0.6, 0.9F, 0.1F).set__text(std::string(doubt.name())).pose.position =
        point(doubt.place);
  }
  return all;
}

}  // namespace example
