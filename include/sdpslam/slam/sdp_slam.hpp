#pragma once

#include <string_view>

#include "sdpslam/filter/resampling.hpp"
#include "sdpslam/filter/scan_matched_proposal.hpp"
#include "sdpslam/map/dp_map.hpp"
#include "sdpslam/map/surface_cell.hpp"
#include "sdpslam/matching/surface_match.hpp"
#include "sdpslam/motion/inertial_motion.hpp"
#include "sdpslam/motion/odometry_motion.hpp"
#include "sdpslam/segmentation/periodic_segmentation.hpp"
#include "sdpslam/sensor/likelihood_field.hpp"
#include "sdpslam/slam/detail/compiled_maps.hpp"
#include "sdpslam/slam/preset_name.hpp"
#include "sdpslam/slam/two_level_filter.hpp"
#include "sdpslam/topology/least_squares_refinement.hpp"
#include "sdpslam/topology/pgs_search.hpp"
#include "sdpslam/topology/verified_loops.hpp"

namespace sdpslam {

/// The default: SDP-SLAM with a scan-matched proposal, verified loops and global refinement.
using SdpSlam =
    TwoLevelFilter<InertialMotion, LikelihoodField, PeriodicSegmentation, SurfaceMatch, DPMap<SurfaceCell>,
                   ScanMatchedProposal, SelectiveResampling, PgsSearch, VerifiedLoops, LeastSquaresRefinement>;

template <>
inline constexpr std::string_view kPresetName<SdpSlam> = "sdp";

}  // namespace sdpslam
