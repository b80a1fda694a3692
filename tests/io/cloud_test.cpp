#include <string>
#include <variant>
#include <vector>

#include "io/bag_writer.hpp"
#include "io/cloud_samples.hpp"
#include "io/real_clouds.hpp"
#include "sdpslam/io/cloud_writer.hpp"
#include "sdpslam/io/inspect.hpp"
#include "sdpslam/io/open_cloud_recording.hpp"
#include "support/catch.hpp"
#include "support/data.hpp"

#ifdef SDPSLAM_LIBOCTOMAP
#include <octomap/OcTree.h>

#include "sdpslam/io/octomap_writer.hpp"
#endif

namespace sdpslam::test {
namespace {

std::vector<CloudMeasurement> all_clouds(const std::filesystem::path& path, const io::RecordingOptions& options = {}) {
  std::vector<CloudMeasurement> all;
  for (const auto recording = io::open_cloud_recording(path, options); const auto next = recording->next();) {
    all.push_back(*next);
  }
  return all;
}

PointCloud one_cloud(const std::string& name, const std::string& bytes) {
  const TempDir folder;
  folder.write(name, bytes);
  return all_clouds(folder.path()).at(0).scans.at(0);
}

std::string with_swap(std::string text, const std::string& from, const std::string& to) {
  return text.replace(text.find(from), from.size(), to);
}

std::string point_at(int x) {
  return "VERSION .7\nFIELDS x y z\nPOINTS 1\nDATA ascii\n" + std::to_string(x) + " 0 0";
}

TEST_CASE("every cloud format gives its finite points, counts the others, and is an error when short") {
  const std::string extension = GENERATE("pcd", "ply", "bin");
  const std::string name = "7." + extension;
  for (const std::string& bytes : cloud_samples(extension)) {
    CAPTURE(bytes);
    const TempDir folder;
    folder.write(name, bytes);
    folder.write("8." + extension, bytes);
    CHECK(all_clouds(folder.path()).at(1).scans.at(0).points == finite_sample_points());
    CHECK(io::inspect(folder.path()).problems.front() ==
          "points that are NaN or infinite are dropped (2 points; first: " + name + ')');
    if (extension != "bin") {
      CHECK(one_cloud("1.gz", compress("gzip", bytes)).points == finite_sample_points());
      CHECK(one_cloud("scan1", bytes).points == finite_sample_points());
    }
    // Text that ends within its last number, and KITTI that ends between points, look whole.
    const std::size_t whole = bytes.size() - (bytes.find("ascii") != std::string::npos ? 2 : 0);
    for (std::size_t size = 0; size < whole; ++size) {
      if (extension != "bin" || size == 0 || size % 16 != 0) {
        CAPTURE(size);
        CHECK_THROWS_WITH(one_cloud(name, bytes.substr(0, size)), ContainsSubstring(name + ':'));
      }
    }
    CHECK_THROWS_WITH(one_cloud(name, bytes.substr(0, bytes.size() - 4)), ContainsSubstring("is cut short"));
  }
}

TEST_CASE("a malformed cloud is an error that names the line and the cause") {
  const auto refuses = [](const std::string& name, const std::string& sample, const std::string& from,
                          const std::string& to, const std::string& message) {
    CHECK_THROWS_WITH(one_cloud(name, with_swap(sample, from, to)), ContainsSubstring(name + message));
  };
  const std::string pcd = sample_pcd("ascii");
  refuses("1.pcd", pcd, " y ", " w ", ":11: the header's FIELDS lack x, y or z");
  refuses("1.pcd", pcd, "SIZE 2 ", "SIZE ", ":4: SIZE has 4 values for 5 fields");
  refuses("1.pcd", pcd, "SIZE 2 ", "SIZE 3 ", ":4: \"3\" is no SIZE");
  refuses("1.pcd", pcd, "SIZE 2 4", "SIZE 2 2", ":11: x, y and z must be floats");
  refuses("1.pcd", pcd, "POINTS 4", "POINTS 5", ":11: WIDTH times HEIGHT is 4, but POINTS is 5");
  refuses("1.pcd", pcd, "WIDTH 2", "WIDTH 99999999999", ":7: field 2 is \"99999999999\", not a count of points");
  refuses("1.pcd", pcd, "COUNT 3", "COUNT 8000000", ":11: a point is larger than the limit");
  refuses("1.pcd", pcd, "0 0 0 1 0", "0 0 0 0 0", ":9: the quaternion has length 0");
  refuses("1.pcd", pcd, "ascii", "text", ":11: DATA is \"text\"");
  refuses("1.pcd", pcd, "0.25 8", "0.25", ":14: a point needs 7 values");
  refuses("1.pcd", pcd, "7 10\n", "7 10\n1 2 3 4 5 6 7\n", ":16: there is more than the header's 4 points");
  refuses("1.pcd", sample_pcd("binary_compressed"), "COUNT 3", "COUNT 4", ": the sizes of its compressed points");
  const std::string ply = sample_ply("ascii");
  refuses("1.ply", ply, "int z", "int w", ":13: the header has no vertex element with x, y and z");
  refuses("1.ply", ply, "int z", "long z", ":10: \"long\" is no type");
  refuses("1.ply", ply, "ascii", "binary", ":2: the format is \"binary\"");
  refuses("1.ply", ply, "8 -1", "8 -1 4", ":17: the line needs 5 values, but has 6");
  refuses("1.ply", sample_ply("binary_little_endian"), "list ushort", "list uint",
          ": a list has the impossible length");
}

TEST_CASE("a PCD's VIEWPOINT is the sensor's pose in the frame of its points") {
  const PointCloud cloud = one_cloud("1.pcd", with_swap(point_at(5), "POINTS", "VIEWPOINT 1 0 2 0 0 0 1\nPOINTS"));
  CHECK(cloud.points.at(0) == Eigen::Vector3f(-4.0F, 0.0F, -2.0F));
  CHECK((cloud.robot_from_sensor * Point3(-4.0, 0.0, -2.0) - Point3(5.0, 0.0, 0.0)).norm() < 1e-12);
}

TEST_CASE("a folder's scans come in numeric order, each with its line of odometry.tum") {
  const TempDir folder;
  for (const int number : {100, 9, 20}) {
    folder.write("scan" + std::to_string(number) + ".pcd", point_at(number));
  }
  folder.write("map.ply", sample_ply("ascii"));
  folder.write("._scan9.pcd", "left by another system");
  folder.write("notes1.txt", "");
  CHECK_FALSE(all_clouds(folder.path()).at(2).odometry);
  CHECK(all_clouds(folder.path()).at(2).scans[0].stamp == 2.0);
  CHECK_THAT(io::inspect(folder.path()).problems.front(), ContainsSubstring("not used (1 file: map.ply)"));

  folder.write("odometry.tum", "5 0 0 1 0 0 0 1\n6 0 0 2 0 0 0 1\n");
  CHECK_THROWS_WITH(all_clouds(folder.path()),
                    ContainsSubstring("odometry.tum: has 2 poses, but the folder has 3 scans"));
  io::RecordingOptions blind;
  blind.use_odometry = false;
  CHECK(all_clouds(folder.path(), blind).size() == 3);
  folder.write("odometry.tum", "5 0 0 1 0 0 0 1\n6 0 0 2 0 0 0 1\n7 0 0 3 1 0 0 0\n");
  const std::vector<CloudMeasurement> all = all_clouds(folder.path());
  REQUIRE(all.size() == 3);
  CHECK((all[0].scans[0].points[0].x() == 9.0F && all[2].scans[0].points[0].x() == 100.0F));
  CHECK(all[2].odometry.value() * Point3(0.0, 1.0, 0.0) == Point3(0.0, -1.0, 3.0));
  CHECK_FALSE(all_clouds(folder.path(), blind).at(2).odometry);
  CHECK(all_clouds(folder.path(), blind).at(2).scans[0].stamp == 7.0);

  CHECK(io::open_any_recording(folder.path()).index() == 1);
  CHECK_THROWS_WITH(io::open_any_recording(folder / "scan9.pcd"), ContainsSubstring("name the folder"));
  folder.write("scan21.bin", sample_kitti());
  CHECK_THROWS_WITH(all_clouds(folder.path()), ContainsSubstring("more than one format"));
}

TEST_CASE("names that are times order and stamp the scans, and KITTI's subfolder is found") {
  const TempDir folder;
  folder.write("10.5.pcd", point_at(2));
  folder.write("10.25.pcd", point_at(1));
  CHECK(all_clouds(folder.path()).at(0).scans[0].stamp == 10.25);
  const TempDir sequence;
  std::filesystem::create_directory(sequence / "velodyne");
  sequence.write("velodyne/000004.bin", "\x1f\x8b\x08" + sample_kitti().substr(3));  // It starts as gzip does.
  CHECK(all_clouds(sequence.path()).at(0).scans[0].points.size() == 3);
  CHECK(all_clouds(sequence.path()).at(0).scans[0].stamp == 0.0);
}

/// Points on the walls of a room, as a lidar at `pose` sees them.
PointCloud room_from(const Pose3& pose) {
  PointCloud cloud;
  for (int i = 0; i < 600; ++i) {
    const Point2 ray(std::cos(0.0105 * i), std::sin(0.0105 * i));
    const Point2 wall = ray / std::max(std::abs(ray.x()) / 6.0, std::abs(ray.y()) / 4.0);
    cloud.points.emplace_back((pose.inverse() * Point3(wall.x(), wall.y(), 0.1 * (i % 16))).cast<float>());
    cloud.intensities.push_back(static_cast<float>(i % 61));
  }
  return cloud;
}

TEST_CASE("a VIEWPOINT that travels is the odometry, in whichever frame the points lie") {
  const Pose3 origin = lifted({GENERATE(0.0, 70.0), 0.0, 0.0});
  const bool points_in_world = GENERATE(false, true);
  const auto pose = [](int scan) { return lifted({0.4 * scan, 0.1 * scan, 0.3 * scan}); };
  const TempDir folder;
  for (int scan = 0; scan < 5; ++scan) {
    PointCloud cloud = room_from(pose(scan));
    const std::string name = std::to_string(scan) + ".pcd";
    io::write_pcd(folder / name, cloud);
    const std::string in_sensor_frame = read_bytes(folder / name);
    cloud.robot_from_sensor = origin * pose(scan);
    io::write_pcd(folder / name, cloud);
    const std::string in_world = read_bytes(folder / name);
    if (!points_in_world) {
      folder.write(name,
                   in_world.substr(0, in_world.find("DATA")) + in_sensor_frame.substr(in_sensor_frame.find("DATA")));
    }
  }
  const CloudMeasurement last = all_clouds(folder.path()).at(4);
  CHECK(between(last.odometry.value(), origin * pose(4)).tangent().norm() < 1e-6);
  CHECK(last.scans[0].robot_from_sensor.tangent().isZero());
  CHECK((last.scans[0].points.at(77) - room_from(pose(4)).points[77]).norm() < 1e-4F);
  CHECK(last.scans[0].intensities == room_from({}).intensities);
}

TEST_CASE("a .bin file is read with as many floats a point as it has, or refused") {
  const PointCloud room = room_from({});
  const auto with_more = [&](std::size_t floats) {
    std::string bytes;
    for (std::size_t i = 0; i < room.points.size(); ++i) {
      bytes += raw(room.points[i].x()) + raw(room.points[i].y()) + raw(room.points[i].z()) + raw(room.intensities[i]);
      for (std::size_t more = 0; more < floats; ++more) {
        bytes += raw(static_cast<float>(i % 16 + 20 * more));
      }
    }
    return one_cloud("1.bin", bytes);
  };
  for (const std::size_t floats : {0U, 1U}) {
    CHECK(with_more(floats).points == room.points);
    CHECK(with_more(floats).intensities == room.intensities);
  }
  CHECK_THROWS_WITH(with_more(2), ContainsSubstring("seems to have 6 floats a point"));
  std::string integers;
  std::string doubles;
  for (const Eigen::Vector3f& point : room.points) {
    for (const float metres : point) {
      integers += raw(static_cast<std::uint16_t>((metres + 100.0F) * 200.0F));
      doubles += raw(1.1 * metres);
    }
    integers += "\x40\x07";
  }
  CHECK_THROWS_WITH(one_cloud("1.bin", integers), ContainsSubstring("such as NCLT's"));
  CHECK_THROWS_WITH(one_cloud("1.bin", doubles), ContainsSubstring("integers or doubles"));
}

TEST_CASE("times come from KITTI's lists, and from names without padding") {
  const auto stamps = [](const std::vector<std::pair<std::string, std::string>>& files) {
    const TempDir folder;
    for (const auto& [name, bytes] : files) {
      std::filesystem::create_directories((folder / name).parent_path());
      folder.write(name, bytes);
    }
    std::vector<double> all;
    for (const CloudMeasurement& measurement : all_clouds(folder.path())) {
      all.push_back(measurement.scans[0].stamp);
    }
    return all;
  };
  const std::string scan = sample_kitti();
  CHECK(stamps({{"velodyne/000000.bin", scan}, {"velodyne/000002.bin", scan}, {"times.txt", "0\n1e-1\r\n2.5e-1"}}) ==
        std::vector{0.0, 0.25});
  CHECK(stamps({{"velodyne_points/data/0.bin", scan}, {"velodyne_points/timestamps.txt", "2011-09-26 13:02:25.5"}}) ==
        std::vector{1317042145.5});
  CHECK(stamps({{"7.500000000.bin", scan}, {"7.62500000.bin", scan}}) == std::vector{7.0625, 7.5});
  CHECK(stamps({{"0.bin", scan}, {"Times.TXT", "2.5"}}) == std::vector{2.5});
  using Names = std::pair<std::string, std::string>;
  for (const auto& [first, second] :
       {Names{"1700000000000000000", "1700000000062500000"}, Names{"1700000000000000", "1700000000062500"},
        Names{"cloud_1700000000_000000000", "cloud_1700000000_062500000"}, Names{"1700000000_0", "1700000000_062500"},
        Names{"7_1700000000.0_top", "8_1700000000.0625_top"}, Names{"20231114_221320.0", "20231114_221320.0625"},
        Names{"2023-11-14-22-13-20-000000", "2023-11-14-22-13-20-062500"},
        Names{"n1-2018-07-24-11-22-45_1700000000000000", "n1-2018-07-24-11-22-45_1700000000062500"}}) {
    CAPTURE(second);
    const std::vector<double> times = stamps({{first + ".bin", scan}, {second + ".bin", scan}});
    CHECK(std::abs(times.at(0) - 1.7e9) + std::abs(times.at(1) - 1.7e9 - 0.0625) < 1e-6);
  }
  // When the recording began, and the scan's number.
  CHECK(stamps({{"1700000000_000001.bin", scan}, {"1700000000_000002.bin", scan}}) == std::vector{0.0, 1.0});
  CHECK_THROWS_WITH(stamps({{"0.bin", scan}, {"times.txt", "0\nnoon"}}),
                    ContainsSubstring("times.txt:2: field 1 is \"noon\""));
}

TEST_CASE("a PCD whose WIDTH was left at zero goes by its POINTS") {
  CHECK(one_cloud("1.pcd", with_swap(sample_pcd("binary"), "WIDTH 2", "WIDTH 0")).points == finite_sample_points());
}

TEST_CASE("a bag is 3D if it has only clouds or they are asked for, and its lidars are grouped") {
  const TempDir folder;
  BagWriter bag;
  bag.add("/tf_static", 1.0, tf_message(0.0, "base", "a", lifted({0.5, 0.0, 0.0})));
  bag.add("/tf_static", 1.0, tf_message(0.0, "base", "b", lifted({0.0, 0.5, 0.0})));
  for (const double time : {1.0, 2.0, 3.0}) {
    bag.add("/tf", time, tf_message(time, "odom", "base", lifted({time, 0.0, 0.0})));
    bag.add("/a", time, cloud_message(time, "a", {{1.0, 2.0, 3.0}}));
    bag.add("/b", time + 0.1, cloud_message(time + 0.1, "b", {{4.0, 5.0, 6.0}}));
  }
  CHECK(io::open_any_recording(folder.write("bag", bag.mcap())).index() == 1);
  const std::vector<CloudMeasurement> all = all_clouds(folder / "bag");
  REQUIRE(all.size() == 3);
  CHECK((all[0].scans.at(1).robot_from_sensor.translation() - Point3(0.1, 0.5, 0.0)).norm() < 1e-6);

  LaserScan scan;
  scan.stamp = 3.0;
  scan.ranges = {1.0F, 2.0F};
  scan.angle_increment = 0.1;
  bag.add("/scan", 3.2, scan_message("a", scan));
  CHECK(io::open_any_recording(folder.write("bag", bag.mcap())).index() == 0);
  io::RecordingOptions options;
  options.scan_topics = {"b"};
  CHECK(io::open_any_recording(folder / "bag", options).index() == 1);
  CHECK(io::open_any_recording(folder.write("log", "Odometry 0 0 0\nLaser 2 1 1\n")).index() == 0);
}

TEST_CASE("written clouds read back") {
  const TempDir folder;
  const Pose3 pose = Pose3::from_tangent({1.0, 2.0, 3.0, 0.1, -0.2, 0.3});
  const std::vector<CloudMeasurement> run{{Pose3(), {{4.5, {}, {}}}},
                                          {pose, {{5.5, finite_sample_points(), pose.inverse()}}}};
  io::write_cloud_folder(folder / "run", run);
  const std::vector<CloudMeasurement> read = all_clouds(folder / "run");
  REQUIRE(read.size() == 2);
  CHECK(read[0].scans[0].points.empty());
  CHECK(read[1].scans[0].stamp == 5.5);
  CHECK(between(read[1].odometry.value(), pose).tangent().norm() < 1e-6);
  CHECK((read[1].scans[0].robot_from_sensor * pose).tangent().norm() < 1e-12);
  CHECK((read[1].scans[0].points.at(2) - finite_sample_points()[2]).norm() < 1e-4F);
  CHECK_THROWS_AS(io::write_cloud_folder(folder / "bad", std::vector<CloudMeasurement>(1)), ParameterError);
  io::write_ply(folder / "1.ply", finite_sample_points());
  CHECK(all_clouds(folder.path()).at(0).scans[0].points == finite_sample_points());
}

#ifdef SDPSLAM_LIBOCTOMAP
TEST_CASE("liboctomap reads a written map voxel for voxel") {
  Scan<Pose3> scan;
  for (int i = 0; i < 40 * 40; ++i) {
    const int row = i / 40;
    scan.hits.push_back(
        {{0, 0, 0}, {-3.0F, 0.05F * static_cast<float>(i % 40 - 20), 0.05F * static_cast<float>(row - 9)}});
  }
  Octree<EvidenceVoxel> voxels(0.15);
  voxels.insert({}, scan);
  const TempDir folder;
  io::write_octomap(folder / "map.bt", {voxels, {}});
  octomap::OcTree tree(1.0);
  REQUIRE(tree.readBinary((folder / "map.bt").string()));
  CHECK(tree.getResolution() == 0.15);
  std::array<int, 3> counts{};
  for (int i = 0; i < 48 * 48 * 48; ++i) {
    const VoxelIndex index{i % 48 - 24, i / 48 % 48 - 24, i / (48 * 48) - 24};
    const Point3 centre = cell_centre(index, 0.15);
    Occupancy found = Occupancy::kUnknown;
    if (const octomap::OcTreeNode* node = tree.search(centre.x(), centre.y(), centre.z())) {
      found = tree.isNodeOccupied(node) ? Occupancy::kOccupied : Occupancy::kFree;
    }
    counts.at(static_cast<std::size_t>(found)) += 1;
    if (found != voxels.at(index).occupancy()) {
      FAIL("voxel " << i << " differs");
    }
  }
  CHECK((counts[1] > 1000 && counts[2] > 150));

  io::write_octomap(folder / "empty.bt", {});
  CHECK((tree.readBinary((folder / "empty.bt").string()) && tree.size() == 0));
  voxels.insert({{5000.0, 0.0, 0.0}, Eigen::Quaterniond::Identity()}, scan);
  CHECK_THROWS_WITH(io::write_octomap(folder / "far.bt", {voxels, {}}), ContainsSubstring("reaches only 4915 m"));
}
#endif

TEST_CASE("the real VLP-16 scans are read with their odometry") {
  SKIP_WITHOUT_DATA();
  const TempDir scratch;
  CHECK_THROWS_WITH(io::inspect(data_path("clouds/vlp16-loop.tar.gz")), ContainsSubstring("unpack it"));
  const std::filesystem::path folder = unpack_clouds(data_dir(), "vlp16-loop", scratch);
  const io::Inspection inspection = io::inspect(folder);
  CHECK(inspection.problems.empty());
  const std::string description = io::detail::joined(inspection.description);
  CHECK_THAT(description, ContainsSubstring("scans: 323") && ContainsSubstring("odometry path: 620.6 m"));
  CHECK(io::open_cloud_recording(folder)->next().value().scans[0].points.size() == 411);
}

}  // namespace
}  // namespace sdpslam::test
