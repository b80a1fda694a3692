#include <algorithm>
#include <array>
#include <filesystem>
#include <set>
#include <string>
#include <vector>

#include "cli/runs.hpp"
#include "sdpslam/io/carmen_writer.hpp"
#include "sdpslam/io/ros_map.hpp"
#include "sdpslam/io/tum.hpp"
#include "sdpslam/sim/scenarios.hpp"
#include "support/catch.hpp"
#include "support/data.hpp"

namespace sdpslam::test {
namespace {

TEST_CASE("simulate, map and eval work together") {
  const std::string preset = GENERATE("sdp", "sdp-classic");
  CAPTURE(preset);
  const Room room;
  const Outcome outcome = succeed(room.map({"--preset", preset, "--seed", "010"}));
  CHECK(outcome.out.empty());
  CHECK_THAT(outcome.err, ContainsSubstring("results are in " + room.out.string()));
  CHECK_THAT(outcome.err, !ContainsSubstring("\r"));
  CHECK(names_in(room.out) == std::set<std::string>{"graph.g2o", "map.pgm", "map.png", "map.yaml", "report.html",
                                                    "state.sdps", "summary.json", "trajectory.tum"});

  const Trajectory<Pose2> path = io::read_tum(room.out / "trajectory.tum");
  CHECK(std::ranges::equal(path, io::read_tum(room.truth), {}, &StampedPose<Pose2>::stamp, &StampedPose<Pose2>::stamp));
  CHECK(path.front().pose.tangent().norm() == 0.0);
  const OccupancyGrid grid = io::read_ros_map(room.out / "map.yaml");
  CHECK(grid.at(grid.index_of({2.0, 0.0})) == Occupancy::kFree);
  CHECK(grid.at(grid.index_of({2.05, 1.4})) == Occupancy::kUnknown);  // Inside the island.
  CHECK(std::ranges::count(grid.cells(), Occupancy::kOccupied) > 300);

  const Json summary = room.summary();
  CHECK(summary.at("preset") == preset);
  CHECK(summary.at("seed") == 10);
  CHECK(summary.at("scans") == path.size());
  CHECK(summary.at("segments") >= 1);
  CHECK(summary.at("loop_closures").is_number_unsigned());
  CHECK(summary.at("warnings") == Json::array());
  CHECK(summary.at("cpu_seconds") > 0.0);
  CHECK(summary.at("update_ms").at("p50") <= summary.at("update_ms").at("p99"));
  CHECK(summary.at("update_ms").at("p99") <= summary.at("update_ms").at("max"));

  const Json error = Json::parse(succeed({"eval", room.out / "trajectory.tum", room.truth}).out);
  CHECK(error.at("ate_rmse_m") < (preset == "sdp" ? 0.02 : 0.1));
}

TEST_CASE("the same seed gives the same bytes on any number of threads") {
  const std::string preset = GENERATE("sdp", "sdp-classic");
  CAPTURE(preset);
  const Room room;
  const auto results = [&](const std::string& seed, const std::string& threads) {
    succeed(room.map({"--preset", preset, "--particles", "12", "--seed", seed, "--threads", threads}));
    return room.results() + read_bytes(room.state());
  };
  const std::string first = results("5", "1");
  CHECK((results("5", "4") == first));
  if (preset != "sdp") {  // Where scans match without doubt, sdp has nothing to draw.
    CHECK((results("6", "1") != first));
  }
}

TEST_CASE("the simulator follows its seed") {
  const auto log = [](const std::string& seed) { return read_bytes(Room({"--seed", seed}).log); };
  CHECK((log("5") == log("5")));
  CHECK((log("5") != log("6")));
}

TEST_CASE("the scan range counts from zero and leaves its end out") {
  const Room room;
  const Trajectory<Pose2> truth = io::read_tum(room.truth);
  const auto check = [&](const std::string& range, std::size_t first, std::size_t end) {
    succeed(room.map({"--scans", range}));
    const Trajectory<Pose2> path = io::read_tum(room.out / "trajectory.tum");
    CHECK(path.size() == end - first);
    CHECK(path.front().stamp == truth.at(first).stamp);
    CHECK(path.front().pose.tangent().norm() == 0.0);
  };
  check("20:50", 20, 50);
  check(":1", 0, 1);
  check("150:", 150, truth.size());
  check("150:9999", 150, truth.size());
  check_refusal(room.map({"--scans", "9999:"}), 1, "holds " + std::to_string(truth.size()) + " scans");
}

TEST_CASE("each kind of fault gives one counted warning") {
  const Room room({"--set", "faults.odometry_jump=true", "--set", "faults.odometry_reset=true", "--set",
                   "faults.odometry_nan=true", "--set", "faults.repeated_stamps=true"});
  const std::string err = succeed(room.map()).err;
  CHECK(occurrences(err, "warning: ") == room.summary().at("warnings").size());
  CHECK(occurrences(err, "jumps or is reset at 2 scans") == 1);
  CHECK(occurrences(err, "NaN or infinite at 9 scans (first at scan 47)") == 1);
  CHECK(occurrences(err, "runs backward at 19 scans") == 1);
  CHECK(occurrences(succeed(room.map({"--no-odometry", "--scans", ":30"})).err, "no odometry at 30 scans") == 1);
}

TEST_CASE("sonar reaches the preset that maps it, and the others name that one") {
  const TempDir dir;
  sim::Scenario scenario = sim::scenario("room");
  scenario.lasers.clear();
  scenario.sonar.transducers = 24;
  io::write_carmen(dir / "log.clf", sim::simulate(scenario).measurements);
  const Arguments map{"map", dir / "log.clf", "--out", dir.path(), "--scans", ":60"};
  CHECK_THAT(succeed(map).err, ContainsSubstring("only sonar, which the preset atlas-features"));
  CHECK_THAT(succeed(map + Arguments{"--preset", "atlas-features"}).err, !ContainsSubstring("only sonar"));
}

TEST_CASE("bad usage exits 2 and says what is wrong") {
  const Room room;
  check_refusal({}, 2, "Usage");
  check_refusal({"draw"}, 2, "draw");
  check_refusal({"map", room.log}, 2, "--out");
  check_refusal({"map", room.log, "--out", ""}, 2, "--out");
  check_refusal({"simulate", "moon", "--out", room.out}, 2, "thesis");
  check_refusal({"simulate", "room", "--out", room.out, "--set", "route.lap=2"}, 2, "route.laps");
  check_refusal(room.map({"--fast"}), 2, "--fast");
  check_refusal(room.map({"--preset", "best"}), 2, "sdp-classic");
  check_refusal(room.map({"--seed", "-1"}), 2, "--seed");
  check_refusal(room.map({"--threads", "0"}), 2, "--threads");
  check_refusal(room.map({"--particles", "0"}), 2, "particles is \"0\", but must be a whole number from 1 to");
  check_refusal(room.map({"--particles", "2.5"}), 2, "whole number");
  check_refusal(room.map({"--particles", "1,000"}), 2, "whole number");
  check_refusal(room.map({"--resolution", "nan"}), 2, "resolution");
  check_refusal(room.map({"--preset", "dp", "--top-particles", "5"}), 2, "does not apply to the preset dp");
  check_refusal(room.map({"--set", "particles"}), 2, "KEY=VALUE");
  check_refusal(room.map({"--set", "resolutoin=0.1"}), 2, "the nearest is resolution");
  for (const std::string range : {"5", "5:5", "9:3", "a:b", "-1:4", "1:2:3"}) {
    check_refusal(room.map({"--scans=" + range}), 2, "FIRST:END");
  }
  CHECK(!std::filesystem::exists(room.out));
  CHECK_THAT(succeed({"map", "--help"}).out, ContainsSubstring("--top-particles"));
  CHECK_THAT(succeed({"--version"}).out, ContainsSubstring("sdpslam "));
}

TEST_CASE("bad input exits 1, names its place and leaves earlier results alone") {
  const Room room;
  const auto map = [&](const std::filesystem::path& input) { return Arguments{"map", input, "--out", room.out}; };
  std::string log = read_bytes(room.log);
  const std::size_t at = log.find(" 91 ") + 4;
  const std::string line = std::to_string(occurrences(log.substr(0, at), "\n") + 1);
  const std::filesystem::path broken = room.dir.write("broken.clf", log.substr(0, at) + 'x' + log.substr(at));
  check_refusal(map(room.dir / "absent.clf"), 1, "absent.clf");
  check_refusal(map(room.dir.write("empty.clf", "")), 1, "empty.clf");
  check_refusal(map(room.dir.write("prose.txt", "Dear reader,\nthis is no log.\n")), 1, "prose.txt");
  check_refusal(map(broken), 1, "broken.clf:" + line);
  CHECK(!std::filesystem::exists(room.out));

  succeed(room.map({"--scans", ":20"}));
  const std::string before = room.results();
  check_refusal(map(broken), 1, "broken.clf:" + line);
  std::filesystem::remove(room.out / "summary.json");
  std::filesystem::create_directory(room.out / "summary.json");
  check_refusal(room.map({"--scans", ":40"}), 1, "summary.json: cannot be written");
  CHECK((room.results() == before));
  CHECK(names_in(room.out).size() == 8);
  check_refusal({"map", room.log, "--out", room.truth}, 1, "truth.tum: cannot be used as the output folder");
}

TEST_CASE("a terminal gets a progress bar") {
  const Room room;
  const int terminal = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
  REQUIRE((terminal >= 0 && grantpt(terminal) == 0 && unlockpt(terminal) == 0));
  Command command(room.map(), ptsname(terminal));
  std::string screen;
  std::array<char, 4096> block{};
  for (ssize_t size = 0; (size = read(terminal, block.data(), block.size())) > 0;) {
    screen.append(block.data(), static_cast<std::size_t>(size));
  }
  CHECK(command.wait().status == 0);
  close(terminal);
  CHECK_THAT(screen, ContainsSubstring("\r[...") && ContainsSubstring("\r\x1b[KMapped"));
}

TEST_CASE("printed settings load back unchanged") {
  const TempDir dir;
  for (const std::string preset : {"sdp", "sdp-classic", "dp", "seg", "seg3d", "patch", "atlas", "atlas-features"}) {
    const std::string yaml = succeed({"config", "--preset", preset, "--set", "resolution=0.123456789012"}).out;
    CHECK_THAT(yaml, ContainsSubstring("\nresolution: 0.123456789012 "));
    CHECK(succeed({"config", "--config", dir.write("a.yaml", yaml)}).out == yaml);
  }
  const std::string yaml = succeed({"config", "--world", "room", "--set", "faults.no_odometry=yes"}).out;
  CHECK_THAT(yaml, ContainsSubstring("faults.no_odometry: true"));
  CHECK(succeed({"config", "--world", "room", "--config", dir.write("a.yaml", yaml)}).out == yaml);
}

TEST_CASE("options outrank assignments, which outrank the file") {
  const Room room;
  const std::string file = room.dir.write("a.yaml", "preset: dp\nparticles: 3\nresolution: 0.2\nmax_range: 7\n");
  succeed(room.map({"--particles", "5", "--set", "particles=4", "--set", "resolution=0.1", "--config", file, "--preset",
                    "sdp", "--top-particles", "17", "--scans", ":20"}));
  const Json summary = room.summary();
  CHECK(summary.at("preset") == "sdp");
  CHECK(summary.at("settings").at("particles") == 5);
  CHECK(summary.at("settings").at("search.particles") == 17);
  CHECK(summary.at("settings").at("max_range") == 7.0);
  CHECK(io::read_ros_map(room.out / "map.yaml").resolution() == 0.1);
}

TEST_CASE("a config file reads the same in any dress") {
  const TempDir dir;
  const std::string plain = "resolution: 0.25\nsearch:\n  particles: 17\n";
  std::string little = "\xFF\xFE";
  std::string big = "\xFE\xFF";
  for (const char c : plain) {
    little += {c, '\0'};
    big += {'\0', c};
  }
  const std::string expected = succeed({"config", "--set", "resolution=0.25", "--set", "search.particles=17"}).out;
  REQUIRE(expected != succeed({"config"}).out);
  for (const std::string& text : Arguments{plain, little, big, "\xEF\xBB\xBF" + plain,
                                           "# a: b\r\n---\r\n\r\nresolution:\t0,25 # m\r\nsearch:\r\n\tparticles: 17",
                                           R"({"resolution": 0.25, "search.particles": 17})"}) {
    CHECK(succeed({"config", "--config", dir.write("a.yaml", text)}).out == expected);
  }
  CHECK(succeed({"config", "--config", dir.write("a.yaml", "# nothing\n")}).out == succeed({"config"}).out);
}

TEST_CASE("a fault in a config file names its line") {
  const TempDir dir;
  const auto check = [&](const std::string& text, const std::string& message) {
    check_refusal({"config", "--config", dir.write("a.yaml", text)}, 1, message);
  };
  check("\nsearch:\n  partcles: 3\n", "a.yaml:3: unknown setting \"search.partcles\"; the nearest is search.particles");
  check("particles: many\n", "a.yaml:1: particles is \"many\"");
  check("resolution: -1\n", "a.yaml:1: resolution is \"-1\", but must be a number from");
  check("particles: 3\nparticles: 4\n", "a.yaml:2: particles is set twice");
  check("particles:\n", "a.yaml:1: particles needs one value");
  check("particles=3\n", "a.yaml:1: expected \"key: value\"");
  check("particles: [3\n", "not valid YAML");
  check("preset: best\n", "a.yaml:1: unknown preset");
  check("particles: 3\n---\nparticles: 4\n", "a.yaml:2: a config file holds one");
  check("a: &loop {b: *loop}\n", "a.yaml:1: keys may be");
  check_refusal({"config", "--config", dir / "absent.yaml"}, 1, "absent.yaml");
}

TEST_CASE("eval tells its reference by content, and refuses a missing pose") {
  const TempDir dir;
  const std::string path = dir.write("path", "1 0 0 0 0 0 0 1\n2 1.3 0.4 0 0 0 0 1\n");
  const Json relations = Json::parse(succeed({"eval", path, dir.write("a", "1 2 1 0 0 0 0 0.1\n")}).out);
  CHECK(relations.at("translation_m") == 0.5);
  CHECK(relations.at("rotation_deg") == 5.7296);
  const std::string turning = dir.write("turning", "1 0 0 0 0 0 0 1\n2 1.3 0.4 0 0 0 0.6 0.8\n");
  CHECK(
      Json::parse(succeed({"eval", turning, turning}).out) ==
      Json{{"poses", 2}, {"ate_rmse_m", 0}, {"ate_max_m", 0}, {"unpaired", 0}, {"rpe_rmse_m", 0}, {"rpe_rmse_deg", 0}});
  check_refusal({"eval", path, dir.write("a", "1 3 1 0 0 0 0 0\n")}, 1, "no pose at time 3");
  check_refusal({"eval", path, dir.write("a", "1 2 1 0 0 0 0 0\n1 2 1\n")}, 1, "a:2: a relation needs 8 fields");
  check_refusal({"eval", path, dir.write("a.relations", "")}, 1, "holds no relations");
  check_refusal({"eval", dir / "absent", path}, 1, "absent");
}

TEST_CASE("eval counts height only where both paths have it, and never turns a planar path over") {
  const TempDir dir;
  const auto path = [&](const std::string& name, const std::string& third, const std::string& fourth) {
    return dir.write(name, "1 0 0 0 0 0 0 1\n2 9 0 0 0 0 0 1\n3 " + third + " 0 0 0 1\n4 " + fourth + " 0 0 0 1\n");
  };
  const auto error = [](const std::string& estimate, const std::string& truth) {
    return Json::parse(succeed({"eval", estimate, truth}).out).at("ate_rmse_m").get<double>();
  };
  const std::string flat = path("flat", "9 5 0", "0 5 0");
  const std::string bent = path("bent", "9 5 0", "0 5 1");
  CHECK(error(bent, flat) == 0.0);
  CHECK(error(bent, path("steeper", "9 5 0", "0 5 3")) > 0.4);
  CHECK(error(bent, path("rolled", "9 0 5", "0 -1 5")) == 0.0);
  CHECK(error(flat, path("mirrored", "9 -5 0", "0 -5 0")) > 4.0);
}

TEST_CASE("a real log is mapped and scored with no options") {
  SKIP_WITHOUT_DATA();
  const TempDir dir;
  succeed({"map", data_path("carmen/mit-csail.clf.gz"), "--out", dir.path()});
  const Json error =
      Json::parse(succeed({"eval", dir / "trajectory.tum", data_path("carmen/mit-csail.relations")}).out);
  CHECK(io::read_tum(dir / "trajectory.tum").size() == 1988);
  CHECK(error.at("translation_m") < 0.10);
  CHECK(std::filesystem::file_size(dir / "report.html") < 3'000'000);
}

}  // namespace
}  // namespace sdpslam::test
