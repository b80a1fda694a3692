#include "cli/input_source.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <climits>
#include <cstddef>
#include <optional>
#include <stop_token>
#include <system_error>

#include "cli/interrupt.hpp"

namespace sdpslam::cli {
namespace {

/// Waits only for a moment, so that the caller can look up from time to time.
bool is_ready(int file, short event) {
  constexpr int kMilliseconds = 50;
  pollfd watched{file, event, 0};
  return poll(&watched, 1, kMilliseconds) > 0;
}

/// Copies until `from` ends. After an interrupt, that is once the bytes which were waiting in it have gone.
void relay(const std::stop_token& stop, int from, int to) {
  std::array<char, PIPE_BUF> block{};  // A pipe that is ready takes this much whole, and at once.
  std::optional<std::size_t> left;
  while (!stop.stop_requested() && left != 0U) {
    if (!left && interrupt_signal() != 0) {
      int waiting = 0;
      left = ioctl(from, FIONREAD, &waiting) == 0 ? static_cast<std::size_t>(waiting) : 0U;
    } else if (is_ready(from, POLLIN) && is_ready(to, POLLOUT)) {
      const ssize_t size = read(from, block.data(), std::min(block.size(), left.value_or(block.size())));
      if (size <= 0 || write(to, block.data(), static_cast<std::size_t>(size)) != size) {
        break;
      }
      left = left ? std::optional(*left - static_cast<std::size_t>(size)) : std::nullopt;
    }
  }
  close(from);
  close(to);
}

}  // namespace

InputSource::InputSource(const std::filesystem::path& path) : name_(path.string()), path_(name_) {
  if (std::error_code error; !std::filesystem::is_fifo(path, error)) {
    return;
  }
  const int from = ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
  std::array<int, 2> ends{};
  if (from < 0 || pipe(ends.data()) != 0) {
    throw FileError(name_, "cannot be opened: " + std::generic_category().message(errno));
  }
  catch_interrupts();  // Already now, since opening a recording reads ahead.
  read_end_ = ends[0];
  path_ = "/dev/fd/" + std::to_string(read_end_);
  relay_ = std::jthread(relay, from, ends[1]);
}

InputSource::~InputSource() {
  if (piped()) {
    relay_ = {};
    close(read_end_);
  }
}

AnyInput InputSource::open(const io::RecordingOptions& options, const NamedPreset* preset,
                           const HeightBand& band) const {
  try {
    return open_input(path_, options, preset, band);
  } catch (const ParameterError& error) {
    throw ParameterError(in_public_names(error.what()));
  } catch (const FileError& error) {
    throw Error(in_public_names(error.what()));
  }
}

std::string InputSource::in_public_names(std::string message) const {
  const bool named = message.starts_with(path_ + ':') || message.starts_with(path_ + ' ');
  return named ? message.replace(0, path_.size(), name_) : message;
}

}  // namespace sdpslam::cli
