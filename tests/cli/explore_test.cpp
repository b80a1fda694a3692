#include <set>
#include <string>

#include "cli/runs.hpp"

namespace sdpslam::test {
namespace {

TEST_CASE("explore writes what map writes, and a recording with its truth") {
  const TempDir dir;
  const Arguments command{"explore", "room", "--strategy", "greedy", "--seed", "3", "--out"};
  succeed(command + Arguments{dir / "first", "--threads", "1"});
  succeed({"map", dir / "first" / "log.clf", "--out", dir / "mapped"});
  std::set<std::string> names = names_in(dir / "mapped");
  names.insert({"log.clf", "truth.tum", ".sdpslam-explore"});
  CHECK(names_in(dir / "first") == names);
  succeed({"eval", dir / "first" / "trajectory.tum", dir / "first" / "truth.tum"});
  const Json summary = Json::parse(read_bytes(dir / "first" / "summary.json"));
  CHECK(summary["exploration"]["complete"] == true);
  CHECK(summary["exploration"]["explored"] > 0.98);
  CHECK(summary["warnings"].empty());

  succeed(command + Arguments{dir / "second", "--threads", "2"});
  CHECK(read_bytes(dir / "second" / "log.clf") == read_bytes(dir / "first" / "log.clf"));
}

TEST_CASE("explore says when it has met its limit of steps") {
  const TempDir dir;
  CHECK_THAT(succeed({"explore", "thesis", "--out", dir.path(), "--set", "explore.max_steps=20"}).err,
             ContainsSubstring("stopped after 20 scans (step limit)"));
  CHECK(Json::parse(read_bytes(dir / "summary.json"))["exploration"]["complete"] == false);
}

TEST_CASE("explore refuses what it cannot do, and writes nothing") {
  const TempDir dir;
  const Arguments room{"explore", "room", "--out", dir / "out"};
  check_refusal({"explore", "garage", "--out", dir / "out"}, 2, "the worlds are room");
  check_refusal(room + Arguments{"--preset", "seg3d"}, 2, "exploration is planar");
  check_refusal(room + Arguments{"--strategy", "random"}, 2, "--strategy");
  check_refusal(room + Arguments{"--set", "world.people=2"}, 2, "without people");
  CHECK(names_in(dir.path()).empty());
}

}  // namespace
}  // namespace sdpslam::test
