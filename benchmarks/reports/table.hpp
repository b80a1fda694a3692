#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <functional>
#include <iomanip>
#include <iostream>
#include <numeric>
#include <sstream>
#include <string>
#include <vector>

namespace sdpslam::report {

using Row = std::vector<std::string>;

/// Flushes, so that a long report shows its progress.
inline void print_row(const Row& cells) {
  for (const std::string& cell : cells) {
    std::cout << "| " << cell << ' ';
  }
  std::cout << "|\n" << std::flush;
}

inline void print_head(const std::string& title, const Row& columns) {
  std::cout << "\n### " << title << "\n\n";
  print_row(columns);
  print_row(Row(columns.size(), "---"));
}

[[nodiscard]] inline std::string fixed(double value, int decimals) {
  std::ostringstream text;
  text << std::fixed << std::setprecision(decimals) << value;
  return text.str();
}

/// Repeated measurements of one quantity. There must be at least one.
class Sample {
 public:
  template <std::destructible Item, std::invocable<const Item&> Field = std::identity>
  explicit Sample(const std::vector<Item>& items, Field field = {}) {
    for (const Item& item : items) {
      sorted_.push_back(static_cast<double>(std::invoke(field, item)));
    }
    std::sort(sorted_.begin(), sorted_.end());
  }

  [[nodiscard]] double sum() const { return std::accumulate(sorted_.begin(), sorted_.end(), 0.0); }
  [[nodiscard]] double mean() const { return sum() / static_cast<double>(sorted_.size()); }
  [[nodiscard]] double median() const { return 0.5 * (percentile(50) + sorted_[sorted_.size() / 2]); }
  [[nodiscard]] double max() const { return sorted_.back(); }

  /// By nearest rank, for a `percent` from 1 to 100.
  [[nodiscard]] double percentile(std::size_t percent) const {
    return sorted_[(percent * sorted_.size() + 99) / 100 - 1];
  }

 private:
  std::vector<double> sorted_;
};

}  // namespace sdpslam::report
