#include <sys/resource.h>
#include <sys/stat.h>

#include <algorithm>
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
#include "sdpslam/io/tum.hpp"
#include "sdpslam/sim/scenarios.hpp"

namespace sdpslam::test {
namespace {

sim::Run two_laps_of_the_room(std::uint64_t seed) {
  sim::Scenario scenario = sim::scenario("room");
  scenario.route.laps = 2;
  scenario.lasers.front().beams = 91;
  return sim::simulate(scenario, seed);
}

/// Writes the scans from `first` on as a log of their own.
std::string write_tail(const std::filesystem::path& path, const sim::Run& run, std::ptrdiff_t first) {
  io::write_carmen(path, std::vector<Measurement>(run.measurements.begin() + first, run.measurements.end()));
  return path;
}

TEST_CASE("a run that is stopped and resumed gives the bytes of an unbroken one") {
  const std::string preset = GENERATE("sdp", "sdp-classic", "seg");
  CAPTURE(preset);
  const Room room({"--set", "route.laps=2"});
  const Arguments options{"--preset", preset, "--particles", "8", "--seed", "3"};
  succeed(room.map(options));
  const std::string unbroken = room.results() + read_bytes(room.state());

  succeed(room.map(options + Arguments{"--scans", ":1"}));
  succeed(room.map(options + Arguments{"--resume", room.state(), "--scans", "1:130"}));
  succeed(room.map({"--resume", room.out, "--scans", ":250"}));
  CHECK(room.summary().at("scans") == 250);
  CHECK(room.summary().at("new_scans") == 120);
  CHECK_THAT(succeed(room.map({"--resume", room.state()})).err, ContainsSubstring("same recording, from scan 250"));
  CHECK((room.results() + read_bytes(room.state()) == unbroken));
  CHECK(room.summary().at("preset") == preset);
  CHECK(room.summary().at("seed") == 3);

  CHECK_THAT(succeed(room.map({"--resume", room.state()})).err, ContainsSubstring("already holds all"));
  CHECK((room.results() + read_bytes(room.state()) == unbroken));
}

TEST_CASE("the rest of a recording may come in a file of its own") {
  const Room room;
  const sim::Run run = two_laps_of_the_room(1);
  write_tail(room.log, run, 0);
  succeed(room.map({"--scans", "20:"}));
  const std::string unbroken = room.results();
  succeed(room.map({"--scans", "20:150"}));
  const std::string rest = write_tail(room.dir / "rest.clf", run, 150);
  CHECK_THAT(succeed({"map", rest, "--resume", room.state(), "--out", room.out}).err, ContainsSubstring("run on"));
  CHECK((room.results() == unbroken));
}

TEST_CASE("a new day's recording joins the saved map, and one of another place changes nothing") {
  const TempDir dir;
  const auto day = [&](const std::string& world, std::uint64_t seed, std::ptrdiff_t first, std::ptrdiff_t end) {
    sim::Scenario scenario = sim::scenario(world);
    scenario.lasers.front().beams = 181;
    sim::Run run = sim::simulate(scenario, seed);
    run.measurements = {run.measurements.begin() + first, run.measurements.begin() + end};
    run.truth = {run.truth.begin() + first, run.truth.begin() + end};
    const Pose2 start = *run.measurements.front().odometry;
    for (Measurement& measurement : run.measurements) {
      measurement.odometry = between(start, *measurement.odometry);
    }
    io::write_carmen(dir / "day.clf", run.measurements);
    return run.truth;
  };
  const Arguments map{"map", dir / "day.clf", "--out", dir / "out"};
  const Arguments resume = map + Arguments{"--resume", dir / "out"};
  const Pose2 origin = day("office", 1, 0, 700).front().pose;
  succeed(map);

  const std::string state = read_bytes(dir / "out" / "state.sdps");
  day("outdoor", 1, 0, 60);
  check_refusal(resume + Arguments{"--checkpoint", "20"}, 1, "day.clf: could not be found in the saved map");
  CHECK((read_bytes(dir / "out" / "state.sdps") == state));

  const Trajectory<Pose2> truth = day("office", 2, 200, 600);
  check_refusal(resume + Arguments{"--initial", "900,0,0"}, 2, "within 100 m");
  check_refusal(map + Arguments{"--initial", "0,0,0"}, 2, "--resume");
  CHECK_THAT(succeed(resume).err, ContainsSubstring("a new recording"));
  const Trajectory<Pose2> path = io::read_tum(dir / "out" / "trajectory.tum");
  REQUIRE(path.size() == 1100);
  double worst = 0.0;
  for (std::size_t i = 0; i < truth.size(); ++i) {
    worst = std::max(worst, between(origin * path[700 + i].pose, truth[i].pose).translation().norm());
  }
  CHECK(worst < 0.1);
}

TEST_CASE("a run that is killed goes on from its checkpoint") {
  const Room room({"--set", "route.laps=14"});
  const std::filesystem::path pipe = room.dir / "pipe";
  REQUIRE(mkfifo(pipe.c_str(), 0600) == 0);
  Command command({"map", pipe, "--out", room.out, "--checkpoint", "40"});
  // The log is longer than the reader's look-ahead, and the command cannot be done while the pipe is open.
  std::ofstream writer(pipe);
  writer << read_bytes(room.log) << std::flush;
  for (int tries = 0; tries < 30'000 && !std::filesystem::exists(room.state()); ++tries) {
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  command.send(SIGKILL);
  REQUIRE(command.wait().status == -SIGKILL);

  succeed(room.map({"--resume", room.state()}));
  const std::string resumed = room.results();
  const int saved = room.summary().at("scans").get<int>() - room.summary().at("new_scans").get<int>();
  CHECK((saved > 0 && saved % 40 == 0));
  succeed(room.map());
  CHECK((room.results() == resumed));
}

TEST_CASE("a state that cannot be saved costs neither the results nor the state before it") {
  const Room room({"--set", "route.laps=2", "--set", "laser.beams=361"});
  succeed(room.map({"--preset", "dp", "--particles", "4"}));
  const std::string unbroken = room.results();
  const rlim_t room_for_the_report = std::filesystem::file_size(room.out / "report.html") + 1000;
  REQUIRE(std::filesystem::file_size(room.state()) > room_for_the_report);
  std::filesystem::remove(room.state());
  succeed(room.map({"--preset", "dp", "--particles", "4", "--scans", ":10"}));
  const std::string before = read_bytes(room.state());

  // To the child, a limit on the size of its files is as a full disk.
  rlimit usual{};
  getrlimit(RLIMIT_FSIZE, &usual);
  const rlimit tight{room_for_the_report, usual.rlim_max};
  setrlimit(RLIMIT_FSIZE, &tight);
  Command command(room.map({"--resume", room.state()}));
  setrlimit(RLIMIT_FSIZE, &usual);
  const Outcome outcome = command.wait();
  CHECK(outcome.status == 1);
  CHECK_THAT(outcome.err, ContainsSubstring("error: " + room.state().string() + ": cannot be written"));
  CHECK((read_bytes(room.state()) == before));
  CHECK((room.results() == unbroken));
  CHECK(room.summary().at("warnings").size() == 1);
  CHECK(names_in(room.out).size() == 8);

  std::filesystem::remove(room.state());
  std::filesystem::create_directory(room.state());
  check_refusal(room.map({"--scans", ":30", "--checkpoint", "10"}), 1, "a checkpoint was not saved");
  CHECK(room.summary().at("scans") == 30);
}

TEST_CASE("what cannot be resumed is refused by name and cause") {
  const Room room;
  succeed(room.map({"--preset", "dp", "--particles", "3", "--scans", ":40"}));
  const std::string state = read_bytes(room.state());
  const auto resume = [&](const Arguments& options) { return room.map(Arguments{"--resume", room.state()} + options); };
  check_refusal(resume({"--preset", "sdp"}), 2, "the preset cannot change on --resume; it is dp");
  check_refusal(resume({"--particles", "4"}), 2, "particles cannot change on --resume; it is 3");
  check_refusal(resume({"--seed", "4"}), 2, "the seed cannot change");
  check_refusal(resume({"--scans", "100:"}), 1, "does not go on where the state ends");
  check_refusal(resume({"--checkpoint", "0"}), 2, "--checkpoint");
  check_refusal(room.map({"--resume", room.log}), 1, "log.clf: ");
  check_refusal(room.map({"--resume", room.dir / "absent.sdps"}), 1, "absent.sdps: ");
  check_refusal(room.map({"--resume", room.dir.write("cut.sdps", state.substr(0, 999))}), 1, "cut.sdps: ");
  std::string log = read_bytes(room.log);
  log.resize(log.find('\n', log.size() / 10) + 1);  // It begins as the state's recording does.
  check_refusal({"map", room.dir.write("short.clf", log), "--resume", room.state(), "--out", room.out}, 1,
                "does not go on where the state ends");
  CHECK((read_bytes(room.state()) == state));
  CHECK_THAT(succeed(resume({"--no-odometry", "--scans", ":45"})).err,
             ContainsSubstring("the odometry is not as when"));
}

}  // namespace
}  // namespace sdpslam::test
