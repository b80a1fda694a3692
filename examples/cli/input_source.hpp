#pragma once

#include <filesystem>
#include <string>
#include <thread>

#include "cli/input.hpp"

namespace sdpslam::cli {

/// The INPUT of a run. What a pipe has delivered cannot be read again, so an interrupt must not stop its reader: the
/// pipe is passed on through one of our own, which the interrupt ends.
class InputSource {
 public:
  explicit InputSource(const std::filesystem::path& path);
  InputSource(const InputSource&) = delete;
  InputSource& operator=(const InputSource&) = delete;
  ~InputSource();

  /// It can be opened only once, and ends by itself after an interrupt.
  [[nodiscard]] bool piped() const { return relay_.joinable(); }

  /// See open_input.
  [[nodiscard]] AnyInput open(const io::RecordingOptions& options, const NamedPreset* preset,
                              const HeightBand& band = {}) const;

  /// A reader's message, with the name that the user gave.
  [[nodiscard]] std::string in_public_names(std::string message) const;

 private:
  std::string name_;
  std::string path_;  ///< What the reader opens.
  int read_end_ = -1;
  std::jthread relay_;
};

}  // namespace sdpslam::cli
