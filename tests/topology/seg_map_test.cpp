#include "sdpslam/topology/seg_map.hpp"

#include <algorithm>
#include <numbers>
#include <set>
#include <vector>

#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/slam/detail/seg/history_mending.hpp"
#include "support/catch.hpp"
#include "support/poses.hpp"

namespace sdpslam {
namespace {

using History = SegMap<Pose2>::History;

Visit<Pose2> visit_of(std::size_t first, std::size_t end, std::optional<std::size_t> previous = {},
                      std::optional<std::size_t> parent = {}, const Pose2& travel = {}) {
  return {first, end, {}, {travel}, 0.0, previous, parent};
}

std::set<History> all_samples(const SegMap<Pose2>& map, std::size_t last) {
  Random random(1);
  std::set<History> seen;
  for (int i = 0; i < 200; ++i) {
    seen.insert(map.sample(last, random));
  }
  return seen;
}

TEST_CASE("visits to the same interval stand in for each other, as in SegSLAM's figure 5") {
  SegMap<Pose2> map;
  const std::size_t a1 = map.add(visit_of(0, 5));
  const std::size_t a2 = map.add(visit_of(0, 5));
  const std::size_t b = map.add(visit_of(0, 10));
  const std::size_t c1 = map.add(visit_of(5, 10, a1));
  const std::size_t c2 = map.add(visit_of(5, 10, a2));
  const std::size_t now = map.add(visit_of(10, 10, c2));
  CHECK(all_samples(map, now) ==
        std::set<History>{{a1, c1, now}, {a1, c2, now}, {a2, c1, now}, {a2, c2, now}, {b, now}});
  CHECK(map.lineage(now) == History{a2, c2, now});
  CHECK(map.compatible(a1, c2));
  CHECK_FALSE(map.compatible(a1, a2));
  CHECK_FALSE(map.compatible(b, c1));
  map.adopt({a1, c1, now});
  CHECK(map.lineage(now) == History{a1, c1, now});
}

TEST_CASE("mending finds the one history among a thousand that closes its loop") {
  constexpr std::size_t kSides = 11;
  const Pose2 side(5.0, 0.0, 2.0 * std::numbers::pi / kSides);
  SegMap<Pose2> map;
  const std::size_t start = map.add(visit_of(0, 1, {}, {}, side));
  History right{start};
  std::size_t previous = start;
  for (std::size_t i = 1; i < kSides; ++i) {
    right.push_back(map.add(visit_of(i, i + 1, previous, {}, side)));
    // The rival drifts the same way on every side, so that no two errors cancel.
    const Pose2 heading(0.0, 0.0, side.yaw() * static_cast<double>(i));
    previous = map.add(visit_of(i, i + 1, previous, {}, heading.inverse() * Pose2(0.1, 0.0, 0.0) * heading * side));
  }
  right.push_back(map.add(visit_of(kSides, kSides, previous, start)));
  Random random(1);
  detail::PlacedHistory<Pose2> history{map.lineage(right.back()), Random(2)};
  REQUIRE(history.gaps(map) > 0.5);
  for (int round = 0; round < 12; ++round) {
    detail::mend_history(map, history, random);
    CHECK(map.lineage(right.back()) == history.visits);
  }
  CHECK(history.visits == right);
  CHECK(history.gaps(map) < 1e-9);
}

TEST_CASE("a history holds the submap that was re-entered, and no rival of it") {
  SegMap<Pose2> map;
  const std::size_t a1 = map.add(visit_of(0, 5));
  const std::size_t a2 = map.add(visit_of(0, 5));
  const std::size_t b1 = map.add(visit_of(5, 10, a1));
  const std::size_t b2 = map.add(visit_of(5, 10, a2));
  const std::size_t long_one = map.add(visit_of(0, 10));
  const std::size_t now = map.add(visit_of(10, 10, long_one, a1));
  CHECK(all_samples(map, now) == std::set<History>{{a1, b1, now}, {a1, b2, now}});
  CHECK(map.lineage(now).front() == a1);
}

TEST_CASE("samples follow the weights") {
  SegMap<Pose2> map;
  Visit<Pose2> heavy = visit_of(0, 5);
  heavy.log_weight = std::log(3.0);
  const std::size_t first = map.add(heavy);
  const std::size_t now = map.add(visit_of(5, 5, map.add(visit_of(0, 5))));
  Random random(2);
  double share = 0.0;
  for (int i = 0; i < 2000; ++i) {
    share += map.sample(now, random).front() == first ? 1.0 / 2000 : 0.0;
  }
  CHECK_THAT(share, WithinAbs(0.75, 0.04));
}

TEST_CASE("breadth-first placement pushes a loop's error away from the robot") {
  // Round a square whose third side is 1 m too long, and into the first submap again.
  SegMap<Pose2> map;
  History history;
  const auto side = [](double length) { return Pose2(length, 0.0, 0.5 * std::numbers::pi); };
  for (std::size_t i = 0; i < 4; ++i) {
    const auto previous = i > 0 ? std::optional(history.back()) : std::nullopt;
    history.push_back(map.add(visit_of(i, i + 1, previous, {}, side(i == 2 ? 11.0 : 10.0))));
  }
  history.push_back(map.add(visit_of(4, 4, history.back(), history.front())));
  std::set<long> far_corners;
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    const auto frames = map.place(history, Random(seed));
    CHECK(test::gap(frames[0].mean, Pose2()) < 1e-9);
    CHECK(test::gap(frames[1].mean, side(10.0)) < 1e-9);
    CHECK(test::gap(frames[3].mean, side(10.0).inverse()) < 1e-9);
    far_corners.insert(std::lround(frames[2].mean.x()));
  }
  CHECK(far_corners == std::set<long>{10, 11});
}

TEST_CASE("pruning leaves just the visits that some history holds") {
  for (std::uint64_t seed = 0; seed < 30; ++seed) {
    Random random(seed);
    SegMap<Pose2> map;
    std::vector<std::size_t> closed;
    std::vector<std::size_t> live(3, map.add(visit_of(0, 0)));
    for (std::size_t now = 1; now < 7; ++now) {
      for (std::size_t& open : live) {
        if (random.uniform() < 0.4) {
          closed.push_back(map.add(visit_of(map[open].first, now, map[open].previous)));
          open = map.add(visit_of(now, now, closed.back()));
        }
      }
      live[random.index(3)] = live[random.index(3)];
    }
    // The oracle: every way back, by exhaustive search.
    std::set<std::size_t> held(live.begin(), live.end());
    for (std::size_t before = 0; before != held.size();) {
      before = held.size();
      for (const std::size_t visit : closed) {
        if (std::ranges::any_of(held, [&](std::size_t later) { return map[later].first == map[visit].end; })) {
          held.insert(visit);
        }
      }
    }
    map.prune(live);
    CHECK(map.size() == held.size());
    CHECK(std::ranges::all_of(held, [&](std::size_t visit) { return map.contains(visit); }));
    const History history = map.sample(live.front(), random);
    CHECK(map[history.front()].first == 0);
    for (std::size_t i = 1; i < history.size(); ++i) {
      CHECK(map[history[i - 1]].end == map[history[i]].first);
    }
  }
}

}  // namespace
}  // namespace sdpslam
