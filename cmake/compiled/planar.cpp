#include "definitions.hpp"
#include "sdpslam/drawing/detail/draw_map.ipp"
#include "sdpslam/localisation/fixed_map.ipp"
#include "sdpslam/scan/prepare_scan.ipp"
#include "sdpslam/slam/detail/atlas/frame_visits.ipp"
#include "sdpslam/slam/detail/patch/cluster.ipp"
#include "sdpslam/slam/detail/patch/patch_paths.ipp"
#include "sdpslam/slam/dp_slam.hpp"
#include "sdpslam/slam/live_map.ipp"
#include "sdpslam/slam/scan_mapper.ipp"
#include "sdpslam/slam/sdp_slam.hpp"

namespace sdpslam {

using Space = Pose2;
#include "filter.inc"

template class detail::PatchPaths<Pose2>;
template bool detail::redraw(PatchCluster<Pose2>&, const Random&, ExecutorRef);

template class detail::ParticleMapsOf<DPMap<SurfaceCell>>;
template class detail::ParticleMapsOf<DPMap<OpacityCell>>;
template class detail::SurfacesOf<Pose2, DPMap<SurfaceCell>::View>;
template double LikelihoodField::log_likelihood(const DPMap<SurfaceCell>::View&, const Pose2&, const Beam<2>&) const;
template double PenetrationModel::log_likelihood(const DPMap<OpacityCell>::View&, const Pose2&, const Beam<2>&) const;

}  // namespace sdpslam
