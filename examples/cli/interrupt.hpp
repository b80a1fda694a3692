#pragma once

#include <atomic>
#include <csignal>
#include <ctime>

namespace sdpslam::cli {
namespace detail {

inline std::atomic<int> caught_signal{0};
inline std::atomic<std::time_t> caught_at{0};

inline void on_interrupt(int signal) {
  const std::time_t now = std::time(nullptr);
  // A repeat within moments is one request delivered twice, as `timeout` does. A later one means "stop now", unless it
  // is only the terminal that goes away.
  if (int none = 0; caught_signal.compare_exchange_strong(none, signal)) {
    caught_at = now;
  } else if (signal != SIGHUP && caught_at != 0 && now > caught_at + 1) {
    std::signal(signal, SIG_DFL);
    std::raise(signal);
  }
}

}  // namespace detail

/// From now on, SIGINT, SIGTERM and SIGHUP only set interrupt_signal(), and a closed pipe costs only the messages.
inline void catch_interrupts() {
  struct sigaction action {};
  action.sa_handler = detail::on_interrupt;
  action.sa_flags = SA_RESTART;
  sigaction(SIGINT, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
  struct sigaction hang_up {};
  sigaction(SIGHUP, nullptr, &hang_up);
  if (hang_up.sa_handler != SIG_IGN) {  // As it is under nohup.
    sigaction(SIGHUP, &action, nullptr);
  }
  std::signal(SIGPIPE, SIG_IGN);
}

/// The first signal that asked the command to stop, or zero.
[[nodiscard]] inline int interrupt_signal() {
  return detail::caught_signal;
}

}  // namespace sdpslam::cli
