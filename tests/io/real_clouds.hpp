#pragma once

#include <cstdlib>
#include <filesystem>
#include <stdexcept>
#include <string>

#include "support/temp_dir.hpp"

namespace sdpslam::test {

/// Unpacks clouds/NAME.tar.gz of the folder of real recordings, and gives the folder of its scans.
inline std::filesystem::path unpack_clouds(const std::filesystem::path& data, const std::string& name,
                                           const TempDir& into) {
  const auto quoted = [](const std::filesystem::path& path) {
    std::string text = "'";
    for (const char c : path.string()) {
      text += c == '\'' ? std::string("'\\''") : std::string(1, c);
    }
    return text + "'";
  };
  const std::string command = "tar -xf " + quoted(data / "clouds" / name) + ".tar.?z -C " + quoted(into.path());
  if (std::system(command.c_str()) != 0) {
    throw std::runtime_error("this failed: " + command);
  }
  return into / name;
}

}  // namespace sdpslam::test
