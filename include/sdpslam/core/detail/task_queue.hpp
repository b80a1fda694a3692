#pragma once

#include <atomic>
#include <concepts>
#include <functional>
#include <utility>
#include <vector>

#include "sdpslam/core/detail/deferred_exception.hpp"
#include "sdpslam/core/detail/function_ref.hpp"

namespace sdpslam::detail {

/// Holds a value with a queue of steps, which may be running on another thread. They run in their order, and every way
/// to the value completes them first, so nothing that is read from it depends on timing.
template <std::movable Value>
class TaskQueue {
 public:
  using Step = std::function<void(Value&)>;
  using Join = std::function<void()>;  ///< Waits for a job that was started.

  explicit TaskQueue(Value value) : value_(std::move(value)) {}
  TaskQueue(TaskQueue&& other) noexcept : value_(std::move(*other)), deferred_(std::move(other.deferred_)) {}
  TaskQueue& operator=(TaskQueue&& other) noexcept {
    **this = std::move(*other);
    deferred_ = std::move(other.deferred_);
    return *this;
  }
  TaskQueue(const TaskQueue&) = delete;
  TaskQueue& operator=(const TaskQueue&) = delete;
  ~TaskQueue() { join(); }

  [[nodiscard]] Value& operator*() {
    complete();
    return value_;
  }
  [[nodiscard]] const Value& operator*() const {
    complete();
    return value_;
  }
  [[nodiscard]] Value* operator->() { return &**this; }
  [[nodiscard]] const Value* operator->() const { return &**this; }

  /// The value, for a change that `visited` will tell of.
  [[nodiscard]] Value& visit() {
    visited_ = true;
    return **this;
  }
  /// Since the last `take_up`.
  [[nodiscard]] bool visited() const { return visited_; }

  void queue(Step step) { queued_.push_back(std::move(step)); }

  /// Hands the queued steps to `start`, unless earlier ones are still running.
  void launch(FunctionRef<Join(std::function<void()>)> start) {
    if (!busy_) {
      join();
      std::swap(queued_, launched_);
      busy_ = true;
      join_ = start([this] {
        run(launched_);
        busy_ = false;
      });
    }
  }

  /// Completes the steps, and throws the first exception of any since the last call.
  void take_up() {
    complete();
    visited_ = false;
    deferred_.rethrow();
  }

 private:
  void run(std::vector<Step>& steps) const {
    for (const Step& step : steps) {
      deferred_.attempt([&] { step(value_); });
    }
    steps.clear();
  }

  void join() const {
    if (join_) {
      std::exchange(join_, {})();
    }
  }

  /// Writes nothing if nothing is left.
  void complete() const {
    join();
    if (busy_) {  // The executor could not start them.
      run(launched_);
      busy_ = false;
    }
    if (!queued_.empty()) {
      run(queued_);
    }
  }

  // Completing the steps changes nothing that can be seen.
  mutable Value value_;
  mutable DeferredException deferred_;
  mutable std::vector<Step> queued_;
  mutable std::vector<Step> launched_;
  mutable Join join_;
  mutable std::atomic<bool> busy_ = false;
  bool visited_ = false;
};

}  // namespace sdpslam::detail
