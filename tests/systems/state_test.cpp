#include <malloc.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <future>
#include <span>
#include <string>
#include <vector>

#include "fuzz/states.hpp"
#include "sdpslam/eval/absolute_error.hpp"
#include "sdpslam/io/tum.hpp"
#include "sdpslam/sim/garage.hpp"
#include "sdpslam/sim/scenarios.hpp"
#include "sdpslam/slam/seg_slam_3d.hpp"
#include "support/catch.hpp"
#include "support/real_logs.hpp"
#include "support/states.hpp"

namespace sdpslam {
namespace {

/// Laps of the room with a slow laser, people, and most faults of odometry and stamps.
std::vector<Measurement> rough_laps(std::size_t laps) {
  sim::Scenario scenario = sim::scenario("room");
  scenario.route.laps = laps;
  scenario.scan_rate = 2.0;
  scenario.people = 2;
  scenario.lasers.front().beams = 91;
  scenario.lasers.front().sweep_time = 0.1;
  scenario.faults.odometry_reset = scenario.faults.odometry_nan = scenario.faults.odometry_stall = true;
  scenario.faults.invalid_ranges = scenario.faults.backward_stamps = true;
  return sim::simulate(scenario).measurements;
}

void check_resumes(const std::string& preset, const test::Changes& changes, std::size_t laps, std::size_t period) {
  CAPTURE(preset);
  const std::vector<Measurement> measurements = rough_laps(laps);
  const std::span most = std::span(measurements).first(measurements.size() - 20);
  const test::TempDir folder;
  std::vector<std::string> outcomes;
  for (const std::size_t every : {std::size_t{0}, period}) {
    auto slam = test::start(preset, changes, 7, {test::run_serially});
    std::string outcome = test::feed(slam, most, every);
    slam->finish();
    outcome += test::feed(slam, std::span(measurements).last(20), every);
    slam->save(folder / "state.sdps", {});
    slam->finish();
    outcomes.push_back(outcome + test::read_bytes(folder / "state.sdps") + test::bytes_of(slam->trajectory()));
    CHECK((slam->segments() == 1 || slam->loop_closures() > 0));
  }
  CHECK((outcomes[0] == outcomes[1]));
}

TEST_CASE("a run that is saved and loaded at every scan has the bytes of an unbroken one") {
  check_resumes("sdp", {{"segmentation.key_scans", 12}}, 4, 1);
  check_resumes("seg", {{"segmentation.min_key_scans", 8}, {"segmentation.max_key_scans", 12}}, 3, 1);
}

TEST_CASE("the papers' systems resume to the same bytes") {
  check_resumes("sdp-classic", {{"particles", 5}, {"resolution", 0.1}, {"segmentation.key_scans", 12}}, 2, 3);
  check_resumes("seg-classic", {{"particles", 5}, {"resolution", 0.1}}, 2, 3);
  check_resumes("dp", {{"particles", 30}, {"resolution", 0.1}}, 1, 3);
  check_resumes("mdp", {{"particles", 30}, {"resolution", 0.1}}, 1, 3);
}

TEST_CASE("Atlas resumes to the same bytes, also amid its search for loops") {
  const std::string preset = GENERATE("atlas", "atlas-features");
  CAPTURE(preset);
  sim::Scenario scenario = sim::scenario("thesis");
  scenario.lasers.front().beams = 121;
  scenario.scan_rate = 4.0;
  const std::vector<Measurement> measurements = sim::simulate(scenario).measurements;
  std::vector<std::string> outcomes;
  for (const std::size_t period : {0U, 7U}) {
    auto slam = test::start(preset, {{"projection.steps", 1}}, 0, {test::run_serially});
    const std::string answers = test::feed(slam, measurements, period);
    slam->finish();
    CHECK(slam->loop_closures() > 0);
    outcomes.push_back(answers + test::bytes_of(slam->trajectory()));
  }
  CHECK((outcomes[0] == outcomes[1]));
}

/// Each segment is one key scan longer than the last.
struct GrowingSegments {
  std::size_t length = 2;

  bool should_split(const SegmentProgress<Pose2>& progress) { return progress.key_scans >= length && ++length > 0; }
};

struct SavedGrowingSegments : GrowingSegments {
  void persist(Archive& archive) { archive(length); }
};

template <class Segmentation>
using SplitBy = TwoLevelFilter<OdometryMotion, PenetrationModel, Segmentation, NoMatch, DPMap<OpacityCell>,
                               OdometryProposal, PlainResampling, NoChainSearch, NoLoops>;

static_assert(!io::Savable<SplitBy<GrowingSegments>>);
static_assert(io::Savable<SegSlam3d>);

TEST_CASE("a custom policy's state and a program's notes are saved") {
  using Custom = SplitBy<SavedGrowingSegments>;
  const test::TempDir folder;
  Custom::Parameters parameters;
  parameters.particles = 3;
  Custom unbroken(parameters, 3);
  Custom resumed(parameters, 3);
  for (const Measurement& measurement : rough_laps(1)) {
    unbroken.update(measurement);
    resumed.update(measurement);
    if (resumed.segments() == 4) {
      io::save_state(folder / "state.sdps", resumed, {{"floor", "3"}});
      resumed = io::load_state<Custom>(folder / "state.sdps");
    }
  }
  CHECK(resumed.segments() > 5);
  CHECK(resumed.seed() == 3);
  CHECK((test::bytes_of(resumed.trajectory()) == test::bytes_of(unbroken.trajectory())));
  const io::StateFile state(folder / "state.sdps");
  CHECK(state.notes().at("floor") == "3");
  CHECK_THROWS_WITH(cli::make_sdp()->restore(state), ContainsSubstring("is a state of \"custom\", not of \"sdp\""));
}

/// A state of the room, on disk.
struct SavedRoom {
  SavedRoom() {
    test::feed(slam, rough_laps(1));
    slam->save(path, {});
    bytes = test::read_bytes(path);
  }

  std::unique_ptr<cli::Mapper> slam = test::start("sdp", {}, 0, {test::run_serially});
  test::TempDir folder;
  std::filesystem::path path = folder / "room.sdps";
  std::string bytes;
};

TEST_CASE("loading a state 100 times leaves memory flat") {
  const SavedRoom room;
  const auto in_use = [] { return mallinfo2().uordblks + mallinfo2().hblkhd; };
  std::size_t early = 0;
  for (int i = 0; i < 110; ++i) {
    static_cast<void>(test::restored(room.path));
    early = i == 9 ? in_use() : early;
  }
  CHECK(in_use() < early + room.bytes.size() / 10);
}

// docs/state.md says how they were made. They are never written again.
TEST_CASE("the states of every version open whole, and go on") {
  const std::string preset =
      GENERATE("sdp", "seg", "patch", "sdp-classic", "seg-classic", "dp", "mdp", "atlas", "atlas-features");
  const std::string version = GENERATE("1", "2", "3");
  if (version == "1" && preset.starts_with("atlas")) {
    return;  // It had no states then.
  }
  CAPTURE(preset, version);
  const std::filesystem::path folder = SDPSLAM_STATES "/1";
  auto slam = test::restored(std::filesystem::path(SDPSLAM_STATES) / version / (preset + ".sdps"));
  const Trajectory<Pose2> truth = io::read_tum(folder / "truth.tum");
  REQUIRE(slam->trajectory().size() == 80);
  const std::vector<Measurement> log = test::read_all(*io::open_recording(folder / "log.clf"));
  test::feed(slam, std::span(log).subspan(80));
  slam->finish();
  CHECK(eval::absolute_error(slam->trajectory(), truth).rmse < (preset == "sdp" || preset == "seg" ? 0.05 : 0.3));
  CHECK(std::ranges::count(slam->map().cells(), Occupancy::kOccupied) > 100);
}

TEST_CASE("a 3D state of version 2 opens whole, and goes on") {
  sim::Garage garage;
  garage.lidar.columns = 60;
  garage.scan_spacing = 1.0;
  sim::CloudRun run = sim::simulate(garage);
  run.truth.resize(50);
  const auto slam =
      cli::make_seg3d()->restore<Pose3>(io::StateFile(SDPSLAM_STATES "/2/seg3d.sdps"), {test::run_serially});
  REQUIRE(slam->trajectory().size() == 14);
  const std::size_t points = slam->map().points().size();
  CHECK(points > 500);
  for (std::size_t i = 14; i < run.truth.size(); ++i) {
    REQUIRE(slam->update(run.measurements[i]).status == Status::kOk);
  }
  slam->finish();
  CHECK(eval::absolute_error(slam->trajectory(), run.truth).rmse < 0.1);
  CHECK(slam->map().points().size() > 2 * points);
}

TEST_CASE("a state that is written to a pipe has the bytes of one in a file") {
  const SavedRoom room;
  REQUIRE(mkfifo((room.folder / "pipe").c_str(), 0600) == 0);
  std::future<std::string> piped =
      std::async(std::launch::async, [&room] { return test::read_bytes(room.folder / "pipe"); });
  room.slam->save(room.folder / "pipe", {});
  CHECK((piped.get() == room.bytes));
}

TEST_CASE("a damaged, cut or newer state is refused by name and cause") {
  const SavedRoom room;
  const auto check = [&room](const std::string& bytes, const std::string& cause) {
    CHECK_THROWS_WITH(test::restored(room.folder.write("bad.sdps", bytes)),
                      ContainsSubstring("bad.sdps") && ContainsSubstring(cause));
  };
  const auto changed = [&room](std::size_t at, char byte) { return std::string(room.bytes).replace(at, 1, 1, byte); };
  const auto sealed = [](const std::string& content) { return io::detail::state_header(content) + content; };
  const std::string content = room.bytes.substr(io::detail::kStateHeaderSize);
  check("", "is empty");
  check("FLASER 0", "is not a state file");
  check(changed(8, 100), "is from a newer release");
  check(changed(19, 0x7F), "is cut short");
  check(room.bytes + ' ', "is damaged");
  check(sealed(content + ' '), "more data than the system takes");
  for (std::size_t at = 12; at < room.bytes.size(); at += 1 + at / 4) {
    CAPTURE(at);
    check(room.bytes.substr(0, at), "is cut short");
    check(changed(at, static_cast<char>(room.bytes[at] ^ 1)), at < 20 ? "is " : "its checksum is wrong");
    check(sealed(content.substr(0, at - 12)), "is damaged");
  }
}

TEST_CASE("a state with false numbers and a right checksum is refused, or goes on") {
  const test::StateTrial trial;
  Random random(1);
  for (const std::string& seed : trial.seeds()) {
    REQUIRE(trial.accepts(seed));
    int refused = 0;
    for (int round = 0; round < 40; ++round) {
      std::string bytes = seed;
      for (std::size_t edits = 1 + random.index(4); edits > 0; --edits) {
        test::falsify(bytes, random);
      }
      refused += trial.accepts(bytes) ? 0 : 1;
    }
    CHECK(refused > 0);
  }
}

TEST_CASE("a kill or a full disk during a save leaves the state before it whole") {
  SavedRoom room;
  room.slam->finish();
  for (const bool killed : {true, false}) {
    for (const std::size_t room_left : {std::size_t{0}, std::size_t{20}, room.bytes.size() / 2}) {
      // Past its limit on the size of files, a process is killed, or its write fails as on a full disk.
      const pid_t child = fork();
      if (child == 0) {
        const rlimit limit{room_left, room_left};
        const rlimit no_core{0, 0};
        setrlimit(RLIMIT_CORE, &no_core);
        setrlimit(RLIMIT_FSIZE, &limit);
        std::signal(SIGXFSZ, killed ? SIG_DFL : SIG_IGN);
        try {
          room.slam->save(room.path, {});
        } catch (const FileError&) {
          _exit(7);
        }
        _exit(0);
      }
      int status = 0;
      REQUIRE(waitpid(child, &status, 0) == child);
      CHECK((killed ? WTERMSIG(status) == SIGXFSZ : WEXITSTATUS(status) == 7));
      CHECK((test::read_bytes(room.path) == room.bytes));
    }
  }
}

}  // namespace
}  // namespace sdpslam
