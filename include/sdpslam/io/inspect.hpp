#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "sdpslam/io/open_cloud_recording.hpp"

namespace sdpslam::io {

/// What a recording holds and what is wrong with it, in lines of text.
struct Inspection {
  std::vector<std::string> description;  ///< What would be used, then how much there is of it.
  std::vector<std::string> contents;     ///< Every topic and transform, or every tag.
  std::vector<std::string> problems;     ///< One line for each kind, with its count.
  bool malformed = false;                ///< The last problem stopped the reading.
};

/// Reads a whole recording. A bag that cannot be mapped as it is, for want of a laser or of a choice, is still
/// listed, with the reason among its problems. Throws FileError if the file is no recording at all.
[[nodiscard]] SDPSLAM_INLINE Inspection inspect(const std::filesystem::path& path,
                                                const RecordingOptions& options = {});

}  // namespace sdpslam::io

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/io/inspect.ipp"
#endif
