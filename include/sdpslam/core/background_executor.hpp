#pragma once

#include <functional>
#include <future>
#include <utility>

#include "sdpslam/core/executor.hpp"

namespace sdpslam {

/// Forks and joins as `Inner` does, and lets a TwoLevelFilter match and place its segments on a thread of their own.
template <Executor Inner = SerialExecutor>
struct BackgroundExecutor : Inner {
  [[nodiscard]] std::future<void> launch(std::function<void()> job) const {
    return std::async(std::launch::async, std::move(job));
  }
};

}  // namespace sdpslam
