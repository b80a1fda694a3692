#pragma once

#include <oneapi/tbb/task_group.h>

#include <concepts>
#include <cstddef>
#include <exception>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "cli/mapper.hpp"
#include "sdpslam/io/recording.hpp"

namespace sdpslam::cli {

/// Reads and prepares the next batch of a recording on another thread, where there is one, while this batch is mapped.
template <std::movable Input>
class ReadAhead {
 public:
  using Prepare = std::function<std::optional<ReadyScan>(const Input&)>;

  struct Item {
    Input measurement;
    std::optional<ReadyScan> ready;
    double progress = 0.0;  ///< The recording's, once this was read.
  };

  /// Reads no more than `limit` measurements. The recording must be left alone until `stop`.
  ReadAhead(io::BasicRecording<Input>& recording, std::size_t limit, Prepare prepare)
      : recording_(recording), left_(limit), prepare_(std::move(prepare)) {
    start();
  }
  ReadAhead(const ReadAhead&) = delete;
  ReadAhead& operator=(const ReadAhead&) = delete;
  ReadAhead(ReadAhead&&) = delete;
  ReadAhead& operator=(ReadAhead&&) = delete;
  ~ReadAhead() { stop(); }

  /// Null at the end, and valid until the next call. An error is thrown only once everything before it has been
  /// delivered.
  [[nodiscard]] const Item* next() {
    if (taken_ == ready_.items.size() && !ready_.last) {
      tasks_.wait();
      std::swap(ready_, coming_);
      taken_ = 0;
      if (!ready_.last) {
        start();
      }
    }
    if (taken_ == ready_.items.size() && ready_.error) {
      std::rethrow_exception(ready_.error);
    }
    return taken_ < ready_.items.size() ? &ready_.items[taken_++] : nullptr;
  }

  void stop() { tasks_.wait(); }

 private:
  struct Batch {
    std::vector<Item> items;
    bool last = false;
    std::exception_ptr error;
  };

  void start() {
    tasks_.run([this] {
      try {
        read_batch();
      } catch (...) {
        coming_.error = std::current_exception();
        coming_.last = true;
      }
    });
  }

  void read_batch() {
    constexpr std::size_t kBatch = std::same_as<Input, Measurement> ? 128 : 4;
    coming_.items.clear();  // Here, since freeing the last batch would hold the mapper up.
    while (!coming_.last && coming_.items.size() < kBatch) {
      if (std::optional<Input> measurement = left_ > 0 ? recording_.next() : std::nullopt) {
        std::optional<ReadyScan> ready = prepare_ ? prepare_(*measurement) : std::nullopt;
        coming_.items.push_back({std::move(*measurement), std::move(ready), recording_.progress()});
        --left_;
      } else {
        coming_.last = true;
      }
    }
  }

  io::BasicRecording<Input>& recording_;
  std::size_t left_;
  Prepare prepare_;
  Batch ready_;
  std::size_t taken_ = 0;
  Batch coming_;
  tbb::task_group tasks_;
};

}  // namespace sdpslam::cli
