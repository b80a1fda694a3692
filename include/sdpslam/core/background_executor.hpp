#pragma once

#include <cstddef>
#include <functional>
#include <future>
#include <utility>

#include "sdpslam/core/executor.hpp"

namespace sdpslam {

/// Forks and joins as `Inner` does, and lets a TwoLevelFilter match and place its segments on a thread of their own.
template <Executor Inner = SerialExecutor>
struct BackgroundExecutor : Inner {
  /// The most updates that pass before `pose()` shows that work. With more, the two threads wait less for each other.
  /// With none, the update does the work itself.
  std::size_t lag = 1;

  [[nodiscard]] std::future<void> launch(std::function<void()> job) const {
    return std::async(std::launch::async, std::move(job));
  }
};

}  // namespace sdpslam
