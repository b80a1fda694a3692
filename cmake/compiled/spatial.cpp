#include "definitions.hpp"
#include "sdpslam/localisation/fixed_map_3d.ipp"
#include "sdpslam/motion/detail/inertial_filter.ipp"
#include "sdpslam/scan/prepare_cloud.ipp"
#include "sdpslam/slam/seg_slam_3d.hpp"

namespace sdpslam {

using Space = Pose3;
#include "filter.inc"

template class detail::ParticleMapsOf<OctreeMap<SurfaceVoxel>>;
template class detail::ParticleMapsOf<OctreeMap<EvidenceVoxel>>;
template class detail::SurfacesOf<Pose3, Octree<SurfaceVoxel>>;
template double LikelihoodField::log_likelihood(const Octree<SurfaceVoxel>&, const Pose3&, const Beam<3>&) const;

}  // namespace sdpslam
