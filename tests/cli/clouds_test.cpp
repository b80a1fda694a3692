#include <algorithm>
#include <filesystem>
#include <set>
#include <string>
#include <vector>

#include "cli/runs.hpp"
#include "io/bag_writer.hpp"
#include "sdpslam/io/tum.hpp"

namespace sdpslam::test {
namespace {

TEST_CASE("a folder of clouds is mapped in 3D with no options") {
  const TempDir dir;
  const std::filesystem::path out = dir / "out";
  simulate_garage(dir.path());
  const Trajectory<Pose3> truth = io::read_tum<Pose3>(dir / "truth.tum");
  CHECK_THAT(succeed({"info", dir.path()}).out, ContainsSubstring("scans: " + std::to_string(truth.size())));
  CHECK_THAT(succeed({"map", dir.path(), "--out", out}).err, ContainsSubstring("preset: seg3d"));
  std::set<std::string> names{"graph.g2o", "map.bt",      "map.pgm",    "map.ply",      "map.png",
                              "map.yaml",  "report.html", "state.sdps", "summary.json", "trajectory.tum"};
  CHECK(names_in(out) == names);
  CHECK(Json::parse(read_bytes(out / "summary.json")).at("storeys") == 2);
  CHECK(std::filesystem::file_size(out / "map.ply") > 100'000);
  CHECK(Json::parse(succeed({"eval", out / "trajectory.tum", dir / "truth.tum"}).out).at("ate_rmse_m") < 0.15);

  const Trajectory<Pose3> path = io::read_tum<Pose3>(out / "trajectory.tum");
  REQUIRE(path.size() == truth.size());
  double worst_turn = 0.0;
  for (std::size_t i = 0; i < path.size(); ++i) {
    worst_turn = std::max(worst_turn, between(truth.front().pose * path[i].pose, truth[i].pose).turn());
  }
  CHECK(worst_turn < 0.05);  // The ramp climbs at twice that.
}

TEST_CASE("a drive without odometry resumes to the same bytes, and its clouds serve in the plane too") {
  const TempDir dir;
  const std::string drive = dir / "drive";
  succeed({"simulate", "car", "--out", drive, "--set", "share=0.08"});
  const auto error_of = [&](const std::string& out) {
    return Json::parse(succeed({"eval", dir / out / "trajectory.tum", drive + "/truth.tum"}).out).at("ate_rmse_m");
  };
  succeed({"map", drive, "--out", dir / "whole"});
  CHECK(error_of("whole") < 0.05);
  succeed({"map", drive, "--out", dir / "parts", "--scans", ":31"});
  succeed({"map", drive, "--out", dir / "parts", "--resume", dir / "parts"});
  for (const std::string name : {"trajectory.tum", "map.ply", "map.pgm", "state.sdps"}) {
    CAPTURE(name);
    CHECK((read_bytes(dir / "parts" / name) == read_bytes(dir / "whole" / name)));
  }
  succeed({"map", drive, "--out", dir / "early", "--scans", ":40"});
  succeed({"map", drive, "--out", dir / "late", "--scans", "15:"});
  succeed({"merge", dir / "early", dir / "late", "--out", dir / "both"});
  const Pose3 merged = io::read_tum<Pose3>(dir / "both/trajectory.tum").back().pose;
  CHECK(between(merged, io::read_tum<Pose3>(dir / "whole/trajectory.tum").back().pose).translation().norm() < 0.1);

  const std::string garage = dir / "garage";
  succeed({"simulate", "garage", "--out", garage});
  succeed({"map", garage, "--out", dir / "space", "--scans", ":100"});
  succeed({"map", garage, "--out", dir / "plane", "--scans", ":100", "--preset", "sdp"});
  const Pose2 end = io::read_tum(dir / "plane/trajectory.tum").back().pose;
  const Point3 spatial = io::read_tum<Pose3>(dir / "space/trajectory.tum").back().pose.translation();
  CHECK((end.translation() - spatial.head<2>()).norm() < 0.3);
  for (const std::string map : {"space/state.sdps", "space/map.yaml"}) {
    succeed({"localize", garage, "--map", dir / map, "--out", dir / "found", "--scans", ":100", "--initial", "0,0,0"});
    CHECK((io::read_tum(dir / "found/trajectory.tum").back().pose.translation() - spatial.head<2>()).norm() < 0.2);
  }
}

TEST_CASE("input of the wrong dimension, and a faulty folder of clouds, are refused") {
  const Room room;
  const std::filesystem::path clouds = room.dir / "clouds";
  simulate_garage(clouds);
  const Arguments map{"map", clouds, "--out", room.out};
  check_refusal(map + Arguments{"--band", "2,1"}, 2, "a band of heights must");
  check_refusal(room.map({"--preset", "seg3d"}), 2, "gives planar laser scans, which the preset seg3d cannot map");
  std::filesystem::resize_file(clouds / "scan2.pcd", 999);
  check_refusal(map, 1, "scan2.pcd");
  CHECK(room.summary().at("scans") == 2);
  std::filesystem::remove_all(room.out);
  std::filesystem::remove(clouds / "scan2.pcd");
  check_refusal(map, 1, "odometry.tum: has ");
  CHECK(!std::filesystem::exists(room.out));
}

TEST_CASE("a bag with lasers and clouds says which it maps, and how to choose the other") {
  const TempDir dir;
  BagWriter writer;
  for (const double stamp : {1.0, 2.0, 3.0}) {
    LaserScan scan;
    scan.stamp = stamp;
    scan.ranges = {1.0F, 2.0F, 3.0F};
    scan.angle_increment = 0.1;
    scan.range_max = 9.0;
    writer.add("/scan", stamp, scan_message("laser", scan));
    writer.add("/points", stamp, cloud_message(stamp, "lidar", {{1, 2, 3}, {3, 2, 1}}));
  }
  const Arguments map{"map", dir.write("both.bag", writer.ros1()), "--out", dir / "out"};
  CHECK_THAT(succeed(map).err,
             ContainsSubstring("preset: sdp") && ContainsSubstring("--scan-topic /points maps its clouds"));
  for (const Arguments& choice : {Arguments{"--scan-topic", "/points"}, Arguments{"--preset", "seg3d"}}) {
    CHECK_THAT(succeed(map + choice).err,
               ContainsSubstring("preset: seg3d") && ContainsSubstring("--scan-topic /scan"));
  }
}

}  // namespace
}  // namespace sdpslam::test
