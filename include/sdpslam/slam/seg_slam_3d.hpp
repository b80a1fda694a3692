#pragma once

#include "sdpslam/map/evidence_voxel.hpp"
#include "sdpslam/map/octree_map.hpp"
#include "sdpslam/map/surface_voxel.hpp"
#include "sdpslam/motion/inertial_motion.hpp"
#include "sdpslam/scan/prepare_cloud.hpp"
#include "sdpslam/sensor/ray_cast_model.hpp"
#include "sdpslam/slam/seg_slam.hpp"

namespace sdpslam {

/// SegSlam on point clouds, in six degrees of freedom.
using SegSlam3d = TwoLevelFilter<InertialMotion, LikelihoodField, PredictiveSegmentation, BasicSurfaceMatch<Pose3>,
                                 OctreeMap<SurfaceVoxel>, ScanMatchedProposal, SelectiveResampling, SegMapSearch,
                                 VerifiedLoops, LeastSquaresRefinement>;

/// SegSLAM as the paper has it.
using ClassicSegSlam3d =
    TwoLevelFilter<OdometryMotion, RayCastModel, MotionErrorSegmentation, BinnedMatch<Pose3>, OctreeMap<EvidenceVoxel>,
                   OdometryProposal, SelectiveResampling, SegMapSearch, NoLoops>;

template <>
inline constexpr std::string_view kPresetName<SegSlam3d> = "seg3d";
template <>
inline constexpr std::string_view kPresetName<ClassicSegSlam3d> = "seg3d-classic";

#ifdef SDPSLAM_SEPARATE_COMPILATION
extern template class detail::ParticleMapsOf<OctreeMap<SurfaceVoxel>>;
extern template class detail::ParticleMapsOf<OctreeMap<EvidenceVoxel>>;
extern template class detail::SurfacesOf<Pose3, Octree<SurfaceVoxel>>;
extern template double LikelihoodField::log_likelihood(const Octree<SurfaceVoxel>&, const Pose3&, const Beam<3>&) const;
#endif

}  // namespace sdpslam
