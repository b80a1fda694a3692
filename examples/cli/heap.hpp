#pragma once

#include <cstdlib>

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace sdpslam::cli {

/// Each segment frees a few megabytes and the next takes them again. glibc would hand them back to the system in
/// between, at the cost of many page faults.
inline void tune_allocator() {
#ifdef __GLIBC__
  mallopt(M_TRIM_THRESHOLD, 32 << 20);
  mallopt(M_MMAP_THRESHOLD, 1 << 20);
#endif
}

/// For when the work changes in kind, and what has been freed will not serve again.
inline void release_free_memory() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

}  // namespace sdpslam::cli
