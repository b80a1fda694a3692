// The one unit that compiles the mappers and the localisers.

#include "sdpslam/io/handles.ipp"
#include "sdpslam/io/handles_3d.ipp"
