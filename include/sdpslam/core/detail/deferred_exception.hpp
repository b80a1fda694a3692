#pragma once

#include <exception>
#include <mutex>
#include <utility>

#include "sdpslam/core/detail/function_ref.hpp"

namespace sdpslam::detail {

/// Holds a policy's exception back until the call in which it was thrown has done its bookkeeping.
class DeferredException {
 public:
  /// Runs a step that leaves everything whole if it throws. Returns whether it ran to its end. Several threads may
  /// call this at once.
  bool attempt(FunctionRef<void()> step) {
    try {
      step();
      return true;
    } catch (...) {
      static std::mutex guard;
      const std::scoped_lock lock(guard);
      if (!first_) {
        first_ = std::current_exception();
      }
      return false;
    }
  }

  /// Throws the first exception since the last call, if there was one.
  void rethrow() {
    if (first_) {
      std::rethrow_exception(std::exchange(first_, nullptr));
    }
  }

 private:
  std::exception_ptr first_;
};

}  // namespace sdpslam::detail
