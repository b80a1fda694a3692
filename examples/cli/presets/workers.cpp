#include "cli/workers.hpp"

#include <oneapi/tbb/task_arena.h>
#include <oneapi/tbb/task_group.h>

#include <memory>
#include <utility>

#include "sdpslam/core/tbb_executor.hpp"

namespace sdpslam::cli {

void run_on_tbb(std::size_t count, const Job& job) {
  TbbExecutor().for_each(count, job);
}

std::future<void> Workers::launch(const std::function<void()>& job) {
  if (tbb::this_task_arena::max_concurrency() == 1) {
    job();
    return {};
  }
  auto task = std::make_unique<tbb::task_group>();
  task->run(job);
  // Deferred, so that whoever waits joins in the arena's work meanwhile.
  return std::async(std::launch::deferred, [task = std::move(task)] { task->wait(); });
}

}  // namespace sdpslam::cli
