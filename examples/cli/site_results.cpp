#include <algorithm>
#include <cstddef>
#include <string>
#include <vector>

#include "cli/claims.hpp"
#include "cli/dimensions.hpp"
#include "cli/site_results.hpp"
#include "cli/terminal.hpp"
#include "sdpslam/geometry/detail/upright.hpp"
#include "sdpslam/io/g2o_writer.hpp"
#include "sdpslam/io/geodesy.hpp"
#include "sdpslam/io/site_tables.hpp"
#include "sdpslam/io/text_reader.hpp"

namespace sdpslam::cli {

namespace {

std::string ids_of(const std::vector<std::string>& ids) {
  constexpr std::size_t kMostNamed = 10;
  std::string text;
  for (std::size_t i = 0; i < std::min(ids.size(), kMostNamed); ++i) {
    text += (i > 0 ? ", " : "") + io::detail::in_quotes(ids[i]);
  }
  return text + (ids.size() > kMostNamed ? " and more" : "");
}

template <RigidPose Pose>
void check_site(const Site<Pose>& site, Summary& summary) {
  const std::string mirrored =
      "the fixes draw a mirror image of the robot's way, so latitude and longitude, or x and y, are swapped";
  if (site.mirrored_fixes && !summary.gnss_file.empty()) {
    throw FileError(summary.gnss_file, mirrored + "; nothing was written");
  }
  if (!summary.survey_file.empty() && !site.contradicted.empty()) {
    throw FileError(summary.survey_file, "contradicts the map, which has the landmark " + ids_of(site.contradicted) +
                                             " elsewhere; nothing was written");
  }
  if (!summary.survey_file.empty() && !site.surveyed) {
    throw FileError(summary.survey_file, "needs two landmarks that the robot saw" +
                                             (site.unseen.empty() ? "" : ", and it saw no id " + ids_of(site.unseen)) +
                                             "; nothing was written");
  }
  const auto warn = [&summary](bool called_for, const std::string& warning) {
    if (called_for) {
      summary.warnings.push_back(warning);
    }
  };
  warn(site.mirrored_fixes, mirrored + "; they were not used");
  warn(!site.unseen.empty(), "the robot has not seen the surveyed landmark " + ids_of(site.unseen));
  warn(!site.contradicted.empty(),
       "the map no longer has the surveyed landmark " + ids_of(site.contradicted) + " in its place");
  warn(!summary.gnss_file.empty() && !site.fixes_from_map,
       "the robot did not go far enough, for the accuracy of its fixes, to place the map by them");
  warn(4 * site.wrong_fixes > site.fixes, "the map does not bear out " + std::to_string(site.wrong_fixes) + " of " +
                                              std::to_string(site.fixes) + " GNSS fixes");
  warn(4 * site.wrong_sightings > site.sightings, "the map does not bear out " + std::to_string(site.wrong_sightings) +
                                                      " of " + std::to_string(site.sightings) +
                                                      " sightings of landmarks");
}

template <RigidPose Pose>
Json write_named(const std::filesystem::path& path, const char* column, const std::vector<NamedPose<Pose>>& poses) {
  Json list = Json::array();
  std::vector<NamedPose<Pose3>> rows;
  for (const NamedPose<Pose>& entry : poses) {
    rows.push_back({entry.name, in_space(entry.pose)});
    const Pose2 flat = from_above(entry.pose);
    list.push_back({{column, entry.name}, {"x", flat.x()}, {"y", flat.y()}, {"yaw", flat.yaw()}});
  }
  if (!rows.empty()) {
    io::write_named_poses(path, column, rows);
  }
  return list;
}

Json frame_of(const Pose3& fixes_from_map, bool on_earth) {
  if (on_earth) {
    const io::GeographicPose origin = io::geographic(fixes_from_map);
    return {{"latitude", origin.latitude},
            {"longitude", origin.longitude},
            {"altitude", origin.altitude},
            {"yaw", origin.yaw}};
  }
  const Point3 at = fixes_from_map.translation();
  return {{"x", at.x()}, {"y", at.y()}, {"z", at.z()}, {"yaw", from_above(fixes_from_map).yaw()}};
}

template <RigidPose Pose>
void write_graph(const OutputFolder& out, SegmentGraph<Pose> graph, const Trajectory<Pose3>& path, Summary& summary) {
  if (graph.segments.empty()) {
    graph.segments.push_back({sdpslam::detail::projected<Pose>(path.front().pose), {}, {}, {}});
  }
  io::write_g2o(out / "graph.g2o", graph);
  const auto first_scan = [&path](std::size_t segment) {
    return std::ranges::find(path, segment, &StampedPose<Pose3>::segment) - path.begin();
  };
  summary.extra["loops"] = Json::array();
  for (const std::size_t i : graph.accepted()) {
    summary.extra["loops"].push_back(
        {{"loop", i}, {"scans", {first_scan(graph.loops[i].target), first_scan(graph.loops[i].source)}}});
  }
}

}  // namespace

template <RigidPose Pose>
void write_site(const OutputFolder& out, const MapperOf<Pose>& mapper, const Trajectory<Pose3>& path,
                Summary& summary) {
  const Site<Pose> site = mapper.site().value_or(Site<Pose>());
  check_site(site, summary);
  summary.extra["places"] = write_named(out / kSiteTables[0], "name", site.places);
  summary.extra["landmarks"] = write_named(out / kSiteTables[1], "id", site.landmarks);
  summary.extra["reflectors"] = site.reflectors.size();
  if (site.fixes_from_map) {
    io::write_geographic_path(out / kSiteTables[2], path, *site.fixes_from_map, site.on_earth);
    summary.extra["gnss"] = {{"origin", frame_of(*site.fixes_from_map, site.on_earth)},
                             {"fixes", site.fixes},
                             {"wrong_fixes", site.wrong_fixes}};
  }
  for (const char* name : kSiteTables) {
    if (std::filesystem::exists(out / name)) {
      summary.extra["tables"][name] = checksum_of(out / name);
    }
  }
  write_graph(out, mapper.graph(), path, summary);
}

template void write_site(const OutputFolder&, const Mapper&, const Trajectory<Pose3>&, Summary&);
template void write_site(const OutputFolder&, const CloudMapper&, const Trajectory<Pose3>&, Summary&);

}  // namespace sdpslam::cli
