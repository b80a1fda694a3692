// Bags as the drivers of lidars write them by default.

#include <cmath>
#include <functional>
#include <string>
#include <vector>

#include "io/bag_runs.hpp"
#include "io/room.hpp"
#include "sdpslam/io/cloud_writer.hpp"
#include "sdpslam/io/open_cloud_recording.hpp"

namespace sdpslam::test {
namespace {

/// A bag on the disk, with `step` called at 5 Hz.
class Drive {
 public:
  Drive(int sweeps, const Step& step) {
    BagWriter bag;
    for (int i = 0; i < sweeps; ++i) {
      step(bag, 100.0 + 0.2 * i);
    }
    path = folder_.write("bag", bag.mcap());
  }

  [[nodiscard]] bool is_spatial() const { return io::open_any_recording(path).index() == 1; }

  [[nodiscard]] std::vector<CloudMeasurement> clouds() const {
    std::vector<CloudMeasurement> all;
    for (const auto recording = io::open_cloud_recording(path); const auto next = recording->next();) {
      all.push_back(*next);
    }
    return all;
  }

  std::filesystem::path path;

 private:
  TempDir folder_;
};

void add_cloud(BagWriter& bag, const std::string& topic, double time, const std::vector<Point3>& points,
               const std::string& frame = "lidar") {
  bag.add(topic, time, cloud_message(time, frame, points));
}

TEST_CASE("a LaserScan that is a tilted ring of a lidar gives way to its clouds") {
  const double tilt = GENERATE(0.0, 11.0, 22.5, 45.0, -15.0);
  const std::string frame = GENERATE("lidar", "housing");
  CAPTURE(tilt, frame);
  const Pose2 housing(0.03, 0.0, std::numbers::pi);
  const Drive drive(4, [&](BagWriter& bag, double time) {
    bag.add("/tf_static", time, tf_message(0.0, "lidar", "housing", lifted(housing)));
    add_cloud(bag, "/points", time, moved(frame == "lidar" ? Pose2() : housing.inverse(), room_points(lap(time))),
              frame);
    bag.add("/scan", time, scan_message("lidar", room_scan(time, -180, 180, tilt)));
  });
  CHECK(drive.is_spatial() == (tilt != 0.0));
  if (tilt != 0.0) {
    CHECK_THROWS_WITH(read_path(drive.path), ContainsSubstring("/scan is a tilted ring of /points"));
    CHECK(read_path(drive.path, {{"/scan"}, "", "", "", true}).size() == 4);
  }
}

TEST_CASE("a ring is told also if it is stamped later than its cloud") {
  const double tilt = GENERATE(0.0, 22.5);
  const Drive drive(4, [&](BagWriter& bag, double time) {
    add_cloud(bag, "/points", time, room_points(lap(time)));
    bag.add("/scan", time + 0.05, scan_message("lidar", room_scan(time + 0.05, -180, 180, tilt)));
  });
  CHECK(drive.is_spatial() == (tilt != 0.0));
}

TEST_CASE("a planar laser beside a lidar is mapped, without the lidar's ring") {
  const Drive drive(4, [](BagWriter& bag, double time) {
    bag.add("/tf_static", time, tf_message(0.0, "safety", "lidar", Pose3({0.0, 0.0, 0.8}, {1, 0, 0, 0})));
    add_cloud(bag, "/points", time, room_points(lap(time)));
    bag.add("/ring", time, scan_message("lidar", room_scan(time, -180, 180, 22.5)));
    LaserScan legs = room_scan(time, -90, 90);
    std::fill_n(legs.ranges.begin(), 120, 0.7F);  // It sees what lies under the lidar's rings.
    bag.add("/safety", time, scan_message("safety", legs));
  });
  CHECK_FALSE(drive.is_spatial());
  const Recorded read = read_path(drive.path);
  REQUIRE(read.measurements.at(2).scans.size() == 1);
  CHECK(read.scan(2).ranges.size() == 180);
}

TEST_CASE("full frames beat their segments, and segments alone are joined") {
  const bool with_frames = GENERATE(true, false);
  const auto publish = [with_frames](const std::function<void(BagWriter&, const char*, double, int, int)>& add) {
    return [=](BagWriter& bag, double time) {
      if (with_frames) {
        add(bag, "/whole_frames", time, -135, 135);
      }
      for (int k = 0; k < 9; ++k) {
        add(bag, "/parts", time + k / 60.0, 30 * k - 135, 30 * k - 105);
      }
    };
  };
  const Drive lasers(5, publish([](BagWriter& bag, const char* topic, double time, int first, int end) {
                       bag.add(topic, time, scan_message("lidar", room_scan(time, first, end)));
                     }));
  const Recorded read = read_path(lasers.path);
  REQUIRE(read.size() == 5);
  REQUIRE(read.measurements[3].scans.size() == 1);
  REQUIRE(read.scan(3).ranges.size() == 270);
  const double late = with_frames ? 0.0 : 8 / 60.0;  // The last segment.
  CHECK(std::abs(read.scan(3).ranges[240] - room_range(lap(100.6 + late), 105 * kDegree)) < 1e-4);
  CHECK(std::abs(240 * read.scan(3).time_increment - late) < 1e-6);

  const std::vector<CloudMeasurement> all =
      Drive(5, publish([](BagWriter& bag, const char* topic, double time, int first, int end) {
              add_cloud(bag, topic, time, room_points(lap(time), first, end));
            }))
          .clouds();
  REQUIRE(all.size() == 5);
  REQUIRE(all[3].scans.size() == 1);
  const PointCloud& cloud = all[3].scans[0];
  CHECK(cloud.points.size() == 90 * 16);
  CHECK(std::abs((cloud.times.empty() ? 0.0 : cloud.times.back()) - late) < 1e-6);
}

TEST_CASE("two lidars in one frame are both used, and a copy of one is not") {
  const auto lidars = [](const std::function<std::vector<Point3>(const Pose2&)>& other, int end) {
    const Drive drive(4, [&](BagWriter& bag, double time) {
      add_cloud(bag, "/lidar_one", time, room_points(lap(time), 0, end));
      add_cloud(bag, "/two", time, other(lap(time)));
    });
    std::vector<std::size_t> sizes;
    for (const std::vector<CloudMeasurement> all = drive.clouds(); const PointCloud& cloud : all.at(2).scans) {
      sizes.push_back(cloud.points.size() / 16);
    }
    return sizes;
  };
  using Columns = std::vector<std::size_t>;
  const Pose2 mount(-0.5, 0.1, 2.0);
  CHECK(lidars([](const Pose2& at) { return room_points(at, 180, 360); }, 180) == Columns{60, 60});
  CHECK(lidars([](const Pose2& at) { return room_points(at, 120, 360); }, 240) == Columns{80, 80});
  CHECK(lidars([&](const Pose2& at) { return moved(mount, room_points(at * mount)); }, 360) == Columns{120, 120});
  // Cropped, whole, and from a lidar whose mount nobody has applied.
  CHECK(lidars([](const Pose2& at) { return room_points(at, 90, 180); }, 360) == Columns{120});
  CHECK(lidars([](const Pose2& at) { return room_points(at); }, 360) == Columns{120});
  CHECK(lidars([&](const Pose2& at) { return room_points(at * mount); }, 360) == Columns{120});

  const Drive halves(3, [](BagWriter& bag, double time) {
    bag.add("/left", time, scan_message("lidar", room_scan(time, 0, 180)));
    bag.add("/right", time, scan_message("lidar", room_scan(time, -180, 0)));
  });
  CHECK(read_path(halves.path).measurements.at(1).scans.size() == 2);
}

TEST_CASE("an attitude at the root of tf is no part of the robot, but a joint on its base is") {
  const std::string root = GENERATE("imu_initial", "base_link");
  const Drive drive(4, [&](BagWriter& bag, double time) {
    bag.add("/tf", time, tf_message(time, root, "imu", lifted({0.0, 0.0, time - 100.0})));
    bag.add("/tf", time, tf_message(time, "imu", "lidar", lifted({0.01, 0.02, 0.0})));
    add_cloud(bag, "/points", time, {{1.0, 2.0, 3.0}});
  });
  const CloudMeasurement last = drive.clouds().at(3);
  CHECK_FALSE(last.odometry);
  CHECK(std::abs(last.scans[0].robot_from_sensor.turn() - (root == "base_link" ? 0.6 : 0.0)) < 1e-6);
}

TEST_CASE("clouds in a world frame are refused by name, unless the bag says where the lidar was") {
  const Pose2 origin = GENERATE(lap(100.0).inverse(), Pose2(500.0, -300.0, 1.0));
  const auto in_world = [&](double time) { return moved(origin * lap(time), room_points(lap(time))); };
  const Drive alone(20, [&](BagWriter& bag, double time) { add_cloud(bag, "/cloud", time, in_world(time), "start"); });
  CHECK_THROWS_WITH(alone.clouds(), ContainsSubstring("the clouds of /cloud are already registered in a world frame"));

  const Drive beside(20, [&](BagWriter& bag, double time) {
    add_cloud(bag, "/cloud", time, in_world(time), "start");
    add_cloud(bag, "/points", time, room_points(lap(time)));
  });
  const Drive placed(20, [&](BagWriter& bag, double time) {
    add_cloud(bag, "/cloud", time, in_world(time), "start");
    bag.add("/Odometry", time, odometry_message(time, "start", "body", lifted(origin * lap(time))));
  });
  for (const CloudMeasurement& last : {beside.clouds().at(19), placed.clouds().at(19)}) {
    REQUIRE(last.scans.size() == 1);
    CHECK((last.scans[0].points.at(77).cast<double>() - room_points(lap(103.8))[77]).norm() < 1e-3);
  }
}

TEST_CASE("a folder in a world frame is refused, and one of a robot that drives, creeps or stands is not") {
  const auto open = [](const std::function<std::vector<Point3>(int)>& points) {
    const TempDir folder;
    for (int i = 0; i < 40; ++i) {
      PointCloud cloud;
      for (const Point3& point : points(i)) {
        cloud.points.emplace_back(point.cast<float>());
      }
      io::write_pcd(folder / ("scans_" + std::to_string(i) + ".pcd"), cloud);
    }
    return io::open_cloud_recording(folder.path())->next().has_value();
  };
  CHECK_THROWS_WITH(open([](int i) { return moved(lap(100.0 + 0.2 * i), room_points(lap(100.0 + 0.2 * i))); }),
                    ContainsSubstring("already registered in a world frame"));
  for (const double period : {0.2, 0.01, 0.0}) {
    CHECK(open([period](int i) { return room_points(lap(100.0 + period * i)); }));
  }
  // Somebody walks round it, and hides the lower half of a quarter of its view.
  CHECK(open([](int i) {
    std::vector<Point3> points = room_points(lap(100.0));
    for (Point3& point : points) {
      const bool hidden = point.z() < 0.0 && std::cos(std::atan2(point.y(), point.x()) - 0.3 * i) > 0.7;
      point *= hidden ? 0.6 / point.head<2>().norm() : 1.0;
    }
    return points;
  }));
}

}  // namespace
}  // namespace sdpslam::test
