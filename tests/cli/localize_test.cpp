#include <algorithm>
#include <filesystem>
#include <set>
#include <string>

#include "cli/runs.hpp"
#include "sdpslam/io/ros_map.hpp"
#include "sdpslam/io/tum.hpp"
#include "support/catch.hpp"

namespace sdpslam::test {
namespace {

/// The room, mapped, and a second recording of it.
struct MappedRoom {
  explicit MappedRoom(const Arguments& options = {}) { succeed(room.map(options)); }

  [[nodiscard]] Arguments localize(const std::filesystem::path& map, const Arguments& options = {}) const {
    return Arguments{"localize", later.log, "--map", map, "--out", later.out} + options;
  }

  /// Of the trajectory, which starts at scan `first`, in metres.
  [[nodiscard]] double worst_error(std::size_t first = 0) const {
    const Trajectory<Pose2> truth = io::read_tum(later.truth);
    const Trajectory<Pose2> found = io::read_tum(later.out / "trajectory.tum");
    REQUIRE(first + found.size() == truth.size());
    double worst = 0.0;
    for (std::size_t i = 0; i < found.size(); ++i) {
      CHECK(found[i].stamp == truth[first + i].stamp);
      worst = std::max(worst, between(truth.front().pose * found[i].pose, truth[first + i].pose).translation().norm());
    }
    return worst;
  }

  Room room;
  Room later{{"--seed", "5"}};
};

TEST_CASE("localize finds the robot in a state and in a ROS map, and leaves them as they were") {
  const MappedRoom site({"--max-range", "12"});
  const std::string name = GENERATE("state.sdps", "map.yaml");
  const std::string before = site.room.results() + read_bytes(site.room.state());
  const Outcome outcome = succeed(site.localize(site.room.out / name, {"--scans", "110:"}));
  CHECK(outcome.out.empty());
  CHECK(names_in(site.later.out) == std::set<std::string>{"map.png", "status.csv", "summary.json", "trajectory.tum"});
  CHECK(site.worst_error(110) < 0.05);
  CHECK(site.room.results() + read_bytes(site.room.state()) == before);

  const Json summary = site.later.summary();
  const std::string table = read_bytes(site.later.out / "status.csv");
  CHECK(table.starts_with(
      "scan,stamp,status,x,y,yaw,cov_xx,cov_xy,cov_xyaw,cov_yy,cov_yyaw,cov_yawyaw,match_quality\n110,1022"));
  CHECK(summary["scans"] == occurrences(table, "\n") - 1);
  CHECK(summary["tracking"] == occurrences(table, ",tracking,"));
  CHECK(occurrences(table, ",") == 12 * occurrences(table, "\n"));
  CHECK(summary["first_fix"] >= 110);
  CHECK(summary["first_fix"] < 130);
  CHECK(summary["final_status"] == "tracking");
  CHECK(summary["warnings"].empty());
  CHECK(summary["settings"]["max_range"] == (name == "map.yaml" ? 50.0 : 12.0));
}

TEST_CASE("localize takes an initial pose, settings, no odometry and the states of other presets") {
  const MappedRoom site({"--preset", "seg"});
  succeed(site.localize(site.room.out, {"--initial", "-0.2,0.1,0.1", "--no-odometry", "--set", "max_range=9"}));
  CHECK(site.worst_error() < 0.05);
  CHECK(site.later.summary()["first_fix"] == 0);
  CHECK(site.later.summary()["settings"]["max_range"] == 9.0);
}

TEST_CASE("localize warns when the robot is not in the map") {
  const MappedRoom site;
  const TempDir elsewhere;
  succeed({"simulate", "outdoor", "--out", elsewhere.path(), "--set", "laser.beams=91", "--set", "scan_rate=0.2"});
  const Outcome outcome =
      succeed({"localize", elsewhere / "log.clf", "--map", site.room.state(), "--out", site.later.out});
  CHECK_THAT(outcome.err, ContainsSubstring("warning: the robot was never found in the map"));
  CHECK(site.later.summary()["first_fix"].is_null());
  CHECK(site.later.summary()["lost"] == site.later.summary()["scans"]);
}

TEST_CASE("localize refuses bad maps and options, and writes nothing") {
  const MappedRoom site;
  const TempDir& dir = site.room.dir;
  const std::filesystem::path state = site.room.state();
  check_refusal(site.localize(dir / "none.yaml"), 1, "none.yaml");
  check_refusal(site.localize(dir.write("cut.sdps", read_bytes(state).substr(0, 500))), 1, "cut.sdps");
  check_refusal(site.localize(dir.write("bare.yaml", "image: map.pgm\n")), 1, "the key resolution is missing");
  io::write_ros_map(dir / "blank.yaml", OccupancyGrid(20, 20, 0.05, Point2::Zero()));
  check_refusal(site.localize(dir / "blank.yaml"), 1, "blank.yaml: has no wall beside open space");
  io::write_ros_map(dir / "vast.yaml", OccupancyGrid(20, 20, 500.0, Point2::Zero()));
  check_refusal(site.localize(dir / "vast.yaml"), 1, "vast.yaml: the map is over 5 km across");
  check_refusal(site.localize(state, {"--initial", "1,2"}), 2, "X,Y,YAW");
  check_refusal(site.localize(state, {"--initial", "1e7,0,0"}), 2, "within 10 km");
  check_refusal(site.localize(state, {"--scans", "9000:"}), 1, "selects none");
  check_refusal(site.localize(state, {"--set", "particles=3"}), 2, "unknown setting");
  check_refusal(site.localize(state, {"--set", "keep_trajectory=false"}), 2, "keep_trajectory");
  check_refusal({"localize", site.later.log, "--out", site.later.out}, 2, "--map");
  CHECK(!std::filesystem::exists(site.later.out));

  const std::string picture = read_bytes(site.room.out / "map.png");
  std::string yaml = read_bytes(site.room.out / "map.yaml");
  yaml.replace(yaml.find("map.pgm"), 7, (site.room.out / "map.png").string());
  for (const char* const name : {"summary.json", "state.sdps", "map.yaml"}) {
    std::filesystem::remove(site.room.out / name);
  }
  check_refusal({"localize", site.later.log, "--map", dir.write("png.yaml", yaml), "--out", site.room.out}, 2,
                "as map.png, which the results would replace");
  CHECK(read_bytes(site.room.out / "map.png") == picture);
}

}  // namespace
}  // namespace sdpslam::test
