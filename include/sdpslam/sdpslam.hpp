#pragma once

// Every system and policy. It needs Eigen alone; files, the simulator and the metrics have their own headers.

#include "sdpslam/core/background_executor.hpp"
#include "sdpslam/core/version.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/segmentation/dispersion_segmentation.hpp"
#include "sdpslam/slam/atlas_systems.hpp"
#include "sdpslam/slam/dp_slam.hpp"
#include "sdpslam/slam/editing.hpp"
#include "sdpslam/slam/hindsight.hpp"
#include "sdpslam/slam/live_map.hpp"
#include "sdpslam/slam/localiser.hpp"
#include "sdpslam/slam/patch_slam.hpp"
#include "sdpslam/slam/pose_extrapolator.hpp"
#include "sdpslam/slam/recordings.hpp"
#include "sdpslam/slam/sdp_slam.hpp"
#include "sdpslam/slam/seg_slam.hpp"
#include "sdpslam/slam/seg_slam_3d.hpp"
#include "sdpslam/topology/random_chain_search.hpp"
