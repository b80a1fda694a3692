#include <cstddef>
#include <filesystem>
#include <string>

#include "cli/runs.hpp"
#include "sdpslam/io/numbers.hpp"
#include "sdpslam/io/ros_map.hpp"
#include "sdpslam/io/tum.hpp"

namespace sdpslam::test {

namespace {

/// A table of the room's true path, as a receiver would give it, with these columns.
std::string fixes_of(const Room& room, const std::string& header, double delay = 0.0) {
  std::string text = header + '\n';
  for (const StampedPose<Pose3>& at : io::read_tum<Pose3>(room.truth)) {
    text += io::format_number(at.stamp + delay) + ',' +
            io::format_number(48.0 + at.pose.translation().y() / 111'190.0) + ',' +
            io::format_number(11.0 + at.pose.translation().x() / 74'625.0) + '\n';
  }
  return text;
}

TEST_CASE("fixes place the map on the Earth, and a table that does not fit is named and costs no state") {
  const Room room;
  succeed(room.map({"--gnss", room.dir.write("fixes.csv", fixes_of(room, "time,lat,lon"))}));
  const Pose3 start = io::read_tum<Pose3>(room.truth).front().pose;
  CHECK_THAT(room.summary().at("gnss").at("origin").at("latitude").get<double>(),
             WithinAbs(48.0 + start.translation().y() / 111'190.0, 1e-6));
  CHECK(occurrences(read_bytes(room.out / "trajectory_gnss.csv"), "\n") ==
        room.summary().at("scans").get<std::size_t>() + 1);
  CHECK(read_bytes(room.out / "graph.g2o").starts_with("VERTEX_SE2 0 "));
  const std::string state = read_bytes(room.state());
  check_refusal(room.map({"--gnss", room.dir.write("swapped.csv", fixes_of(room, "time,lon,lat"))}), 1, "swapped");
  check_refusal(room.map({"--gnss", room.dir.write("late.csv", fixes_of(room, "time,lat,lon", 1e6))}), 1, "late.csv");
  check_refusal(room.map({"--survey", room.dir.write("survey.csv", "id,x,y\n4,0,0\n5,1,1\n")}), 1, "no id \"4\"");
  CHECK((read_bytes(room.state()) == state));
}

TEST_CASE("edits and places last through a resume, which tells how far the map moved") {
  const Room room({"--set", "route.laps=2"});
  succeed(room.map({"--scans", ":150", "--places", room.dir.write("places.csv", "name,x,y,yaw\ndock,1,0.5,0\n")}));
  const std::filesystem::path edited = room.dir / "edited";
  check_refusal({"edit", room.out, "--out", edited, "--tie", "3:99999"}, 1, "no scan 99999");
  check_refusal({"edit", room.out, "--out", edited, "--tie", "3"}, 2, "SCAN:SCAN");
  succeed({"edit", room.out, "--out", edited, "--origin", "1,0.5,0"});
  const Trajectory<Pose3> before = io::read_tum<Pose3>(edited / "trajectory.tum");
  CHECK((before.front().pose.translation() - Point3(-1.0, -0.5, 0.0)).norm() < 1e-5);
  succeed(room.map({"--resume", edited, "--freeze"}));
  CHECK(room.summary().at("moved_m") == 0.0);
  CHECK(room.summary().at("scans") > before.size());
  CHECK(read_bytes(room.out / "trajectory.tum").starts_with(read_bytes(edited / "trajectory.tum")));
  CHECK_THAT(room.summary().at("places").at(0).at("x").get<double>(), WithinAbs(0.0, 1e-6));
}

TEST_CASE("an image that was edited in place is a mask, and one of another size is named") {
  const Room room({"--set", "route.laps=2"});
  succeed(room.map({"--scans", ":150"}));
  OccupancyGrid grid = io::read_ros_map(room.out / "map.yaml");
  const Point2 mark(0.5, 0.0);
  for (int k = 0; k < 25; ++k) {
    grid.set({grid.index_of(mark).x + k % 5 - 2, grid.index_of(mark).y + k / 5 - 2}, Occupancy::kOccupied);
  }
  io::write_ros_map(room.out / "map.yaml", grid);
  check_refusal(room.map({"--resume", room.out, "--mask", room.dir.write("small.pgm", "P2 2 2 255 0 0 0 0\n")}), 1,
                "small.pgm");
  CHECK_THAT(succeed(room.map({"--resume", room.out})).err, ContainsSubstring("its edits are kept"));
  succeed({"edit", room.out, "--out", room.dir / "later"});
  const OccupancyGrid later = io::read_ros_map(room.dir / "later" / "map.yaml");
  CHECK(later.at(later.index_of(mark)) == Occupancy::kOccupied);
}

TEST_CASE("a recording of another place is written as a map of its own, and is never localised") {
  const Room room;
  succeed(room.map());
  const TempDir other;
  succeed({"simulate", "outdoor", "--out", other.path(), "--set", "laser.beams=91"});
  const Arguments input{other / "log.clf", "--scans", ":150", "--out"};
  check_refusal(Arguments{"map"} + input + Arguments{other / "apart", "--resume", room.out}, 1, "a map of its own");
  CHECK(io::read_tum(other / "apart" / "trajectory.tum").size() == 150);
  succeed({"edit", other / "apart", "--out", other / "again"});
  const Arguments localize =
      Arguments{"localize"} + input + Arguments{other / "found", "--map", room.out, "--initial", "90,90,0"};
  CHECK_THAT(succeed(localize).err, ContainsSubstring("(90.00, 90.00) is outside the map"));
  CHECK(run(localize + Arguments{"--strict"}).status == 3);
}

TEST_CASE("a dense map.ply has all the points, and in it the run can be localised") {
  const TempDir dir;
  succeed({"simulate", "garage", "--out", dir / "in"});
  const Arguments map{"map", dir / "in", "--scans", ":80", "--out"};
  succeed(map + Arguments{dir / "plain"});
  succeed(map + Arguments{dir / "dense", "--dense", "0.02"});
  CHECK(std::filesystem::file_size(dir / "dense" / "map.ply") >
        2 * std::filesystem::file_size(dir / "plain" / "map.ply"));
  check_refusal(map + Arguments{dir / "dense", "--dense", "0"}, 2, "--dense");
  check_refusal(Room().map({"--dense", "0.1"}), 2, "3D");
  succeed({"localize", dir / "in", "--scans", "20:70", "--map", dir / "dense" / "map.ply", "--out", dir / "found",
           "--strict"});
  CHECK((io::read_tum(dir / "found" / "trajectory.tum").back().pose.translation() -
         io::read_tum(dir / "dense" / "trajectory.tum").at(69).pose.translation())
            .norm() < 0.1);
  check_refusal({"localize", dir / "in", "--map",
                 dir.write("huge.ply", "ply\nformat ascii 1.0\nelement vertex 99999999999\n"), "--out", dir / "found"},
                1, "limit");
}

}  // namespace

}  // namespace sdpslam::test
