// No run destroys earlier work, its own input, or what it has done so far.

#include <png.h>
#include <sys/stat.h>

#include <chrono>
#include <csignal>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <string>
#include <thread>
#include <vector>

#include "cli/runs.hpp"
#include "sdpslam/io/carmen_writer.hpp"
#include "sdpslam/io/ros_map.hpp"
#include "sdpslam/io/tum.hpp"
#include "support/random_runs.hpp"

namespace sdpslam::test {
namespace {

namespace fs = std::filesystem;

std::string last_line(const std::string& text) {
  return text.substr(text.rfind('\n', text.size() - 2) + 1);
}

fs::path make_pipe(const fs::path& path) {
  REQUIRE(mkfifo(path.c_str(), 0600) == 0);
  return path;
}

TEST_CASE("every state that is replaced stays, and the last line says where") {
  const Room room;
  std::vector<std::string> states;
  const auto replace = [&](const Arguments& arguments) {
    states.push_back(read_bytes(room.state()));
    const fs::path kept = room.out / ("state." + std::to_string(states.size()) + ".sdps");
    CHECK_THAT(last_line(succeed(arguments).err), ContainsSubstring(kept.string()));
  };
  succeed(room.map({"--scans", ":100"}));
  CHECK_THAT(succeed(room.map({"--scans", ":100"})).err, !ContainsSubstring("is kept"));
  replace(room.map({"--scans", ":20"}));
  replace(room.map({"--scans", ":60", "--checkpoint", "20"}));
  replace(room.map({"--resume", room.out}));
  replace({"merge", room.out, room.out / "state.1.sdps", "--out", room.out});
  replace({"explore", "room", "--out", room.out, "--set", "explore.max_steps=5"});
  for (std::size_t i = 0; i < states.size(); ++i) {
    CHECK((read_bytes(room.out / ("state." + std::to_string(i + 1) + ".sdps")) == states[i]));
  }
  CHECK(!fs::exists(room.out / "state.6.sdps"));
}

TEST_CASE("no input is replaced, however it is named, and no map by a localisation") {
  const Room room;
  succeed(room.map());
  const std::string before = room.results() + read_bytes(room.out / "summary.json");
  fs::create_symlink(room.out / "trajectory.tum", room.dir / "link.tum");
  fs::create_directory_symlink(room.out, room.dir / "alias");
  for (const fs::path& odometry :
       {room.out / "trajectory.tum", room.dir / "link.tum", room.dir / "alias/../out/./trajectory.tum"}) {
    check_refusal(room.map({"--odometry", odometry}), 2, "holds the input");
  }
  for (const fs::path& map : {room.out, room.state(), room.out / "map.yaml"}) {
    check_refusal({"localize", room.log, "--map", map, "--out", room.dir / "alias"}, 2, "the results of a map");
  }
  CHECK((room.results() + read_bytes(room.out / "summary.json") == before));

  const Arguments localize{"localize", room.log, "--map", room.out, "--out", room.dir.path(), "--scans", ":20"};
  succeed(localize);
  succeed(localize);
  check_refusal(localize + Arguments{"--odometry", room.dir / "trajectory.tum"}, 2, "holds the input");
  fs::copy_file(room.log, room.dir / "map.pgm");
  check_refusal({"map", room.dir / "map.pgm", "--out", room.dir.path()}, 2, "holds the input");
}

TEST_CASE("a recording is replaced only by the subcommand that wrote it") {
  const Room room;
  const Arguments simulate{"simulate", "room", "--out", room.dir.path(), "--seed", "2"};
  const Arguments explore{"explore", "room", "--out", room.dir.path(), "--set", "explore.max_steps=5"};
  succeed({"map", room.log, "--out", room.dir.path(), "--scans", ":5"});
  succeed(simulate);
  check_refusal(explore, 1, "log.clf: was not written by explore");
  const std::string edited = read_bytes(room.log) + "# A note.\n";
  room.dir.write("log.clf", edited);
  check_refusal(simulate, 1, "log.clf: was not written by simulate");
  CHECK((read_bytes(room.log) == edited));

  fs::remove(room.log);
  fs::remove(room.truth);
  succeed(explore);
  succeed(explore + Arguments{"--seed", "2"});
}

TEST_CASE("an earlier run's results do not pass for this one's") {
  const Room room;
  const fs::path clouds = room.dir / "clouds";
  const auto simulate = [&](const std::string& spacing) {
    return Arguments{"simulate", "garage", "--out", clouds, "--set", "scan_spacing=" + spacing};
  };
  succeed(simulate("5"));
  succeed(simulate("10"));
  succeed({"map", clouds, "--out", room.out, "--scans", ":2"});  // The longer run's scans would not fit the odometry.
  room.dir.write("clouds/real7.pcd", "");
  check_refusal(simulate("5"), 1, "real7.pcd: was not written by simulate");

  REQUIRE(fs::exists(room.out / "map.ply"));
  succeed(room.map());
  CHECK((!fs::exists(room.out / "map.ply") && !fs::exists(room.out / "map.bt")));

  room.dir.write("map.ply", "not ours");
  succeed({"localize", room.log, "--map", room.out, "--out", room.dir.path(), "--scans", ":5"});
  succeed({"map", room.log, "--out", room.dir.path(), "--scans", ":5"});
  CHECK(!fs::exists(room.dir / "status.csv"));
  CHECK(read_bytes(room.dir / "map.ply") == "not ours");
}

TEST_CASE("a malformed line fails the run, but all before it is written") {
  const Room room({"--set", "route.laps=14"});
  const std::size_t good = GENERATE(1U, 100U, 2300U);
  const std::string whole = read_bytes(room.log);
  std::size_t at = 0;
  for (std::size_t scan = 0; scan <= good; ++scan) {
    at = whole.find(" 0.01 0 91 ", at + 1);
  }
  const std::string line = std::to_string(occurrences(whole.substr(0, at), "\n") + 1);
  room.dir.write("log.clf", std::string(whole).insert(at + 11, "x"));
  check_refusal(room.map(), 1, "error: " + room.log.string() + ':' + line + ": ");
  CHECK(io::read_tum(room.out / "trajectory.tum").size() == good);
  CHECK_THAT(room.summary().at("warnings").dump(), ContainsSubstring("log.clf:" + line));
  if (good == 100) {
    check_refusal({"localize", room.log, "--map", room.out, "--out", room.dir / "found"}, 1, "log.clf:" + line);
    CHECK(io::read_tum(room.dir / "found/trajectory.tum").size() == good);

    Command command({"map", make_pipe(room.dir / "pipe"), "--out", room.out});
    std::ofstream(room.dir / "pipe") << read_bytes(room.log).substr(0, whole.find('\n', at) + 2);
    CHECK_THAT(command.wait().err, ContainsSubstring("error: " + (room.dir / "pipe:").string() + line));
  }
}

TEST_CASE("a troubled recording gets the same hindsight from a file and from a pipe, and the state holds that map") {
  const Room room;
  io::write_carmen(room.log, random_run(7).log.measurements());
  succeed(room.map({"--no-hindsight"}));
  CHECK_FALSE(room.summary().contains("hindsight"));
  const std::string first = room.results();
  succeed(room.map());
  CHECK(room.summary()["hindsight"] == true);
  const std::string reconsidered = room.results();
  CHECK(reconsidered != first);

  succeed({"edit", room.state(), "--origin", "0,0,0", "--out", room.dir / "again"});
  CHECK(read_bytes(room.dir / "again" / "map.pgm") == read_bytes(room.out / "map.pgm"));

  Command command({"map", make_pipe(room.dir / "pipe"), "--out", room.out});
  std::ofstream(room.dir / "pipe") << read_bytes(room.log);
  CHECK(command.wait().status == 0);
  CHECK(room.results() == reconsidered);
}

TEST_CASE("a signal keeps all that was piped in, though the pipe stays open") {
  const int signal = GENERATE(SIGINT, SIGTERM, SIGHUP);
  // Fewer scans than the reader looks ahead, or more.
  const Room room({"--set", signal == SIGINT ? "route.laps=2" : "route.laps=14"});
  const auto usual = std::signal(SIGHUP, SIG_DFL);
  Command command({"map", make_pipe(room.dir / "pipe"), "--out", room.out, "--preset", "dp", "--particles", "2"});
  std::signal(SIGHUP, usual);
  // A pipe holds less than the log, so the command is reading once it has been written.
  std::ofstream writer(room.dir / "pipe");
  writer << read_bytes(room.log) << std::flush;
  command.send(signal);
  const Outcome outcome = command.wait();
  INFO(outcome.err);
  REQUIRE(outcome.status == 128 + signal);
  CHECK_THAT(outcome.err, ContainsSubstring("interrupted after"));
  CHECK(room.summary().at("interrupted") == true);
  CHECK(room.summary().at("scans") == io::read_tum(room.truth).size());
  CHECK(room.summary().at("scans") == io::read_tum(room.out / "trajectory.tum").size());
  CHECK(names_in(room.out).size() == 8);
}

TEST_CASE("a run outlives the reader of its messages, and under nohup a hang-up") {
  const Room room({"--set", "route.laps=2"});
  const int messages = open(make_pipe(room.dir / "messages").c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC);
  const auto usual = std::signal(SIGHUP, SIG_IGN);
  Command command({"map", make_pipe(room.dir / "pipe"), "--out", room.out}, room.dir / "messages");
  std::signal(SIGHUP, usual);
  close(messages);
  std::ofstream writer(room.dir / "pipe");
  writer << read_bytes(room.log) << std::flush;
  command.send(SIGHUP);
  writer.close();
  CHECK(command.wait().status == 0);
  CHECK(room.summary().at("scans") == io::read_tum(room.truth).size());
}

TEST_CASE("a long run keeps a checkpoint unasked, beside the folder's state") {
  const Room room({"--set", "route.laps=40"});
  const Arguments quick{"--preset", "dp", "--particles", "1", "--set", "proposal.draws=1"};
  succeed(room.map(quick + Arguments{"--scans", "9:30"}));
  const std::string earlier = read_bytes(room.state());
  const std::string log = read_bytes(room.log);
  Command command(Arguments{"map", make_pipe(room.dir / "pipe"), "--out", room.out} + quick);
  std::ofstream writer(room.dir / "pipe");
  // The first half fills the reader's look-ahead. The rest trickles in, which makes the run long.
  std::size_t sent = 0;
  for (int tries = 0; tries < 3000 && !fs::exists(room.out / "checkpoint.sdps"); ++tries) {
    const std::string piece = log.substr(sent, log.size() / (tries == 0 ? 2 : 200));
    writer << piece << std::flush;
    sent += piece.size();
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
  }
  command.send(SIGKILL);
  REQUIRE(command.wait().status == -SIGKILL);
  CHECK((read_bytes(room.state()) == earlier));

  succeed(room.map({"--resume", room.out}));
  CHECK(room.summary().at("scans") == io::read_tum(room.truth).size());
  CHECK(room.summary().at("new_scans") < room.summary().at("scans").get<int>() - 1000);
  CHECK((read_bytes(room.out / "state.1.sdps") == earlier));
  CHECK(!fs::exists(room.out / "checkpoint.sdps"));
}

TEST_CASE("no path is drawn from the end of one recording to the start of the next") {
  const Room room({"--set", "route.laps=2"});
  succeed(room.map({"--scans", ":250"}));
  succeed({"map", room.log, "--out", room.dir / "lap"});
  succeed({"merge", room.out, room.dir / "lap", "--out", room.out});
  const Trajectory<Pose2> path = io::read_tum(room.out / "trajectory.tum");
  const OccupancyGrid grid = io::read_ros_map(room.out / "map.yaml");

  png_image image{};
  image.version = PNG_IMAGE_VERSION;
  REQUIRE(png_image_begin_read_from_file(&image, (room.out / "map.png").c_str()) != 0);
  image.format = PNG_FORMAT_RGB;
  std::vector<std::uint8_t> pixels(std::size_t{3} * image.width * image.height);
  REQUIRE(png_image_finish_read(&image, nullptr, pixels.data(), 0, nullptr) != 0);
  const auto coloured = [&](const Point2& place) {
    const Point2 at = (place - grid.origin()) / grid.resolution() * image.width / grid.width();
    const std::size_t row = image.height - 1 - static_cast<std::size_t>(at.y());
    const std::size_t first = 3 * (row * image.width + static_cast<std::size_t>(at.x()));
    return pixels.at(first) != pixels.at(first + 2);
  };
  CHECK(coloured(path[249].pose.translation()));
  CHECK(coloured(path[250].pose.translation()));
  CHECK(!coloured(0.5 * (path[249].pose.translation() + path[250].pose.translation())));
}

}  // namespace
}  // namespace sdpslam::test
