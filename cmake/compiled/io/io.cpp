// The entry points of sdpslam::io, under SDPSLAM_SEPARATE_COMPILATION.

#include "sdpslam/io/inspect.ipp"
#include "sdpslam/io/open_cloud_recording.ipp"
#include "sdpslam/io/open_recording.ipp"
#include "sdpslam/io/pose_file.ipp"
#include "sdpslam/io/ros_map.ipp"
#include "sdpslam/io/site_tables.ipp"
