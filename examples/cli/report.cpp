#include "cli/report.hpp"

#include <yaml-cpp/binary.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <fstream>
#include <iterator>
#include <ostream>
#include <string_view>
#include <vector>

#include "cli/dimensions.hpp"
#include "sdpslam/core/random.hpp"
#include "sdpslam/io/atomic_file.hpp"
#include "sdpslam/io/map_picture.hpp"

namespace sdpslam::cli {
namespace {

constexpr std::string_view kPage =
#include "report_page.inc"
    ;

// These bound the page's size, whatever the length of the run.
constexpr std::size_t kMostRows = 40'000;
constexpr std::size_t kMostPoints = 700'000;
constexpr std::size_t kMostEdges = 150'000;
constexpr std::size_t kMostSubmaps = 30;  // Of one segment.

/// Little-endian numbers, which the page reads from base 64.
class Packed {
 public:
  void add(double value) { add_bytes(std::bit_cast<std::uint32_t>(static_cast<float>(value)), 4); }
  void add_short(double value) { add_bytes(static_cast<std::uint32_t>(std::lround(value)), 2); }
  [[nodiscard]] std::string text() const { return YAML::EncodeBase64(bytes_.data(), bytes_.size()); }

 private:
  void add_bytes(std::uint32_t bits, unsigned count) {
    for (unsigned i = 0; i < count; ++i) {
      bytes_.push_back(static_cast<unsigned char>(bits >> (8 * i)));
    }
  }

  std::vector<unsigned char> bytes_;
};

/// One column for each quantity. Where a row stands for several scans, it has the worst of their figures.
Json timeline_of(const ReportContent& content) {
  const Trajectory<Pose3>& path = content.path;
  const std::vector<Trace::Step>& steps = content.trace.steps();
  const std::size_t untraced = path.size() - steps.size();
  const auto first_reading = std::ranges::find_if(steps, [](const auto& step) { return step.odometry.allFinite(); });
  const Pose3 map_from_odometry = first_reading == steps.end()
                                      ? Pose3()
                                      : path[untraced + static_cast<std::size_t>(first_reading - steps.begin())].pose;

  std::vector<std::pair<const char*, Packed>> columns;
  const std::size_t stride = path.size() / kMostRows + 1;
  for (std::size_t begin = 0, end = 1; begin < path.size(); begin = end, end = std::min(end + stride, path.size())) {
    Trace::Step row;
    double update_ms = Trace::kNone;
    for (std::size_t scan = std::max(begin, untraced); scan < end; ++scan) {
      const Trace::Step& step = steps[scan - untraced];
      row = {step.odometry, std::fmin(row.match_quality, step.match_quality),
             std::fmin(row.effective_particles, step.effective_particles), std::fmax(row.hypotheses, step.hypotheses),
             std::max(row.status, step.status)};
      update_ms = std::fmax(update_ms, content.summary.update_ms[scan - untraced]);
    }
    const StampedPose<Pose3>& last = path[end - 1];
    const Point3 position = last.pose.translation();
    const Point3 odometry = map_from_odometry * Point3(row.odometry.cast<double>());
    for (std::size_t column = 0; const auto& [name, value] : std::initializer_list<std::pair<const char*, double>>{
                                     {"scan", end - 1},
                                     {"time", last.stamp - path.front().stamp},
                                     {"segment", last.segment},
                                     {"x", position.x()},
                                     {"y", position.y()},
                                     {"z", position.z()},
                                     {"yaw", from_above(last.pose).yaw()},
                                     {"odometryX", odometry.x()},
                                     {"odometryY", odometry.y()},
                                     {"status", static_cast<int>(row.status)},
                                     {"quality", row.match_quality},
                                     {"effective", row.effective_particles},
                                     {"hypotheses", row.hypotheses},
                                     {"updateMs", update_ms}}) {
      (begin == 0 ? columns.emplace_back(name, Packed()) : columns[column++]).second.add(value);
    }
  }
  Json json = Json::object();
  for (const auto& [name, column] : columns) {
    json[name] = column.text();
  }
  return json;
}

/// The hits of each, in centimetres from the robot along the map's axes.
Json glimpses_of(const ReportContent& content) {
  Json json = Json::array();
  for (const Trace::Glimpse& glimpse : content.trace.glimpses()) {
    const std::size_t scan = content.path.size() - content.trace.steps().size() + glimpse.step;
    const Pose3& pose = content.path[scan].pose;
    Packed hits;
    for (const Trace::Centimetres& point : glimpse.points) {
      const Point3 offset = pose.orientation() * point.cast<double>();
      hits.add_short(offset.x());
      hits.add_short(offset.y());
    }
    json.push_back(
        {{"scan", scan}, {"x", pose.translation().x()}, {"y", pose.translation().y()}, {"hits", hits.text()}});
  }
  return json;
}

/// For each segment its heaviest submaps and the chosen one, with the probability of each edge to the next segment's.
Json pgs_of(const PGS& pgs, const Chain& chain) {
  std::size_t most = kMostSubmaps;
  while (most > 2 && most * most * pgs.segments() > kMostEdges) {
    --most;
  }
  const auto shown = [&](std::size_t segment) {
    std::vector<std::size_t> submaps;
    while (submaps.size() < std::min(pgs.submaps(segment), most)) {
      submaps.push_back(submaps.size());
    }
    submaps.back() = std::max(submaps.back(), chain[segment]);
    return submaps;
  };
  Json json = Json::array();
  for (std::size_t segment = 0; segment < pgs.segments(); ++segment) {
    Packed edges;
    for (const std::size_t from : segment + 1 < pgs.segments() ? shown(segment) : std::vector<std::size_t>()) {
      const double marginal = pgs.marginal(segment, from);
      for (const std::size_t to : shown(segment + 1)) {
        edges.add(marginal * pgs.conditional(segment, from, to));
      }
    }
    json.push_back({{"count", pgs.submaps(segment)},
                    {"shown", shown(segment)},
                    {"chosen", chain[segment]},
                    {"edges", edges.text()}});
  }
  return json;
}

/// As JSON in which no name can end the script element that holds it.
void embed(std::ostream& out, const Json& json) {
  if (json.is_structured() && !json.empty()) {
    char before = json.is_array() ? '[' : '{';
    for (auto item = json.begin(); item != json.end(); ++item) {
      out << std::exchange(before, ',');
      if (json.is_object()) {
        embed(out, item.key());
        out << ':';
      }
      embed(out, *item);
    }
    out << (json.is_array() ? ']' : '}');
    return;
  }
  // Megabytes of base 64 need no escaping, which is slow.
  const auto plain = [](char letter) { return letter >= '+' && letter <= 'z' && letter != '<' && letter != '\\'; };
  if (const auto* word = json.get_ptr<const std::string*>(); word != nullptr && std::ranges::all_of(*word, plain)) {
    out << '"' << *word << '"';
    return;
  }
  const std::string text = json.dump(-1, ' ', true, Json::error_handler_t::replace);
  std::string_view rest = text;
  for (std::size_t at = rest.find('<'); at != std::string_view::npos; at = rest.find('<')) {
    out << rest.substr(0, at) << "\\u003c";
    rest.remove_prefix(at + 1);
  }
  out << rest;
}

}  // namespace

Backdrop backdrop_of(const OccupancyGrid& grid, const std::filesystem::path& scratch) {
  io::write_map_picture(scratch, grid, {});
  std::ifstream file(scratch, std::ios::binary);
  const std::vector<unsigned char> png(std::istreambuf_iterator<char>(file), {});
  std::filesystem::remove(scratch);
  return {{"png", YAML::EncodeBase64(png.data(), png.size())},
          {"min", {grid.origin().x(), grid.origin().y()}},
          {"size", {grid.width() * grid.resolution(), grid.height() * grid.resolution()}}};
}

Backdrop backdrop_of(const VoxelMap& map) {
  Eigen::AlignedBox3f box(Eigen::Vector3f::Zero(), Eigen::Vector3f::Ones());
  for (const Eigen::Vector3f& point : map.points()) {
    box.extend(point);
  }
  Packed points;
  Random random(0);
  for (const Eigen::Vector3f& point : map.points()) {
    if (random.index(map.points().size()) < kMostPoints) {
      for (int axis = 0; axis < 3; ++axis) {
        points.add_short(65'535.0 * (point[axis] - box.min()[axis]) / box.sizes()[axis]);
      }
    }
  }
  return {{"points", points.text()},
          {"resolution", map.resolution()},
          {"min", {box.min().x(), box.min().y(), box.min().z()}},
          {"size", {box.sizes().x(), box.sizes().y(), box.sizes().z()}}};
}

void write_report(const std::filesystem::path& path, const ReportContent& content) {
  Json data{{"summary", describe(content.summary, content.settings)},
            {"sources", content.trace.sources},
            {"loops", Json::array()},
            {"changes", Json::array()},
            {"freshStarts", content.topology.fresh_starts},
            {"pgs", content.topology.pgs ? pgs_of(*content.topology.pgs, content.topology.chain) : Json::array()}};
  data["summary"]["seed"] = std::to_string(content.summary.seed);  // JavaScript would round it.
  for (const Topology::Link& loop : content.topology.loops) {
    data["loops"].push_back({loop.target, loop.source, static_cast<int>(loop.state)});
  }
  for (const SiteChange& change : content.changes) {
    Packed surface;
    for (const Point2& point : change.surface) {
      surface.add(point.x());
      surface.add(point.y());
    }
    data["changes"].push_back({{"kind", change.name()}, {"surface", surface.text()}});
  }
  for (const Setting& setting : content.settings.entries()) {
    data["help"][setting.key] = {{"unit", setting.unit}, {"meaning", setting.help}};
  }
  for (const ListSetting& list : content.settings.lists()) {
    data["help"][list.key] = {{"unit", ""}, {"meaning", list.help}};
  }
  constexpr std::string_view kSlot = "{{data}}";
  io::AtomicFile file(path);
  file.stream() << kPage.substr(0, kPage.find(kSlot)) << "{\"map\":";  // The large parts go one by one.
  embed(file.stream(), content.backdrop);
  file.stream() << ",\"timeline\":";
  embed(file.stream(), timeline_of(content));
  file.stream() << ",\"glimpses\":";
  embed(file.stream(), glimpses_of(content));
  for (const auto& [key, value] : data.items()) {
    file.stream() << ",\"" << key << "\":";
    embed(file.stream(), value);
  }
  file.stream() << '}' << kPage.substr(kPage.find(kSlot) + kSlot.size());
  file.commit();
}

}  // namespace sdpslam::cli
