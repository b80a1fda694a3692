// report.html in headless Chromium. report_driver.js works the page and says what it saw.

#include <unistd.h>

#include <filesystem>
#include <iostream>
#include <string>
#include <vector>

#include "cli/runs.hpp"
#include "io/bag_writer.hpp"
#include "sdpslam/io/carmen_writer.hpp"
#include "sdpslam/sim/scenarios.hpp"
#include "support/data.hpp"

#ifndef SDPSLAM_CHROMIUM
#define SDPSLAM_CHROMIUM ""
#endif
#ifndef SDPSLAM_REPORT_DRIVER
#define SDPSLAM_REPORT_DRIVER "report_driver.js"
#endif

namespace sdpslam::test {
namespace {

bool skipped_without_chromium() {
  const bool missing = !std::filesystem::exists(SDPSLAM_CHROMIUM);
  if (missing) {
    std::cout << "SKIPPED: CMake found no Chromium; set SDPSLAM_CHROMIUM\n";
  }
  return missing;
}

/// Opens a lone copy of the report in `out`, checks what every report must do, and returns all that the driver saw.
Json browse_report(const std::filesystem::path& out) {
  const TempDir dir;
  std::string page = read_bytes(out / "report.html");
  page.insert(page.find("<title>"), "<script>" + read_bytes(SDPSLAM_REPORT_DRIVER) + "</script>");
  Arguments flags{"--headless",
                  "--disable-gpu",
                  "--disable-quic",
                  "--no-first-run",
                  "--disable-background-networking",
                  "--disable-component-update",
                  "--disable-sync",
                  "--host-resolver-rules=MAP * ~NOTFOUND",
                  "--user-data-dir=" + (dir / "profile").string(),
                  "--window-size=1100,800",
                  "--enable-logging=stderr",
                  "--virtual-time-budget=10000",
                  "--dump-dom",
                  "file://" + dir.write("copy.html", page).string()};
  if (geteuid() == 0) {
    flags.emplace_back("--no-sandbox");  // It will not start as root without this.
  }
  const Outcome outcome = Command(flags, "", SDPSLAM_CHROMIUM).wait();
  INFO(outcome.err);
  const std::size_t start = outcome.out.find("SEEN{");
  REQUIRE(start != std::string::npos);
  Json seen = Json::parse(outcome.out.substr(start + 4, outcome.out.rfind('}') - start - 3));
  INFO(seen.dump());
  REQUIRE(seen.at("errors") == Json::array());
  // The driver's own reading of pixels earns a hint about speed.
  CHECK(occurrences(outcome.err, ":CONSOLE") == occurrences(outcome.err, "Multiple readback operations"));
  CHECK(seen.at("foreign") == 0);

  const Json summary = Json::parse(read_bytes(out / "summary.json"));
  CHECK(seen.at("heading") == summary.at("input"));
  CHECK(seen.at("settings").size() == summary.at("settings").size());
  CHECK(seen.at("warnings") == (summary.at("warnings").empty() ? Json::array({"None"}) : summary.at("warnings")));
  CHECK(seen.at("layers").at("map") > 1000);
  CHECK(seen.at("layers").at("path") > 100);
  CHECK(seen.at("layers").at("scan") > 50);

  const Json& zoom = seen.at("zoom");
  CHECK(zoom.at("pixels") > 1000);
  CHECK_THAT(zoom.at("button").get<double>(), WithinAbs(2.0, 0.01));
  CHECK(zoom.at("wheel") > 1.5);
  CHECK(zoom.at("anchored") == true);
  CHECK_THAT(zoom.at("fit").get<double>(), WithinAbs(1.0, 0.01));
  CHECK(seen.at("pan").at("pixels") > 100);
  CHECK(seen.at("pan").at("anchored") == true);

  const Json& time = seen.at("time");
  std::string end = time.at("end");
  std::erase(end, ',');
  CHECK(end.starts_with("scan " + std::to_string(summary.at("scans").get<int>() - 1)));
  CHECK(time.at("moved").get<std::string>().starts_with("scan 7 "));
  CHECK(time.at("pixels") > 100);
  CHECK(time.at("clicked") == time.at("end"));
  CHECK((time.at("played") > 0.0 && time.at("played") < 1.0));
  return seen;
}

TEST_CASE("the report works in a browser, and hostile names stay text") {
  if (skipped_without_chromium()) {
    return;
  }
  const std::string markup = "<img src=x onerror=\"throw 1\"><!--<script>{{data}}&amp;'${1}\\";
  const std::string topic = "/</script><b>topic" + markup;
  const std::string frame = "</ScRiPt ><svg onload=\"throw 2\">\xFF";
  sim::Scenario scenario = sim::scenario("room");
  scenario.route.laps = 4;
  scenario.lasers.front().beams = 91;
  BagWriter writer;
  for (const Measurement& measurement : sim::simulate(scenario).measurements) {
    const double stamp = measurement.scans.front().stamp;
    writer.add("/tf", stamp, tf_message(stamp, "odom", "base_link", lifted(*measurement.odometry)));
    writer.add(topic, stamp, scan_message(frame, measurement.scans.front()));
  }
  const TempDir dir;
  std::filesystem::create_directory(dir / "<");
  succeed({"map", dir.write("</script>" + markup + "\xFE.bag", writer.ros1()), "--out", dir / "out", "--places",
           dir.write("places.csv", "name,x,y\n<img src=x onerror=alert(1)></script>,1,1\n")});
  const Json seen = browse_report(dir / "out");
  CHECK_THAT(seen.at("title").get<std::string>(), ContainsSubstring("</script>" + markup));
  CHECK_THAT(seen.at("heading").get<std::string>(), ContainsSubstring("</script>" + markup));
  CHECK_THAT(seen.at("sources").get<std::string>(), ContainsSubstring(topic));
  CHECK_THAT(seen.at("warnings").at(0).get<std::string>(), ContainsSubstring("</ScRiPt ><svg onload="));
  CHECK(seen.at("plots") == Json{"Match quality", "Effective particles", "Hypotheses", "Update time"});
  CHECK(seen.at("graph") == "Probabilistic graph of segments");
  CHECK(seen.at("layers").at("odometry") > 100);
  CHECK(seen.at("layers").at("accepted") > 10);
  CHECK(!seen.contains("slice"));
  CHECK(seen.at("layers").at("places") > 100);
  CHECK_THAT(seen.at("sources").get<std::string>(),
             ContainsSubstring("<img src=x onerror=alert(1)></script> at (1, 1)"));
}

TEST_CASE("picking a doubt, a loop or two places in the report shows a command that works") {
  if (skipped_without_chromium()) {
    return;
  }
  const TempDir dir;
  sim::Scenario scenario = sim::scenario("thesis");
  scenario.lasers.front().beams = 91;
  std::vector<Measurement> log = sim::simulate(scenario).measurements;
  for (Measurement measurement : sim::simulate(sim::scenario("room")).measurements) {
    measurement.scans.front().stamp += 5000.0;  // It was carried there.
    log.push_back(measurement);
  }
  io::write_carmen(dir / "log.clf", log);
  succeed({"map", dir / "log.clf", "--out", dir.path()});
  const Json summary = Json::parse(read_bytes(dir / "summary.json"));
  const Json repair = browse_report(dir.path()).at("repair");
  const std::string edit = "sdpslam edit state.sdps --out edited ";
  CHECK(repair.at("before") == "");
  CHECK(repair.at("marked") > 50);
  CHECK(repair.at("places").get<std::string>().starts_with(edit + "--tie "));
  const Json& scans = summary.at("doubts").at(0).at("scans");
  CHECK(repair.at("doubt") == edit + "--tie " + scans.at(0).dump() + ':' + scans.at(1).dump());
  const std::string untie = repair.at("loop");
  REQUIRE(untie.starts_with(edit + "--untie "));
  succeed({"edit", dir / "state.sdps", "--out", dir / "edited", "--untie", untie.substr(untie.rfind(' ') + 1)});
  CHECK(Json::parse(read_bytes(dir / "edited" / "summary.json")).at("loop_closures") < summary.at("loop_closures"));
}

TEST_CASE("the report leaves out what a preset lacks") {
  if (skipped_without_chromium()) {
    return;
  }
  const Room room;
  succeed(room.map({"--preset", "atlas", "--no-odometry", "--scans", ":20"}));
  const Json seen = browse_report(room.out);
  CHECK(seen.at("plots") == Json{"Match quality", "Hypotheses", "Update time"});
  CHECK(seen.at("graph") == "");
  CHECK(seen.at("layers").size() == 3);
}

TEST_CASE("a doubtful map is told in the summary, the last line and the report, and fails only --strict") {
  if (skipped_without_chromium()) {
    return;
  }
  const Room room({"--set", "route.laps=3", "--set", "odometer.turn_bias=0.1"});
  CHECK_THAT(succeed(room.map({"--strict"})).err, ContainsSubstring("The map is consistent."));
  CHECK(room.summary().at("verdict") == "consistent");
  CHECK(room.summary().at("doubts") == Json::array());
  CHECK(room.summary().at("changes") == Json{{"appeared", 0}, {"vanished", 0}, {"areas", Json::array()}});

  const Arguments by_odometry = room.map({"--preset", "dp", "--particles", "1", "--set", "proposal.draws=1"});
  CHECK_THAT(succeed(by_odometry).err, ContainsSubstring("The map is doubtful in"));
  std::filesystem::remove_all(room.out);
  CHECK(run(by_odometry + Arguments{"--strict"}).status == 3);
  CHECK(room.summary().at("verdict") == "doubtful");
  CHECK(room.summary().at("doubts").at(0).at("kind") == "clash");
  const Json seen = browse_report(room.out);
  CHECK(seen.at("doubts").size() == room.summary().at("doubts").size());
  CHECK(seen.at("layers").at("doubts") > 100);
}

TEST_CASE("what came and went is counted, told and shown") {
  SKIP_WITHOUT_DATA();
  if (skipped_without_chromium()) {
    return;
  }
  const TempDir dir;
  CHECK_THAT(succeed({"map", data_path("staged/moved-boxes.bag.gz"), "--out", dir.path()}).err,
             ContainsSubstring("1 thing came and 2 went."));
  const Json changes = Json::parse(read_bytes(dir / "summary.json")).at("changes");
  CHECK(changes.at("vanished") == 2);
  CHECK(changes.at("areas").size() == 3);
  const Json layers = browse_report(dir.path()).at("layers");
  CHECK(layers.at("appeared") > 20);
  CHECK(layers.at("vanished") > 20);
}

TEST_CASE("the report of a 3D run has a height slice") {
  if (skipped_without_chromium()) {
    return;
  }
  const TempDir dir;
  simulate_garage(dir.path());
  succeed({"map", dir.path(), "--out", dir / "out", "--scans", ":20"});
  CHECK(browse_report(dir / "out").at("slice") > 1000);
}

}  // namespace
}  // namespace sdpslam::test
