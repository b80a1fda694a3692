#include <string>
#include <vector>

#include "io/bag_writer.hpp"
#include "sdpslam/io/cloud_writer.hpp"
#include "sdpslam/io/open_cloud_recording.hpp"
#include "sdpslam/scan/prepare_cloud.hpp"
#include "support/catch.hpp"
#include "support/temp_dir.hpp"

namespace sdpslam::test {
namespace {

constexpr double kStamp = 1'700'000'000.0;

PointCloud first_cloud(const std::filesystem::path& path) {
  return io::open_cloud_recording(path)->next().value().scans.at(0);
}

void check_times(const PointCloud& cloud, double first) {
  REQUIRE(cloud.times.size() == 3);
  for (std::size_t i = 0; i < 3; ++i) {
    CHECK(std::abs(cloud.times[i] - first - 0.04 * static_cast<double>(i)) < 1e-5);
  }
}

/// Three points, 40 ms apart from `first`, in a field of this PointField type.
template <class Number>
PointCloud through_bag(const std::string& field, std::uint8_t type, double first, double unit) {
  BagWriter writer;
  writer.add("/points", kStamp, {"sensor_msgs/PointCloud2", [=](Encoder& out) {
                                   out.header(kStamp, "lidar");
                                   out.count(1);
                                   out.count(3);
                                   out.count(4);
                                   for (std::size_t i = 0; i < 4; ++i) {
                                     out.text(i < 3 ? std::string(1, "xyz"[i]) : field);
                                     out.count(4 * i);
                                     out.put<std::uint8_t>(i < 3 ? 7 : type);
                                     out.count(1);
                                   }
                                   out.put<std::uint8_t>(0);
                                   for (const std::size_t points : {1U, 3U, 3U}) {
                                     out.count(points * (12 + sizeof(Number)));
                                   }
                                   for (int i = 0; i < 3; ++i) {
                                     out.bytes += raw(1.0F) + raw(2.0F) + raw(3.0F) +
                                                  raw(static_cast<Number>((first + 0.04 * i) / unit));
                                   }
                                   out.put<std::uint8_t>(0);
                                 }});
  const TempDir folder;
  return first_cloud(folder.write("a.bag", writer.ros1()));
}

TEST_CASE("the times of points are read as each maker's driver writes them") {
  check_times(through_bag<float>("time", 7, -0.08, 1.0), -0.08);                // Velodyne, stamped at the end.
  check_times(through_bag<std::uint32_t>("t", 6, 0.0, 1e-9), 0.0);              // Ouster.
  check_times(through_bag<double>("timestamp", 8, kStamp + 0.01, 1.0), 0.01);   // Hesai.
  check_times(through_bag<double>("timestamp", 8, kStamp + 0.01, 1e-9), 0.01);  // Livox.
  check_times(through_bag<double>("timestamp", 8, 1234.5, 1.0), 0.0);           // A clock of the lidar's own.
  check_times(through_bag<std::uint64_t>("timestamp", 10, kStamp - 0.08, 1e-9), -0.08);
  check_times(through_bag<std::int64_t>("point_time", 9, -0.08, 1e-6), -0.08);
}

TEST_CASE("absolute times in a file count from its stamp") {
  const std::string points = "1 0 0 1700000000.42\n0 1 0 1700000000.46\n0 0 1 1700000000.5\n";
  const TempDir pcd;
  std::ignore = pcd.write("1700000000.5.pcd", "VERSION .7\nFIELDS x y z timestamp\nPOINTS 3\nDATA ascii\n" + points);
  check_times(first_cloud(pcd.path()), -0.08);
  const TempDir ply;
  std::ignore = ply.write("0.ply",
                          "ply\nformat ascii 1.0\nelement vertex 3\nproperty float x\nproperty float y\n"
                          "property float z\nproperty double time\nend_header\n" +
                              points);
  std::ignore = ply.write("times.txt", "1700000000.5\n");
  check_times(first_cloud(ply.path()), -0.08);
}

TEST_CASE("Livox's own message is a cloud") {
  BagWriter writer;
  writer.add("/livox/lidar", kStamp, {"livox_ros_driver2/CustomMsg", [](Encoder& out) {
                                        out.header(kStamp, "livox");
                                        out.put<std::uint64_t>(1'700'000'000'000'000'000);
                                        out.count(3);
                                        out.bytes += "irrr";
                                        out.count(3);
                                        for (std::size_t i = 0; i < 3; ++i) {
                                          out.count(40'000'000 * i);
                                          for (const float value : {1.0F, 2.0F, static_cast<float>(i)}) {
                                            out.put(value);
                                          }
                                          out.bytes += "Atl";
                                        }
                                      }});
  const TempDir folder;
  for (const std::string& bag : {writer.ros1(), writer.mcap()}) {
    const PointCloud cloud = first_cloud(folder.write("bag", bag));
    check_times(cloud, 0.0);
    CHECK(cloud.points.back() == Eigen::Vector3f(1.0F, 2.0F, 2.0F));
    CHECK(cloud.intensities.back() == 65.0F);
  }
}

TEST_CASE("files carry times too, and senseless ones draw one warning") {
  const auto ply = [](const std::string& times) {
    return "ply\nformat ascii 1.0\nelement vertex 3\nproperty float x\nproperty float y\nproperty float z\n"
           "property double t\nend_header\n1 0 0 0\n0 1 0 " +
           times + '\n';
  };
  const TempDir folder;
  std::ignore = folder.write("0.ply", ply("4e7\n0 0 1 8e7"));
  std::ignore = folder.write("1.ply", ply("0\n0 0 1 0"));
  std::ignore = folder.write("2.ply", ply("nan\n0 0 1 0.1"));
  std::ignore = folder.write("3.ply", ply("2\n0 0 1 4"));
  const auto recording = io::open_cloud_recording(folder.path());
  const CloudMeasurement first = recording->next().value();
  check_times(first.scans.at(0), 0.0);
  CHECK(first.scans[0].stamp_counts_sweeps);
  while (const std::optional<CloudMeasurement> next = recording->next()) {
    CHECK(sweep_timing(next->scans.at(0)).duration == 0.0);
  }
  REQUIRE(recording->warnings().size() == 1);
  CHECK_THAT(recording->warnings()[0], ContainsSubstring("longer than a sweep") && ContainsSubstring("3 clouds"));

  const TempDir other;
  io::write_cloud_folder(other.path(), std::vector{first});
  check_times(first_cloud(other.path()), 0.0);
}

}  // namespace
}  // namespace sdpslam::test
