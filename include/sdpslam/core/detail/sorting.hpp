#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <functional>
#include <utility>
#include <vector>

#include "sdpslam/core/config.hpp"

namespace sdpslam::detail {

/// Sorts by a number, least first, and keeps the order of equals. Only the numbers go through the sort, so it is
/// compiled once for all types, and each item moves once. std::stable_sort would make clang 19 warn of libstdc++ 12.
template <std::movable Item, std::invocable<const Item&> Key>
void sort_by(std::vector<Item>& items, Key key) {
  if (items.size() < 2) {
    return;
  }
  std::vector<std::pair<double, std::size_t>> order(items.size());
  for (std::size_t i = 0; i < items.size(); ++i) {
    order[i] = {std::invoke(key, std::as_const(items[i])), i};
  }
  std::sort(order.begin(), order.end());
  std::vector<Item> sorted;
  sorted.reserve(items.size());
  for (const std::pair<double, std::size_t>& place : order) {
    sorted.push_back(std::move(items[place.second]));
  }
  items.swap(sorted);
}

}  // namespace sdpslam::detail
