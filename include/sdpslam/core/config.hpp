#pragma once

// Every header reaches this one before any code of its own, so that this error comes first.
#if !defined(__cpp_concepts) || __cpp_concepts < 201907L
#error "sdpslam needs C++20: compile with -std=c++20 or later"
#endif

// Code that depends on no policy is declared in NAME.hpp and defined in NAME.ipp, which that header includes at its
// end. With SDPSLAM_SEPARATE_COMPILATION it does not, and the units of sdpslam::compiled define it once for Pose2 and
// Pose3.

/// Stands for `inline` on a function in an .ipp file that is no template.
#ifdef SDPSLAM_SEPARATE_COMPILATION
#define SDPSLAM_INLINE
#else
#define SDPSLAM_INLINE inline
#endif
