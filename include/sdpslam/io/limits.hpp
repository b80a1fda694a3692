#pragma once

#include <cstddef>
#include <cstdint>

#include "sdpslam/core/config.hpp"

namespace sdpslam::io {

// A file that passes one of these is refused with a FileError before the memory is taken.
// See also kMaxBeams and kMaxMapCells.

/// One line of a text file, or a whole YAML file. A sweep of kMaxBeams with remissions takes about a quarter.
inline constexpr std::size_t kMaxLineBytes = std::size_t{8} << 20U;

/// One record of a bag: a message, or a chunk of messages before or after decompression.
inline constexpr std::size_t kMaxRecordBytes = std::size_t{512} << 20U;

/// How many times its own size a compressed file may grow, once it has passed kMaxRecordBytes.
inline constexpr std::uint64_t kMaxCompressionRatio = 500;

/// Points in one PCD, PLY or KITTI file. A file's binary data is also held to kMaxRecordBytes.
inline constexpr std::size_t kMaxFilePoints = std::size_t{1} << 24U;

/// Fields on one line of a table. A sweep of kMaxBeams with intensities fits.
inline constexpr std::size_t kMaxColumns = std::size_t{1} << 18U;

/// Poses in a trajectory or an odometry file, and times in a KITTI sequence.
inline constexpr std::size_t kMaxFilePoses = std::size_t{1} << 23U;

/// Messages in a bag that has to be sorted by time.
inline constexpr std::size_t kMaxSortedMessages = std::size_t{1} << 24U;

/// Topics in a bag, frames in its transform tree, and replacements of its static transforms.
inline constexpr std::size_t kMaxNames = 65'536;

}  // namespace sdpslam::io
