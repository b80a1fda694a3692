#include "sdpslam/topology/pgs.hpp"

#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <vector>

#include "sdpslam/topology/pgs_search.hpp"
#include "sdpslam/topology/random_chain_search.hpp"
#include "support/catch.hpp"

namespace sdpslam {
namespace {

/// By segment, then the edges aa, ab, ba, bb.
using FigureTable = std::array<std::array<double, 4>, 3>;

/// The graph of the thesis's figure 3.11: all 16 chains once, with errors whose sums over each edge are table (a).
PGS figure_graph() {
  const FigureTable sums{{{378.0, 432.3, 209.4, 134.2}, {269.6, 317.8, 382.4, 184.1}, {357.7, 294.3, 286.5, 215.4}}};
  PGS graph;
  for (int segment = 0; segment < 4; ++segment) {
    graph.add_segment(2);
  }
  for (std::size_t bits = 0; bits < 16; ++bits) {
    const Chain chain{bits & 1U, bits >> 1U & 1U, bits >> 2U & 1U, bits >> 3U};
    double error = sums[0][2 * chain[0] + chain[1]];
    for (std::size_t i = 1; i < 3; ++i) {
      error *= sums[i][2 * chain[i] + chain[i + 1]] / (sums[i][2 * chain[i]] + sums[i][2 * chain[i] + 1]);
    }
    graph.record(chain, error);
  }
  return graph;
}

PGS one_to_three_graph() {
  PGS graph;
  graph.add_segment(1);
  graph.add_segment(3);
  return graph;
}

/// Each segment has one right submap, and a chain's error grows with each wrong one.
struct PlantedChain {
  Chain truth;

  PlantedChain(std::size_t segments, std::size_t submaps, Random random) {
    while (truth.size() < segments) {
      truth.push_back(random.index(submaps));
    }
  }

  double operator()(const Chain& chain) const {
    double wrong = 0.0;
    for (std::size_t i = 0; i < truth.size(); ++i) {
      wrong += chain[i] == truth[i] ? 0.0 : 1.0;
    }
    return 0.01 + wrong * wrong;
  }
};

template <class Search>
Search searched(std::size_t segments, std::size_t submaps, const ChainError& error, int steps, Random random) {
  Search search;
  for (std::size_t i = 0; i < segments; ++i) {
    search.add_segment(std::vector<double>(submaps, 0.0), random);
  }
  for (int step = 0; step < steps; ++step) {
    search.step(error, random);
  }
  return search;
}

TEST_CASE("the marginal of the last segment sums the edges that lead to it") {
  const PGS graph = figure_graph();
  for (const std::size_t submap : {0U, 1U}) {
    CHECK_THAT(graph.marginal(3, submap), WithinAbs(graph.joint(2, 0, submap) + graph.joint(2, 1, submap), 1e-12));
  }
  PGS single;
  single.add_segment(4);
  CHECK(single.marginal(0, 3) == 0.25);
}

TEST_CASE("the PGS refuses what is not there, and takes an error that is not finite for the worst") {
  Random random(1);
  Chain chain{0};
  CHECK_THROWS_AS(PGS().marginal(0, 0), ParameterError);
  PGS().redraw(chain, 1, random);
  CHECK(chain.empty());

  PGS graph = one_to_three_graph();
  CHECK_THROWS_AS(graph.submaps(2), ParameterError);
  CHECK_THROWS_WITH(graph.marginal(1, 3), ContainsSubstring("no submap 3 among 3"));
  CHECK_THROWS_WITH(graph.conditional(1, 0, 0), ContainsSubstring("no segment 2 among 2"));
  CHECK_THROWS_AS(graph.joint(0, 0, 3), ParameterError);
  for (const Chain& wrong : {Chain{}, Chain{0}, Chain{0, 3}, Chain{0, 0, 0}}) {
    CHECK_THROWS_AS(graph.record(wrong, 1.0), ParameterError);
  }
  CHECK_THROWS_AS(graph.record({0, 0}, -1.0), ParameterError);
  for (const double rate : {-0.5, 1.5, std::nan("")}) {
    CHECK_THROWS_AS(graph.decay(rate), ParameterError);
  }
  chain = {1, 0};
  CHECK_THROWS_AS(graph.redraw(chain, 1, random), ParameterError);
  CHECK_THAT(graph.marginal(1, 0), WithinAbs(1.0 / 3.0, 1e-12));

  graph.record({0, 0}, std::numeric_limits<double>::infinity());
  graph.record({0, 1}, std::nan(""));
  CHECK_THAT(graph.conditional(0, 0, 0), WithinAbs(1.0 / 3.0, 1e-12));
  graph.record({0, 2}, 1.0);
  CHECK_THAT(graph.marginal(1, 2), WithinAbs(1.0, 1e-12));
}

TEST_CASE("the PGS reproduces figure 3.11 of the thesis") {
  const FigureTable joint{{{0.154, 0.135, 0.278, 0.434}, {0.249, 0.211, 0.175, 0.365}, {0.195, 0.237, 0.244, 0.324}}};
  const FigureTable given{{{0.534, 0.466, 0.390, 0.610}, {0.541, 0.459, 0.325, 0.675}, {0.451, 0.549, 0.429, 0.571}}};
  const std::array<double, 3> first{0.289, 0.460, 0.432};
  const PGS graph = figure_graph();
  for (std::size_t segment = 0; segment < 3; ++segment) {
    CHECK_THAT(graph.marginal(segment, 0), WithinAbs(first[segment], 6e-4));
    for (std::size_t edge = 0; edge < 4; ++edge) {
      CHECK_THAT(graph.joint(segment, edge / 2, edge % 2), WithinAbs(joint[segment][edge], 6e-4));
      CHECK_THAT(graph.conditional(segment, edge / 2, edge % 2), WithinAbs(given[segment][edge], 6e-4));
    }
  }
}

TEST_CASE("the PGS draws chains with the figure's probabilities and keeps the prefix") {
  const PGS graph = figure_graph();
  Random random(1);
  double free = 0.0;
  double continued = 0.0;
  for (int i = 0; i < 20000; ++i) {
    Chain chain;
    graph.redraw(chain, 0, random);
    free += chain == Chain{1, 1, 1, 1} ? 1.0 / 20000 : 0.0;
    chain = {0, 1, 0, 0};
    graph.redraw(chain, 2, random);
    continued += chain == Chain{0, 1, 1, 0} ? 1.0 / 20000 : 0.0;
  }
  CHECK_THAT(free, WithinAbs(0.711 * 0.610 * 0.675 * 0.571, 0.01));
  CHECK_THAT(continued, WithinAbs(0.675 * 0.429, 0.01));
}

TEST_CASE("a PGS edge is neither punished for being drawn often nor shut out for never being drawn") {
  PGS graph = one_to_three_graph();
  CHECK_THAT(graph.conditional(0, 0, 2), WithinAbs(1.0 / 3, 1e-12));
  for (int i = 0; i < 100; ++i) {
    graph.record({0, 0}, 2.0);
  }
  graph.record({0, 1}, 2.0);
  for (std::size_t to = 0; to < 3; ++to) {
    CHECK_THAT(graph.conditional(0, 0, to), WithinAbs(1.0 / 3, 1e-12));
  }
  graph.record({0, 2}, 0.0);
  CHECK_THAT(graph.conditional(0, 0, 2), WithinAbs(1.0, 1e-9));
  CHECK_THROWS_AS(graph.add_segment(0), ParameterError);
}

TEST_CASE("a PGS sample decays as in equation 3.4.7 and is forgotten in the end") {
  PGS graph = one_to_three_graph();
  graph.record({0, 0}, 10.0);
  graph.record({0, 2}, 1e6);
  for (int i = 0; i < 100; ++i) {
    graph.decay(0.99);
  }
  graph.record({0, 0}, 1.0);
  graph.record({0, 1}, 1.0);
  const double left = 1.0 - 0.634;  // The thesis's figure for 100 steps.
  CHECK_THAT(graph.conditional(0, 0, 1) / graph.conditional(0, 0, 0), WithinRel((10 * left + 1) / (left + 1), 1e-3));
  for (int i = 0; i < 1000; ++i) {
    graph.decay(0.99);
  }
  CHECK_THAT(graph.conditional(0, 0, 2), WithinAbs(1.0 / 3, 1e-12));
}

TEST_CASE("the PGS search beats random chains at the thesis's size") {
  double guided = 0.0;
  double blind = 0.0;
  for (std::size_t seed = 0; seed < 5; ++seed) {
    const PlantedChain error(16, 10, Random(seed));
    guided += error(searched<PgsSearch>(16, 10, error, 100, Random(seed + 9)).best());
    blind += error(searched<RandomChainSearch>(16, 10, error, 100, Random(seed + 9)).best());
  }
  CHECK(guided < 0.25 * blind);
}

TEMPLATE_TEST_CASE("a chain search finds the best of 81 chains, and again when the error changes", "", PgsSearch,
                   RandomChainSearch) {
  const PlantedChain before(4, 3, Random(1));
  const PlantedChain after(4, 3, Random(2));
  REQUIRE(before.truth != after.truth);
  auto search = searched<TestType>(4, 3, before, 30, Random(3));
  CHECK(search.best() == before.truth);
  Random random(4);
  for (int step = 0; step < 100; ++step) {
    search.step(after, random);
  }
  CHECK(search.best() == after.truth);
}

TEMPLATE_TEST_CASE("a chain search leaves the heaviest submap in segments off the loops", "", PgsSearch,
                   RandomChainSearch) {
  const ChainError error = [](const Chain& chain) { return chain[2] == 3 ? 0.1 : 1.0; };
  CHECK(searched<TestType>(6, 5, error, 5, Random(5)).best() == Chain{0, 0, 3, 0, 0, 0});
}

TEMPLATE_TEST_CASE("a chain search scores nothing while only one chain exists", "", PgsSearch, RandomChainSearch) {
  int calls = 0;
  const ChainError error = [&calls](const Chain&) { return ++calls; };
  CHECK(searched<TestType>(50, 1, error, 10, Random(6)).best() == Chain(50, 0));
  CHECK(calls == 0);
}

}  // namespace
}  // namespace sdpslam
