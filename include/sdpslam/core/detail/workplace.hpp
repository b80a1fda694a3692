#pragma once

#include <concepts>
#include <functional>
#include <future>
#include <utility>

#include "sdpslam/core/executor.hpp"

namespace sdpslam::detail {

/// Holds a value on which a job may be running. Every way to the value waits for the job first, so nothing that is
/// read from it depends on timing.
template <std::movable Value>
class Workplace {
 public:
  explicit Workplace(Value value) : value_(std::move(value)) {}
  Workplace(Workplace&& other) noexcept : value_(std::move(*other)), job_(std::move(other.job_)) {}
  Workplace& operator=(Workplace&& other) noexcept {
    **this = std::move(*other);
    job_ = std::move(other.job_);
    return *this;
  }
  Workplace(const Workplace&) = delete;
  Workplace& operator=(const Workplace&) = delete;
  ~Workplace() { wait(); }

  [[nodiscard]] Value& operator*() {
    wait();
    return value_;
  }
  [[nodiscard]] const Value& operator*() const {
    wait();
    return value_;
  }
  [[nodiscard]] Value* operator->() { return &**this; }
  [[nodiscard]] const Value* operator->() const { return &**this; }

  /// Throws what the last job threw, once.
  void take_up() {
    if (job_.valid()) {
      job_.get();
    }
  }

  /// Starts `job(value, executor)`. The last job must have been taken up.
  template <LaunchingExecutor Runner, std::invocable<Value&, const Runner&> Job>
  void launch(const Runner& executor, Job job) {
    job_ = executor.launch([this, executor, job] { std::invoke(job, value_, executor); });
  }

 private:
  void wait() const {
    if (job_.valid()) {
      job_.wait();
    }
  }

  Value value_;
  std::future<void> job_;
};

}  // namespace sdpslam::detail
