#pragma once

#include <concepts>
#include <cstddef>

#include "sdpslam/core/detail/function_ref.hpp"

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

/// Any executor, which must outlive it.
class ExecutorRef {
 public:
  using Work = FunctionRef<void(std::size_t)>;

  template <class Runner>
  requires(!std::same_as<Runner, ExecutorRef> && Executor<Runner>) explicit ExecutorRef(const Runner& executor)
      : executor_(&executor), run_([](const void* erased, std::size_t count, Work work) {
          static_cast<const Runner*>(erased)->for_each(count, work);
        }) {}

  template <std::invocable<std::size_t> Job>
  void for_each(std::size_t count, const Job& job) const {
    run_(executor_, count, job);
  }

 private:
  const void* executor_;
  void (*run_)(const void*, std::size_t, Work);
};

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
