#pragma once

#include <concepts>
#include <cstddef>
#include <functional>

namespace sdpslam::cli {

using Job = std::function<void(std::size_t)>;

void run_on_tbb(std::size_t count, const Job& job);

/// Whether a system is waiting for jobs that it has forked. Work that can wait then gives its thread up.
[[nodiscard]] bool workers_wanted();

/// An Executor that is chosen at run time, so that a system is compiled once for all of them.
struct Workers {
  void (*run)(std::size_t, const Job&) = run_on_tbb;

  template <std::invocable<std::size_t> Work>
  void for_each(std::size_t count, const Work& work) const {
    run(count, std::cref(work));
  }
};

}  // namespace sdpslam::cli
