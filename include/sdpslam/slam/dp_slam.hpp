#pragma once

#include <string_view>

#include "sdpslam/filter/odometry_proposal.hpp"
#include "sdpslam/filter/resampling.hpp"
#include "sdpslam/map/dp_map.hpp"
#include "sdpslam/map/opacity_cell.hpp"
#include "sdpslam/matching/icp_match.hpp"
#include "sdpslam/matching/no_match.hpp"
#include "sdpslam/motion/odometry_motion.hpp"
#include "sdpslam/segmentation/no_segmentation.hpp"
#include "sdpslam/segmentation/periodic_segmentation.hpp"
#include "sdpslam/sensor/penetration_model.hpp"
#include "sdpslam/slam/preset_name.hpp"
#include "sdpslam/slam/two_level_filter.hpp"

namespace sdpslam {

/// DP-SLAM 2.0: one segment, drawn from odometry, with culling.
using DpSlam = TwoLevelFilter<OdometryMotion, PenetrationModel, NoSegmentation, NoMatch, DPMap<OpacityCell>,
                              OdometryProposal, PlainResampling, NoChainSearch, NoLoops>;

/// The same with the thesis's selective, elitist resampling.
using MdpSlam = TwoLevelFilter<OdometryMotion, PenetrationModel, NoSegmentation, NoMatch, DPMap<OpacityCell>,
                               OdometryProposal, ElitistResampling, NoChainSearch, NoLoops>;

/// SDP-SLAM as the thesis has it.
using ClassicSdpSlam = TwoLevelFilter<OdometryMotion, PenetrationModel, PeriodicSegmentation, FreeSpaceMatch>;

template <>
inline constexpr std::string_view kPresetName<DpSlam> = "dp";
template <>
inline constexpr std::string_view kPresetName<MdpSlam> = "mdp";
template <>
inline constexpr std::string_view kPresetName<ClassicSdpSlam> = "sdp-classic";

#ifdef SDPSLAM_SEPARATE_COMPILATION
extern template class detail::ParticleMapsOf<DPMap<OpacityCell>>;
extern template double PenetrationModel::log_likelihood(const DPMap<OpacityCell>::View&, const Pose2&,
                                                        const Beam<2>&) const;
#endif

}  // namespace sdpslam
