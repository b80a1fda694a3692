#include "cli/workers.hpp"

#include <atomic>
#include <optional>

#include "sdpslam/core/tbb_executor.hpp"

namespace sdpslam::cli {
namespace {

/// Counts a fork for as long as it lives.
struct OpenFork {
  OpenFork() { ++count(); }
  OpenFork(const OpenFork&) = delete;
  OpenFork& operator=(const OpenFork&) = delete;
  ~OpenFork() { --count(); }

  [[nodiscard]] static std::atomic<int>& count() {
    static std::atomic<int> open = 0;
    return open;
  }
};

}  // namespace

void run_on_tbb(std::size_t count, const Job& job) {
  std::optional<OpenFork> fork;
  if (count > 1) {
    fork.emplace();
  }
  TbbExecutor().for_each(count, job);
}

bool workers_wanted() {
  return OpenFork::count() > 0;
}

}  // namespace sdpslam::cli
