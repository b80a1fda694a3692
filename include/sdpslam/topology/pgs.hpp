#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/detail/checked_index.hpp"
#include "sdpslam/core/errors.hpp"
#include "sdpslam/core/random.hpp"
#include "sdpslam/filter/weights.hpp"
#include "sdpslam/topology/chain_search.hpp"
#include "sdpslam/topology/detail/chain_ranking.hpp"

namespace sdpslam {

/// The Probabilistic Graph of Segments (SDP-SLAM, section 3.4.3): for each two submaps of neighbouring segments, how
/// well the chains through both have done.
///
/// An edge keeps a decayed sum and a decayed count of errors, and is judged by their ratio. The sum alone would
/// punish an edge for being drawn often. An edge without samples stands at the mean of its level.
///
/// Naming a segment or a submap that is not there throws ParameterError, and changes nothing.
class PGS {
 public:
  /// Throws ParameterError for a segment without submaps.
  void add_segment(std::size_t submaps) {
    if (submaps == 0) {
      throw ParameterError("a segment has 0 submaps, but must have at least 1");
    }
    if (!submaps_.empty()) {
      const Table zeros = Table::Zero(index(submaps_.back()), index(submaps));
      levels_.push_back({zeros, zeros});
    }
    submaps_.push_back(submaps);
  }

  [[nodiscard]] std::size_t segments() const { return submaps_.size(); }
  [[nodiscard]] std::size_t submaps(std::size_t segment) const {
    return submaps_[detail::checked_index(segment, segments(), "segment")];
  }

  /// Charges `error` to every edge of `chain`, which has one submap per segment (eq. 3.4.3). The error is not below 0.
  /// One that is infinite or NaN counts as the worst that there can be.
  void record(const Chain& chain, double error) {
    constexpr double kWorst = 1e100;
    if (!detail::is_chain_of(chain, submaps_)) {
      throw ParameterError("a chain must name one submap of each of the " + std::to_string(segments()) + " segments");
    }
    if (error < 0.0) {
      throw ParameterError("a chain's error must not be below 0");
    }
    error = error < kWorst ? error : kWorst;
    for (std::size_t i = 0; i < levels_.size(); ++i) {
      Level& level = levels_[i];
      level.errors(index(chain[i]), index(chain[i + 1])) += error;
      level.samples(index(chain[i]), index(chain[i + 1])) += 1.0;
      level.total_error += error;
      level.total_samples += 1.0;
    }
  }

  /// Multiplies the say of every sample so far by `rate` (eq. 3.4.7). An edge whose samples have faded is new again.
  void decay(double rate) {
    if (!(rate >= 0.0 && rate <= 1.0)) {
      throw ParameterError("the rate of decay must be from 0 to 1");
    }
    for (Level& level : levels_) {
      level.total_error = level.total_samples = 0.0;
      for (Eigen::Index edge = 0; edge < level.samples.size(); ++edge) {
        const double kept = level.samples(edge) * rate < kFaded ? 0.0 : rate;
        level.total_error += level.errors(edge) *= kept;
        level.total_samples += level.samples(edge) *= kept;
      }
    }
  }

  /// The probability that a good chain has submap `from` in `segment` and `to` in the next (eq. 3.4.5).
  [[nodiscard]] double joint(std::size_t segment, std::size_t from, std::size_t to) const {
    return marginal(segment, from) * conditional(segment, from, to);
  }

  /// The probability that a good chain has `submap` in `segment`: by the edges that leave it or, in the last
  /// segment, by those that lead to it.
  [[nodiscard]] double marginal(std::size_t segment, std::size_t submap) const {
    check(segment, submap);
    double total = 0.0;
    for (std::size_t other = 0; other < submaps_[segment]; ++other) {
      total += submap_quality(segment, other);
    }
    return submap_quality(segment, submap) / total;
  }

  /// The probability of submap `to` in the next segment, given `from` in `segment` (eq. 3.4.6).
  [[nodiscard]] double conditional(std::size_t segment, std::size_t from, std::size_t to) const {
    check(segment, from);
    check(segment + 1, to);
    return quality(segment, from, to) / row_quality(segment, from);
  }

  /// Keeps the first `kept` submaps of `chain` and draws one for each later segment (algorithm 3.6).
  void redraw(Chain& chain, std::size_t kept, Random& random) const {
    kept = std::min({kept, chain.size(), segments()});
    for (std::size_t segment = 0; segment < kept; ++segment) {
      check(segment, chain[segment]);
    }
    chain.resize(kept);
    std::vector<double> odds;
    for (std::size_t segment = chain.size(); segment < segments(); ++segment) {
      odds.assign(submaps_[segment], 1.0);
      for (std::size_t submap = 0; submap < odds.size() && !levels_.empty(); ++submap) {
        odds[submap] = segment == 0 ? row_quality(0, submap) : quality(segment - 1, chain.back(), submap);
      }
      chain.push_back(odds.size() == 1 ? 0 : systematic_draws(odds, 1, random).front());
    }
  }

  /// Whether its segments have these numbers of submaps.
  [[nodiscard]] bool fits(std::span<const std::size_t> submaps) const {
    return std::equal(submaps_.begin(), submaps_.end(), submaps.begin(), submaps.end());
  }

  void persist(std::same_as<Archive> auto& archive) {
    constexpr std::size_t kMostSubmaps = 1'000'000;
    std::vector<std::size_t> sizes = submaps_;
    archive(sizes);
    if (archive.loading()) {
      *this = {};
    }
    for (std::size_t i = 0; i < sizes.size(); ++i) {
      archive.require(sizes[i] > 0 && sizes[i] <= kMostSubmaps, "a segment has no submap, or too many");
      const std::size_t edges = i > 0 ? sizes[i - 1] * sizes[i] : 0;
      archive.require(archive.count(edges) == edges, "the edges do not fit the submaps");
      if (archive.loading()) {
        add_segment(sizes[i]);
      }
      if (i > 0) {
        Level& level = levels_[i - 1];
        for (std::size_t k = 0; k < edges; ++k) {
          archive(level.errors.data()[k], level.samples.data()[k]);
        }
        archive(level.total_error, level.total_samples);
      }
    }
  }

 private:
  using Table = Eigen::ArrayXXd;

  /// The edges from one segment's submaps (rows) to the next one's (columns).
  struct Level {
    Table errors;
    Table samples;
    double total_error = 0.0;
    double total_samples = 0.0;
  };

  static constexpr double kFaded = 0.01;  ///< Of one sample.

  [[nodiscard]] static Eigen::Index index(std::size_t submap) { return static_cast<Eigen::Index>(submap); }

  void check(std::size_t segment, std::size_t submap) const {
    detail::checked_index(submap, submaps(segment), "submap");
  }

  /// Eq. 3.4.4, without the total error, which cancels in every probability.
  [[nodiscard]] double quality(std::size_t segment, std::size_t from, std::size_t to) const {
    const Level& level = levels_[segment];
    const double samples = level.samples(index(from), index(to));
    return detail::chain_weight(samples > 0.0 ? level.errors(index(from), index(to)) / samples
                                              : level.total_error / std::max(level.total_samples, kFaded));
  }

  [[nodiscard]] double row_quality(std::size_t segment, std::size_t from) const {
    double sum = 0.0;
    for (std::size_t to = 0; to < submaps_[segment + 1]; ++to) {
      sum += quality(segment, from, to);
    }
    return sum;
  }

  [[nodiscard]] double submap_quality(std::size_t segment, std::size_t submap) const {
    if (segment < levels_.size()) {
      return row_quality(segment, submap);
    }
    if (segment == 0) {
      return 1.0;
    }
    double sum = 0.0;
    for (std::size_t from = 0; from < submaps_[segment - 1]; ++from) {
      sum += quality(segment - 1, from, submap);
    }
    return sum;
  }

  std::vector<std::size_t> submaps_;
  std::vector<Level> levels_;
};

/// A chain search that keeps a PGS, and shows it.
template <class Search>
concept SearchWithPgs = requires(const Search search) {
  { search.graph() } -> std::same_as<const PGS&>;
};

}  // namespace sdpslam
