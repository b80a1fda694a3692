#pragma once

// The command of release 0.1.0 includes this path, and so may programs that were copied from it.

#include "sdpslam/geometry/detail/small_matrix.hpp"
