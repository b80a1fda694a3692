// The default system on real logs, within a tenth of the errors that docs/accuracy.md reports, and on simulated floors.

#include <algorithm>
#include <numbers>
#include <set>
#include <string>
#include <vector>

#include "cli/hosted.hpp"
#include "sdpslam/eval/absolute_error.hpp"
#include "sdpslam/eval/relations_error.hpp"
#include "sdpslam/eval/relations_file.hpp"
#include "sdpslam/io/tum.hpp"
#include "sdpslam/sim/scenarios.hpp"
#include "sdpslam/slam/dp_slam.hpp"
#include "sdpslam/slam/sdp_slam.hpp"
#include "support/data.hpp"
#include "support/mapping.hpp"
#include "support/real_logs.hpp"

namespace sdpslam {
namespace {

template <class Item>
std::vector<Item> every_nth(const std::vector<Item>& items, std::size_t n) {
  std::vector<Item> kept;
  for (std::size_t i = 0; i < items.size(); i += n) {
    kept.push_back(items[i]);
  }
  return kept;
}

/// Over the relations both of whose scans are in the trajectory.
eval::RelationsError error_on_remaining(const Trajectory<Pose2>& trajectory,
                                        std::vector<eval::Relation<Pose2>> relations) {
  std::set<double> stamps;
  for (const StampedPose<Pose2>& pose : trajectory) {
    stamps.insert(pose.stamp);
  }
  const auto lacks = [&stamps](double stamp) {
    return stamps.lower_bound(stamp - 5e-5) == stamps.upper_bound(stamp + 5e-5);
  };
  std::erase_if(relations,
                [&](const auto& relation) { return lacks(relation.from_stamp) || lacks(relation.to_stamp); });
  return eval::relations_error(trajectory, relations);
}

void check_real_log(const std::string& name, double most_metres, double most_degrees) {
  const std::vector<Measurement> log = test::real_log("carmen/" + name + ".clf.gz");
  const auto relations = eval::read_relations(test::data_path("carmen/" + name + ".relations"));
  std::vector<double> metres;
  std::vector<double> degrees;
  Trajectory<Pose2> whole;
  for (std::uint64_t seed = 0; seed < 5; ++seed) {
    whole = test::mapped("sdp", log, {}, seed)->trajectory();
    const eval::RelationsError error = eval::relations_error(whole, relations);
    CHECK(error.translation_max <= 1.0);
    metres.push_back(error.translation);
    degrees.push_back(error.rotation * 180.0 / std::numbers::pi);
  }
  std::ranges::sort(metres);
  std::ranges::sort(degrees);
  CHECK(metres[2] <= most_metres);
  CHECK(degrees[2] <= most_degrees);

  for (const Trajectory<Pose2>& harder : {test::mapped("sdp", every_nth(log, 2))->trajectory(),
                                          test::mapped("sdp", log, {{"max_range", 15.0}})->trajectory()}) {
    const eval::RelationsError error = error_on_remaining(harder, relations);
    CHECK(error.translation <= 1.2 * most_metres);
    CHECK(error.translation_max <= 1.0);
    CHECK(eval::absolute_error(whole, harder).rmse < 0.5);
  }
}

TEST_CASE("intel is mapped within its figures") {
  SKIP_WITHOUT_DATA();
  check_real_log("intel", 0.0142, 0.228);
}

TEST_CASE("aces is mapped within its figures") {
  SKIP_WITHOUT_DATA();
  check_real_log("aces", 0.0375, 0.336);
}

TEST_CASE("mit-csail is mapped within its figures") {
  SKIP_WITHOUT_DATA();
  check_real_log("mit-csail", 0.0293, 0.358);
}

TEST_CASE("mit-killian is mapped within its figures") {
  SKIP_WITHOUT_DATA();
  check_real_log("mit-killian", 0.0290, 0.304);
}

TEST_CASE("victoria-park at a range of 12 m, given every other minute of its GPS, is within 1.5 m of the rest") {
  SKIP_WITHOUT_DATA();
  std::vector<Measurement> log = test::real_log("carmen/victoria-park.clf.gz");
  const Trajectory<Pose2> gps = io::read_tum(test::data_path("carmen/victoria-park.gps.tum"));
  Trajectory<Pose2> withheld;
  for (const StampedPose<Pose2>& fix : gps) {
    if (static_cast<int>((fix.stamp - gps.front().stamp) / 60.0) % 2 != 0) {
      withheld.push_back(fix);
      continue;
    }
    const auto scan = std::ranges::lower_bound(log, fix.stamp - 1e-3, {},
                                               [](const Measurement& next) { return next.scans.front().stamp; });
    REQUIRE(scan != log.end());
    scan->gnss.push_back({.stamp = fix.stamp, .position = {fix.pose.x(), fix.pose.y(), 0.0}, .has_height = false});
  }
  CHECK(eval::absolute_error(test::mapped("sdp", log, {{"max_range", 12.0}})->trajectory(), withheld).rmse < 1.5);
}

// Its laser at times sees nothing but the ground, and which false turn that suggests depends on every detail.
TEST_CASE("victoria-park is mapped within 3 m of its GPS, at any range") {
  SKIP_WITHOUT_DATA();
  const auto slam =
      test::mapped("sdp", test::real_log("carmen/victoria-park.clf.gz"), {{"max_range", GENERATE(30.0, 40.0, 50.0)}});
  CHECK(eval::absolute_error(slam->trajectory(), io::read_tum(test::data_path("carmen/victoria-park.gps.tum"))).rmse <
        3.0);
}

TEST_CASE("mit-csail's bag scores within a tenth of its CARMEN log") {
  SKIP_WITHOUT_DATA();
  const auto relations = eval::read_relations(test::data_path("carmen/mit-csail.relations"));
  const auto score = [&relations](const std::string& name) {
    return eval::relations_error(test::mapped("sdp", test::real_log(name))->trajectory(), relations).translation;
  };
  CHECK_THAT(score("ros/mit-csail.bag"), WithinRel(score("carmen/mit-csail.clf.gz"), 0.1));
}

TEST_CASE("simulated floors are mapped within their figures") {
  const auto [name, stride, most] = GENERATE(table<std::string, std::size_t, double>(
      {{"office", 1, 0.025}, {"large", 1, 0.10}, {"thesis-3m", 1, 0.25}, {"outdoor", 1, 0.10}, {"office", 10, 0.05}}));
  const sim::Run run = sim::simulate(sim::scenario(name), GENERATE(1U, 2U));
  const auto slam = test::mapped("sdp", every_nth(run.measurements, stride));
  INFO(name << ", every " << stride);
  CHECK(eval::absolute_error(slam->trajectory(), every_nth(run.truth, stride)).rmse <= most);
  CHECK(slam->loop_closures() > 0);
}

TEST_CASE("a bare 60 m corridor keeps its length") {
  sim::Scenario scenario = sim::scenario("corridor");
  scenario.odometer.distance_bias = 0.0;  // Nothing in sight could reveal it.
  const sim::Run run = sim::simulate(scenario, GENERATE(1U, 2U, 3U));
  double length = 0.0;
  for (const StampedPose<Pose2>& pose : test::mapped("sdp", run.measurements)->trajectory()) {
    length = std::max(length, pose.pose.translation().norm());
  }
  CHECK_THAT(length, WithinRel(58.0, 0.01));
}

TEST_CASE("a floor of identical rooms gets no false loop, even with a short range and poor odometry") {
  sim::Scenario scenario = sim::scenario("identical-rooms");
  scenario.lasers.front().range_max = GENERATE(30.0, 3.0);
  scenario.odometer.distance_noise = 0.05;
  scenario.odometer.heading_noise = 0.03;
  const sim::Run run = sim::simulate(scenario, GENERATE(1U, 2U, 3U, 4U));
  const auto slam = test::mapped("sdp", run.measurements);
  const Trajectory<Pose2> trajectory = slam->trajectory();
  CHECK(eval::absolute_error(trajectory, run.truth).rmse < 0.3);
  std::vector<Pose2> origins{run.truth.front().pose};
  for (std::size_t i = 1; i < trajectory.size(); ++i) {
    origins.resize(trajectory[i].segment + 1, run.truth[i - 1].pose);
  }
  REQUIRE(slam->loop_closures() > 0);
  for (const Loop<Pose2>& loop : cli::system_in<SdpSlam>(*slam).graph().loops) {
    const Pose2 truth = between(origins[loop.target], origins[loop.source]);
    CHECK((loop.state != LoopState::kAccepted ||
           between(truth, loop.target_from_source.mean).translation().norm() < 1.0));
  }
}

}  // namespace
}  // namespace sdpslam
