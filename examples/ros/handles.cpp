// The one unit that compiles the mapper and the localiser.

#include "sdpslam/io/handles.ipp"
