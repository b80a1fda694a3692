#pragma once

#include <concepts>
#include <cstddef>

namespace sdpslam {

/// Runs `work(0)` to `work(count - 1)` in any order, on any threads, and returns when all are done.
/// Callers give each index its own output and random stream, so results do not depend on the executor.
template <class Policy>
concept Executor = requires(const Policy policy, std::size_t count, void (*work)(std::size_t)) {
  policy.for_each(count, work);
};

/// One that can also start a job and return at once. `launch` gives a `std::future<void>`, as BackgroundExecutor does.
/// It may also have that one's `lag`.
template <class Policy>
concept LaunchingExecutor = Executor<Policy> && requires(const Policy policy, void (*job)()) {
  policy.launch(job).wait();
};

namespace detail {

template <Executor Runner>
[[nodiscard]] std::size_t lag_of([[maybe_unused]] const Runner& executor) {
  if constexpr (LaunchingExecutor<Runner> && requires { std::size_t{executor.lag}; }) {
    return executor.lag;
  } else {
    return LaunchingExecutor<Runner> ? 1 : 0;
  }
}

}  // namespace detail

/// Runs everything on the calling thread.
struct SerialExecutor {
  template <std::invocable<std::size_t> Work>
  void for_each(std::size_t count, const Work& work) const {
    for (std::size_t i = 0; i < count; ++i) {
      work(i);
    }
  }
};

}  // namespace sdpslam
