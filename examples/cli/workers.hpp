#pragma once

#include <concepts>
#include <cstddef>
#include <functional>
#include <future>
#include <limits>

namespace sdpslam::cli {

using Job = std::function<void(std::size_t)>;

void run_on_tbb(std::size_t count, const Job& job);

/// An Executor that is chosen at run time, so that a system is compiled once for all of them.
struct Workers {
  void (*run)(std::size_t, const Job&) = run_on_tbb;
  std::size_t lag = 0;  ///< As a BackgroundExecutor's.

  /// For a run that needs no poses on the way: the top level is waited for only where a segment closes.
  [[nodiscard]] static Workers for_replay() { return {run_on_tbb, std::numeric_limits<std::size_t>::max()}; }

  /// A task of the caller's oneTBB arena. If that has one thread, the job is done at once.
  [[nodiscard]] static std::future<void> launch(const std::function<void()>& job);

  template <std::invocable<std::size_t> Work>
  void for_each(std::size_t count, const Work& work) const {
    run(count, std::cref(work));
  }
};

}  // namespace sdpslam::cli
