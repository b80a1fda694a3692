#include <cmath>
#include <numbers>
#include <string>

#include "io/bag_writer.hpp"
#include "io/recorded.hpp"
#include "sdpslam/io/carmen_writer.hpp"
#include "sdpslam/io/inspect.hpp"
#include "sdpslam/scan/prepare_scan.hpp"
#include "sdpslam/sim/scenarios.hpp"

namespace sdpslam::test {
namespace {

std::string two_scans() {
  return "FLASER 3 1.5 2.5 3.5 1.25 2 0 1 2 0 100.5 host 0\nFLASER 3 1.5 2.25 3 2.25 2 0 2 2 0 101.5 host 1\n";
}

std::string replaced(std::string text, const std::string& from, const std::string& to) {
  for (std::size_t at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size())) {
    text.replace(at, from.size(), to);
  }
  return text;
}

std::string widened(const std::string& text, bool big_endian) {
  std::string wide;
  for (const char c : text) {
    wide += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  }
  return wide;
}

/// A FLASER log of a simulated run, with ranges in centimetres and `no_return()` for each beam beyond `reach`.
template <class NoReturn>
std::string flaser_log(const std::vector<Measurement>& run, float reach, NoReturn no_return) {
  std::string log;
  for (const Measurement& each : run) {
    log += "FLASER " + std::to_string(each.scans[0].ranges.size());
    for (const float range : each.scans[0].ranges) {
      log += ' ' + io::format_number(range < reach ? static_cast<double>(range) : no_return(), 2);
    }
    for (int copy = 0; copy < 6; ++copy) {
      log += ' ' + io::format_number(each.odometry->tangent()[copy % 3]);
    }
    log += ' ' + io::format_number(each.scans[0].stamp) + " host 0\n";
  }
  return log;
}

std::vector<Measurement> plain_run(const std::string& world, std::size_t scans) {
  sim::Scenario scenario = sim::scenario(world);
  scenario.lasers[0].beams = 181;
  scenario.lasers[0].dropouts = 0.0;
  scenario.lasers[0].range_max = 100.0;
  scenario.scan_rate = 2.0;
  std::vector<Measurement> run = sim::simulate(scenario).measurements;
  run.resize(std::min(run.size(), scans));
  return run;
}

TEST_CASE("a FLASER line gives the mount, the odometry and half a turn of beams") {
  const Recorded log = read_content(two_scans());
  REQUIRE(log.size() == 2);
  CHECK(log.scan(1).stamp == 101.5);
  CHECK(log.scan(1).ranges == std::vector{1.5F, 2.25F, 3.0F});
  CHECK(pose_gap(log.odometry(1), {2, 2, 0}) < 1e-12);
  CHECK(pose_gap(log.scan(1).robot_from_sensor, {0.25, 0, 0}) < 1e-12);
  CHECK(log.warnings.empty());
  for (const auto& [beams, degrees] : {std::pair(180, 1.0), {181, 1.0}, {360, 0.5}, {361, 0.5}}) {
    const std::string ranges = replaced(std::string(static_cast<std::size_t>(beams), 'x'), "x", " 1");
    const LaserScan scan = read_content("FLASER " + std::to_string(beams) + ranges + " 0 0 0 0 0 0 1 h 1\n").scan(0);
    CHECK(scan.angle_min == Approx(-std::numbers::pi / 2));
    CHECK(scan.angle_increment == Approx(degrees * std::numbers::pi / 180));
  }
}

TEST_CASE("a log reads the same however it was saved") {
  const std::string log = two_scans();
  const std::vector<std::string> forms{
      replaced(log, "\n", "\r\n"),
      replaced(log, "\n", "\r"),
      replaced(log, " ", " \t"),
      replaced(log, " ", "\xC2\xA0"),
      replaced(log, ".", ","),
      replaced(log, "\n", "  # note\n\n  \nNEFF 12\n#FLASER\n"),
      log.substr(0, log.size() - 1),
      "\xEF\xBB\xBF" + log,
      "\xFF\xFE" + widened(log, false),
      "\xFE\xFF" + widened(log, true),
      compress("gzip", log.substr(0, 30)) + compress("gzip", log.substr(30)),
      compress("bz2", log),
      compress("lz4", log),
      compress("zstd", "\xFF\xFE" + widened(log, false)),
  };
  for (const std::string& form : forms) {
    CAPTURE(form);
    const Recorded read = read_content(form);
    require_same(read, read_content(log));
    CHECK(read.warnings.empty());
  }
}

TEST_CASE("text beyond ASCII survives UTF-16") {
  const TempDir folder;
  const std::string wide("\xFF\xFE\xE4\0\xAC\x20\x3D\xD8\x00\xDE", 10);
  CHECK(io::read_text(folder.write("text", wide)) == "\xC3\xA4\xE2\x82\xAC\xF0\x9F\x98\x80\n");
  // Pairs of surrogates lie across the ends of the blocks in which a long text is converted.
  std::string faces("\xFF\xFE");
  std::string narrow;
  for (int i = 0; i < 5'000; ++i) {
    faces += wide.substr(6);
    narrow += "\xF0\x9F\x98\x80";
  }
  CHECK(io::read_text(folder.write("text", faces)) == narrow + '\n');
  CHECK_THROWS_WITH(io::read_text(folder.write("text", wide.substr(0, 8) + wide.substr(2))),
                    ContainsSubstring("is not valid UTF-16 at byte 6"));
  for (const bool big_endian : {false, true}) {
    CHECK_THROWS_WITH(read_content(widened(two_scans(), big_endian)), ContainsSubstring("needs a byte-order mark"));
  }
}

TEST_CASE("a bad log names its file, line and cause") {
  const std::string good = two_scans();
  const std::vector<std::pair<std::string, std::string>> cases{
      {"", "input: is empty"},
      {"# nothing\n", "input: is empty but for comments"},
      {"Dear reader\n", "input: is not a recognised recording"},
      {"ODOM 0 0 0 0 0 0 1 h 1\n", "input: is a log without scans"},
      {good + replaced(good, "2.5", "two"), "input:3: field 4 is \"two\", not a number"},
      {replaced(good, "FLASER 3", "FLASER 2"), "input:1: after its 2 ranges the line has 10 fields"},
      {good + "FLASER 3 1 2 3 0 0 0 0 0 0\n", "input:3: after its 3 ranges the line has 6 fields"},
      {"FLASER 50 1 2\n", "input:1: the line announces 50 ranges, but ends after 2"},
      {"FLASER 4000000000 1\n", "not a count of beams from 0 to the limit of 100000"},
      {"FLASER -1 1\n", "input:1: field 2"},
      {replaced(good, "101.5", "nan"), "input:2: field 12 is \"nan\", not a finite number"},
      {"Odometry 1 2\nLaser 1 1\n", "input:1: the line ends after 3 fields"},
      {compress("zstd", std::string(io::kMaxLineBytes + 1, 'x')), "input:1: the line is longer than the limit"},
      {compress("gzip", good).replace(12, 4, "oops"), "input: the compressed data is corrupt"},
  };
  for (const auto& [bytes, message] : cases) {
    CHECK_THROWS_WITH(read_content(bytes), ContainsSubstring(message));
  }
  CHECK_THROWS_WITH(read_path(TempDir() / "absent"), ContainsSubstring("absent: cannot be opened: No such file"));
}

TEST_CASE("a log that is cut anywhere is read up to the cut") {
  const std::string log = two_scans() + "ROBOTLASER1 0 -1 2 1 50 0.1 0 3 7 8 9 0 0 0 0 0 0 0 0 0 0 0 0 102.5 host 2\n";
  for (std::size_t size = two_scans().size() + 11; size < log.size() - 1; ++size) {
    const Recorded cut = read_content(log.substr(0, size));
    CHECK(cut.size() == 2);
    CHECK_THAT(cut.warning(), ContainsSubstring("cut short at line 3"));
  }
  const std::string packed = compress("gzip", flaser_log(plain_run("room", 30), 50.0F, [] { return 50.0; }));
  const Recorded cut = read_content(packed.substr(0, packed.size() / 2));
  CHECK((cut.size() > 8 && cut.size() < 22));
  CHECK_THAT(cut.warning(), ContainsSubstring("cut short"));
}

TEST_CASE("one scan under two tags counts once, and two lasers share a measurement") {
  const std::string flaser = "FLASER 3 1 2 3 0 0 0 0 0 0 5 h 0\n";
  const std::string robot = "ROBOTLASER1 0 -1 2 1 50 0.1 0 3 1 2 3 2 9 9 0 0 0 0 0 0 0 0 0 0 0 5.001 h 0\n";
  for (const std::string& pair : {flaser + robot, robot + flaser}) {
    const Recorded log = read_content(pair + replaced(pair, " 5", " 6"));
    REQUIRE(log.size() == 2);
    CHECK(log.measurements[0].scans.size() == 1);
    CHECK(log.scan(0).angle_min == -1.0);
    CHECK(log.scan(0).stamp == 5.0);
  }
  // The rear scan comes 0.1 s and 0.1 m later, from a laser 0.3 m behind the base.
  const std::string both = flaser + "RLASER 3 4 5 6 -0.2 0 3.14159265 0.1 0 0 5.1 h 0\n";
  const Recorded log = read_content(both + both);
  REQUIRE(log.size() == 2);
  CHECK(log.scan(1, 1).stamp == 5.0);
  CHECK(pose_gap(log.scan(1, 1).robot_from_sensor, {-0.2, 0, std::numbers::pi}) < 1e-6);
  io::RecordingOptions rear;
  rear.scan_topics = {"RLASER"};
  CHECK(read_content(both, rear).scan(0).ranges[0] == 4.0F);
  CHECK_THROWS_WITH(read_content(flaser, rear), ContainsSubstring("has no RLASER lines; it has FLASER: 1 line"));
}

TEST_CASE("a log without time counts its scans, and broken odometry leaves the mount alone") {
  const Recorded dpslam = read_content("Odometry 1 2 0.5\nLaser 3 1 2 3\nOdometry 2 2 0.5\nLaser 3 1 2 4\n");
  CHECK(dpslam.scan(1).stamp == 1.0);
  CHECK(read_content(replaced(replaced(two_scans(), "100.5", "0"), "101.5", "0")).scan(1).stamp == 1.0);
  CHECK(pose_gap(dpslam.odometry(1), {2, 2, 0.5}) < 1e-12);
  const Recorded log =
      read_content(two_scans() + "FLASER 1 1 2.25 2 0 nan 2 0 102 h 0\nFLASER 1 1 2.25 2 0 1002 2 0 103 h 0\n");
  CHECK(std::isnan(log.odometry(2).x()));
  CHECK(pose_gap(log.scan(2).robot_from_sensor, {0.25, 0, 0}) < 1e-12);
  CHECK(pose_gap(log.scan(3).robot_from_sensor, {0.25, 0, 0}) < 1e-12);
  CHECK_THAT(log.warning(), ContainsSubstring("1 scan: line 4"));
}

TEST_CASE("poses that stay at zero while the view changes are no odometry") {
  std::vector<Measurement> run = plain_run("room", 60);
  for (Measurement& each : run) {
    each.odometry = Pose2();
  }
  const Recorded log = read_content(flaser_log(run, 50.0F, [] { return 50.0; }));
  CHECK_FALSE(log.measurements[0].odometry);
  CHECK_THAT(log.description, ContainsSubstring("odometry: none"));
}

TEST_CASE("the no-return value is found without being told") {
  const std::vector<Measurement> run = plain_run("thesis", 400);
  Random random(1);
  struct Case {
    float reach;
    double value;
    double noise;
  };
  // At 24 m, the first beam without a return comes after the inner loop.
  for (const Case& each : {Case{3.5F, 3.5, 0.0},
                           {8.0F, 8.18, 0.0},
                           {15.0F, 15.0, 0.0},
                           {15.0F, 51.06, 0.03},
                           {24.0F, 50.0, 0.0},
                           {24.0F, 81.91, 0.0}}) {
    CAPTURE(each.reach, each.value);
    const Recorded log =
        read_content(flaser_log(run, each.reach, [&] { return each.value + random.uniform(-1, 1) * each.noise; }));
    for (std::size_t i = 0; i < log.size(); ++i) {
      REQUIRE(log.scan(i).range_max <= each.value - each.noise + 0.005);
      REQUIRE(log.scan(i).range_max >= 0.99 * each.value);
    }
  }
}

TEST_CASE("a no-return value that first shows beyond the look-ahead is found") {
  const std::vector<Measurement> run = plain_run("corridor", 100);
  const std::string start = flaser_log(plain_run("room", 1), 50.0F, [] { return 50.0; });
  const Recorded log =
      read_content(replaced(std::string(2100, 'x'), "x", start) + flaser_log(run, 20.0F, [] { return 20.0; }));
  CHECK(std::isinf(log.scan(0).range_max));
  CHECK(log.scan(2100).range_max == Approx(20.0).epsilon(0.01));
}

TEST_CASE("a real wall is never taken for the no-return value") {
  for (const std::string world : {"room", "thesis", "office", "corridor", "identical-rooms"}) {
    CAPTURE(world);
    std::vector<Measurement> run = plain_run(world, 500);
    for (Measurement& each : run) {
      std::replace(each.scans[0].ranges.begin(), each.scans[0].ranges.end(), INFINITY, 0.0F);
    }
    const std::vector<Measurement> still(200, run.front());
    CHECK(std::isinf(read_content(flaser_log(still, 99.0F, [] { return 0.0; })).scan(0).range_max));
    run.insert(run.begin(), still.begin(), still.end());
    const Recorded log = read_content(flaser_log(run, 99.0F, [] { return 0.0; }));
    CHECK(std::isinf(log.scan(0).range_max));
  }
}

TEST_CASE("a written log gives back the same beams, whatever the geometry") {
  sim::Scenario scenario = sim::scenario("room");
  scenario.lasers.resize(3);
  scenario.lasers[0].sweep_time = 0.1;
  scenario.lasers[0].upside_down = true;
  scenario.lasers[0].robot_from_sensor = {0.1, -0.05, 0.4};
  scenario.lasers[1].first_angle = 6.0;
  scenario.lasers[1].last_angle = 0.0;
  scenario.lasers[1].beam_spread = 50;
  scenario.lasers[1].range_min = 1.0;
  scenario.lasers[2].range_max = 3.3;
  scenario.lasers[2].robot_from_sensor = {-0.1, 0.0, 3.0};
  std::vector<Measurement> run = sim::simulate(scenario).measurements;
  run[3].odometry.reset();
  const TempDir folder;
  io::write_carmen(folder / "log", run);
  const Recorded log = read_path(folder / "log");
  REQUIRE(log.size() == run.size());
  CHECK_FALSE(log.measurements[3].odometry);
  for (std::size_t i = 4; i < run.size(); i += 7) {
    REQUIRE(pose_gap(log.odometry(i), *run[i].odometry) < 1e-5);
    const Scan<Pose2> written = *prepare_scan(run[i].scans, 30.0);
    const Scan<Pose2> read = *prepare_scan(log.measurements[i].scans, 30.0);
    REQUIRE(read.hits.size() == written.hits.size());
    REQUIRE(read.misses.size() == written.misses.size());
    for (std::size_t k = 0; k < read.hits.size(); ++k) {
      REQUIRE((read.hits[k].end - written.hits[k].end).norm() < 1e-3);
    }
  }
}

TEST_CASE("a sweep of the most beams fits on a line") {
  Measurement widest{Pose2(), {LaserScan()}};
  widest.scans[0].ranges.assign(kMaxBeams, 12.3456F);
  widest.scans[0].angle_increment = 6e-5;
  const TempDir folder;
  io::write_carmen(folder / "log", std::span(&widest, 1));
  CHECK(read_path(folder / "log").scan(0).ranges == widest.scans[0].ranges);
}

TEST_CASE("inspect counts each kind of fault once") {
  const TempDir folder;
  const std::string later = "FLASER 1 1 1000 0 0 1000 0 0 99 h 0\nFLASER 1 0 1000 0 0 1000 0 0 99 h 0\n";
  const io::Inspection found = io::inspect(folder.write("log", two_scans() + later));
  CHECK(found.problems == std::vector<std::string>{"the stamp repeats or runs backward (2 scans; first: scan 2)",
                                                   "the odometry jumps or is reset (1 scan: scan 2)",
                                                   "no beam hit anything (1 scan: scan 3)"});
  CHECK(found.contents == std::vector<std::string>{"FLASER: 4 lines"});
  CHECK_FALSE(found.malformed);
  const std::string long_log = replaced(std::string(1100, 'x'), "x", two_scans());
  const io::Inspection broken = io::inspect(folder.write("log", long_log + "FLASER x\n"));
  CHECK(broken.malformed);
  CHECK_THAT(broken.problems.back(), ContainsSubstring("log:2201: field 2"));
}

}  // namespace
}  // namespace sdpslam::test
