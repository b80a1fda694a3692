#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <limits>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/core/random.hpp"
#include "sdpslam/map/ancestry_tree.hpp"
#include "sdpslam/map/dp_map.hpp"
#include "sdpslam/map/octree_map.hpp"
#include "sdpslam/map/opacity_cell.hpp"
#include "sdpslam/map/particle_map.hpp"
#include "support/catch.hpp"

namespace sdpslam {
namespace {

using Place = std::array<int, 3>;
using PrivateMap = std::map<Place, int>;

Place place_of(CellIndex cell) {
  return {cell.x, cell.y, 0};
}
Place place_of(VoxelIndex voxel) {
  return {voxel.x, voxel.y, voxel.z};
}

template <class Map>
auto index_in(const Place& place) {
  if constexpr (Map::Pose::kDimension == 2) {
    return CellIndex{place[0], place[1]};
  } else {
    return VoxelIndex{place[0], place[1], place[2]};
  }
}

/// Every cell of the private map is there, and no other.
template <class Map>
bool equals(const typename Map::View& view, const PrivateMap& expected) {
  PrivateMap found;
  view.for_each_cell([&found](auto cell, int value) {
    if (value != 0) {
      found[place_of(cell)] = value;
    }
  });
  return found == expected && std::all_of(expected.begin(), expected.end(), [&view](const auto& entry) {
           return view.at(index_in<Map>(entry.first)) == entry.second;
         });
}

/// The maps equal their twins. An ancestry tree has at most 2P - 1 nodes.
template <class Map, class Maps>
void require_twins(const Maps& maps, const std::vector<PrivateMap>& twins) {
  REQUIRE(maps.particle_count() == twins.size());
  if constexpr (requires { maps.node_count(); }) {
    REQUIRE(maps.node_count() <= 2 * twins.size() - 1);
  }
  for (std::size_t i = 0; i < twins.size(); ++i) {
    REQUIRE(equals<Map>(maps.view(i), twins[i]));
  }
}

std::vector<std::size_t> random_parents(std::size_t count, Random& random) {
  std::vector<std::size_t> parents(1 + random.index(12));
  const std::size_t favoured = 1 + random.index(count);  // Sometimes a few take all, and whole branches die.
  const std::size_t first = random.index(count);
  for (std::size_t& parent : parents) {
    parent = (first + random.index(favoured)) % count;
  }
  return parents;
}

TEMPLATE_TEST_CASE("ParticleMap: every particle's map equals a private one", "", DPMap<int>, OctreeMap<int>) {
  static_assert(ParticleMap<TestType>);
  Random random(GENERATE(range(0U, 20U)));
  TestType map(0.05);
  std::vector<PrivateMap> twins(1);
  std::vector<std::pair<decltype(map.anchor()), std::vector<PrivateMap>>> closed;
  for (int step = 1; step <= 200; ++step) {
    const double choice = random.uniform();
    if (choice < 0.55) {
      for (std::size_t i = 0; i < twins.size(); ++i) {
        auto writer = map.writer(i);
        for (std::size_t k = random.index(5); k > 0; --k) {
          const double reach = random.uniform() < 0.03 ? 300.0 : 20.0;
          const auto any = [&] { return static_cast<int>(random.uniform(-reach, reach)); };
          const auto cell = index_in<TestType>({any(), any(), any() / 4});
          writer.edit(cell) += step;
          twins[i][place_of(cell)] += step;
        }
      }
    } else if (choice < 0.98) {
      const std::vector<std::size_t> parents = random_parents(twins.size(), random);
      map.branch(parents);
      std::vector<PrivateMap> next;
      next.reserve(parents.size());
      for (const std::size_t parent : parents) {
        next.push_back(twins[parent]);
      }
      twins = std::move(next);
    } else {
      closed.emplace_back(map.anchor(), std::exchange(twins, std::vector<PrivateMap>(1)));
    }
    require_twins<TestType>(map, twins);
  }
  for (const auto& [anchored, expected] : closed) {
    require_twins<TestType>(anchored, expected);
  }
}

TEMPLATE_TEST_CASE("ParticleMap: branching copies no cell, and a change copies only its tile", "", DPMap<int>,
                   OctreeMap<int>) {
  TestType map(1.0);
  map.writer(0).edit({0, 0}) = 1;
  map.writer(0).edit({100, 0}) = 2;
  map.branch(std::vector<std::size_t>{0, 0});
  map.writer(1).edit({0, 0}) = 3;
  CHECK(&map.view(0).at({100, 0}) == &map.view(1).at({100, 0}));
  CHECK(map.view(0).at({0, 0}) == 1);
  CHECK(map.view(1).at({1 << 20, -(1 << 20)}) == 0);
}

struct Letters {
  std::string text;
  void absorb(const Letters& child) { text += child.text; }
};

TEST_CASE("the ancestry tree prunes and merges as in the thesis's Figures 2.9 to 2.12") {
  AncestryTree<Letters> tree;
  const auto generation = [&tree](const std::vector<std::size_t>& parents, const std::string& names) {
    tree.branch(parents);
    for (std::size_t i = 0; i < names.size(); ++i) {
      tree.leaf(i).text += names[i];
    }
  };
  const auto lineage = [&tree](std::size_t particle) {
    std::string text;
    for (const Letters* node : tree.lineage(particle)) {
      text += node->text + '/';
    }
    return text;
  };
  generation({0}, "A");
  generation({0, 0, 0}, "BCD");
  generation({0, 0, 1}, "EFG");
  CHECK(tree.node_count() == 5);
  CHECK(lineage(0) == "A/B/E/");
  CHECK(lineage(1) == "A/B/F/");
  CHECK(lineage(2) == "A/CG/");
  generation({1}, "H");
  CHECK(lineage(0) == "ABFH/");
}

static_assert(std::movable<DPMap<int>> && !std::copy_constructible<DPMap<int>>);
static_assert(std::movable<DPMap<int>::Anchored> && !std::copy_constructible<DPMap<int>::Anchored>);
static_assert(std::movable<AncestryTree<Letters>> && !std::copy_constructible<AncestryTree<Letters>>);

TEST_CASE("a tree and a map refuse what is not there, and stay as they were") {
  AncestryTree<Letters> tree;
  tree.branch({0, 0});
  tree.leaf(1).text = "B";
  CHECK_THROWS_AS(tree.branch({}), ParameterError);
  CHECK_THROWS_WITH(tree.branch({0, 2}), ContainsSubstring("no particle 2 among 2"));
  CHECK_THROWS_AS(tree.leaf(2), ParameterError);
  CHECK_THROWS_AS(tree.lineage(2), ParameterError);
  CHECK((tree.node_count() == 3 && std::as_const(tree).leaf(1).text == "B"));

  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  CHECK_THROWS_AS(DPMap<int>(kInfinity), ParameterError);
  CHECK_THROWS_AS(OctreeMap<int>(1.0).branch({}), ParameterError);
  DPMap<OpacityCell> map(1.0);
  const Scan<Pose2> scan{{{{0.0F, 0.0F}, {2.0F, 0.0F}}}, {}};
  map.branch({0, 0});
  map.insert(1, Pose2(), scan);
  CHECK_THROWS_AS(map.branch({}), ParameterError);
  CHECK_THROWS_AS(map.branch({1, 2}), ParameterError);
  CHECK_THROWS_AS(map.view(2), ParameterError);
  CHECK_THROWS_AS(map.insert(2, Pose2(), scan), ParameterError);
  for (const double far : {std::nan(""), kInfinity, 1e12, 1e7}) {
    CHECK_THROWS_AS(map.insert(1, Pose2(far, far, 0.0), scan), ParameterError);
  }
  DPMap<OpacityCell>::Writer writer = map.writer(1);
  for (int again = 0; again < 2; ++again) {
    CHECK_THROWS_AS(writer.edit({std::numeric_limits<int>::min(), 0}), ParameterError);
  }
  const DPMap<OpacityCell>::Anchored closed = map.anchor();
  CHECK_THROWS_AS(closed.view(2), ParameterError);
  CHECK((closed.view(1).at({2, 0}).hits == 1.0F && !closed.view(0).at({2, 0}).known()));
}

TEST_CASE("an opacity cell counts the distance travelled in it and the beams that stopped") {
  DPMap<OpacityCell> map(1.0);
  Scan<Pose2> scan;
  scan.hits.push_back({{0.0F, 0.0F}, {2.0F, 0.0F}});
  scan.misses.push_back({{0.0F, 0.0F}, {0.0F, 1.0F}});
  map.insert(0, {0.5, 0.5, 0.0}, scan);
  CHECK_THAT(map.view(0).at({0, 0}).distance, WithinAbs(1.0, 1e-6));
  CHECK_THAT(map.view(0).at({2, 0}).hit_rate(), WithinAbs(2.0, 1e-6));
  const OccupancyGrid grid = occupancy_grid(map.view(0));
  using enum Occupancy;
  CHECK(grid.cells() == std::vector{kFree, kFree, kOccupied, kFree, kUnknown, kUnknown});
}

}  // namespace
}  // namespace sdpslam
