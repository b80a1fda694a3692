#include "fuzz/parsers.hpp"

#include <algorithm>
#include <array>
#include <fstream>
#include <stdexcept>
#include <string>

#include "cli/config_file.hpp"
#include "sdpslam/eval/relations_file.hpp"
#include "sdpslam/io/detail/bag.hpp"
#include "sdpslam/io/detail/inspector.hpp"
#include "sdpslam/io/detail/ros_messages.hpp"
#include "sdpslam/io/geodesy.hpp"
#include "sdpslam/io/open_cloud_recording.hpp"
#include "sdpslam/io/pose_file.hpp"
#include "sdpslam/io/ros_map.hpp"
#include "sdpslam/io/site_tables.hpp"
#include "sdpslam/io/tum.hpp"

namespace sdpslam::test {
namespace {

void promise(bool kept, const char* what) {
  if (!kept) {
    throw std::logic_error(what);
  }
}

std::filesystem::path put_file(const std::filesystem::path& path, std::string_view bytes) {
  std::ofstream(path, std::ios::binary) << bytes;
  return path;
}

template <class Read>
bool accepts(const Read& read) {
  try {
    read();
    return true;
  } catch (const FileError&) {
    return false;
  }
}

void drain_scans(const std::filesystem::path& path) {
  const std::unique_ptr<io::Recording> recording = io::open_recording(path);
  io::detail::Inspector inspector;
  double progress = 0.0;
  while (const std::optional<Measurement> measurement = recording->next()) {
    promise(!measurement->scans.empty(), "a measurement has no scan");
    promise(recording->progress() >= progress && recording->progress() <= 1.0, "the progress is out of order");
    progress = recording->progress();
    for (const LaserScan& scan : measurement->scans) {
      promise(scan.ranges.size() <= kMaxBeams && std::isfinite(scan.stamp), "a scan is beyond the limits");
    }
    inspector.add(*measurement);
  }
  promise(!recording->description().empty() && !recording->contents().empty(), "the recording is not described");
}

void drain_clouds(const std::filesystem::path& path) {
  for (const auto reader = io::open_cloud_recording(path); const auto measurement = reader->next();) {
    promise(!measurement->scans.empty(), "a measurement has no cloud");
    for (const Eigen::Vector3f& point : measurement->scans.front().points) {
      promise(point.allFinite(), "a point is not finite");
    }
  }
}

/// The first byte picks the type and the encoding.
bool decode_message(std::string_view bytes) {
  using io::detail::MessageKind;
  const unsigned choice = bytes.empty() ? 0U : static_cast<unsigned char>(bytes[0]);
  const io::detail::Topic topic{"/topic", std::string(choice % 7 == 6 ? io::detail::kMultiEchoType : ""),
                                static_cast<MessageKind>(1 + choice % 7 % 6), choice / 7 % 2 == 1};
  const std::string file = "message";
  try {
    io::detail::MessageDecoder decoder(file, {&topic, 0.0, bytes.substr(bytes.empty() ? 0 : 1)});
    if (topic.kind == MessageKind::kLaserScan) {
      return !io::to_laser_scan(decoder.scan()).ranges.empty();
    }
    if (topic.kind == MessageKind::kCloud) {
      return io::to_points(decoder.cloud()).has_value();
    }
    if (topic.kind == MessageKind::kImu) {
      return io::to_imu_sample(decoder.imu()).turn_rate.allFinite();
    }
    if (topic.kind == MessageKind::kGnss) {
      return io::to_gnss_fix(decoder.gnss(), 0.0).has_value();
    }
    const std::vector<io::detail::TransformMessage> transforms = decoder.transforms();
    return !transforms.empty() && io::to_pose2(transforms.back()).tangent().allFinite();
  } catch (const Error&) {
    return false;
  }
}

bool read_map(const std::filesystem::path& folder, std::string_view yaml, std::string_view image) {
  // A description may name any file as its image. These must name one in the folder.
  if (yaml.find_first_of("/\\") != std::string_view::npos) {
    return false;
  }
  put_file(folder / "map.pgm", image);
  return accepts([&] { promise(io::read_ros_map(put_file(folder / "map.yaml", yaml)).width() > 0, "an empty map"); });
}

}  // namespace

bool parse(std::string_view parser, std::string_view bytes, const std::filesystem::path& folder) {
  if (parser == "message") {
    return decode_message(bytes);
  }
  if (parser == "map_yaml") {
    return read_map(folder, bytes, "P2 3 2 255 0 205 254 254 0 90\n");
  }
  if (parser == "image") {
    return read_map(
        folder, "{image: map.pgm, resolution: 1, origin: [0, 0, 0], occupied_thresh: 0.6, free_thresh: 0.2}", bytes);
  }
  if (parser == "metadata") {
    put_file(folder / "run_0.mcap", "\x89MCAP0\r\n");
    put_file(folder / "metadata.yaml", bytes);
    return accepts([&] { promise(io::detail::OpenedPath(folder).bag != nullptr, "a folder gave no bag"); });
  }
  if (parser == "pcd" || parser == "ply" || parser == "kitti") {
    put_file(folder / ("1." + std::string(parser == "kitti" ? "bin" : parser)), bytes);
    return accepts([&] { drain_clouds(folder); });
  }
  const std::filesystem::path path = put_file(folder / "input", bytes);
  if (parser == "config") {
    return accepts([&] { static_cast<void>(cli::read_config(path)); });
  }
  if (parser == "table") {
    const bool tum = accepts([&] { promise(!io::read_tum(path).empty(), "no poses"); });
    const bool poses = accepts([&] { promise(!io::read_poses(path).poses.empty(), "no poses"); }) || tum;
    const std::array site{
        accepts([&] { promise(std::ranges::all_of(io::read_gnss(path), &GnssFix::finite), "a fix is not finite"); }),
        accepts([&] {
          promise(std::ranges::all_of(io::read_landmarks(path), &LandmarkSighting::finite), "a sighting is not finite");
        }),
        accepts([&] { promise(!io::read_survey(path).empty(), "no landmarks"); }),
        accepts([&] { promise(!io::read_places(path).empty(), "no places"); })};
    return accepts([&] { promise(!eval::read_relations(path).empty(), "no relations"); }) || poses ||
           std::ranges::count(site, true) > 0;
  }
  const bool clouds = parser != "log" && parser != "compressed" && accepts([&] { drain_clouds(path); });
  return accepts([&] { drain_scans(path); }) || clouds;
}

}  // namespace sdpslam::test
