#pragma once

// The definitions that filter.inc instantiates.
#include "sdpslam/filter/scan_matched_proposal.ipp"
#include "sdpslam/localisation/detail/place_tracker.ipp"
#include "sdpslam/matching/detail/surface_alignment.ipp"
#include "sdpslam/matching/surface_match.ipp"
#include "sdpslam/preprocessing/detail/robot_model.ipp"
#include "sdpslam/slam/detail/bottom/bottom_level.ipp"
#include "sdpslam/slam/detail/engine_edits.ipp"
#include "sdpslam/slam/detail/engine_hindsight.ipp"
#include "sdpslam/slam/detail/engine_recordings.ipp"
#include "sdpslam/slam/detail/scan_odometry.ipp"
#include "sdpslam/slam/detail/verdict/judge_map.ipp"
#include "sdpslam/topology/least_squares_refinement.ipp"
#include "sdpslam/topology/verified_loops.ipp"
