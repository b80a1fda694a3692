#include "definitions.hpp"
#include "sdpslam/scan/prepare_scan.ipp"
#include "sdpslam/slam/dp_slam.hpp"
#include "sdpslam/slam/sdp_slam.hpp"

namespace sdpslam {

using Space = Pose2;
#include "filter.inc"

template class detail::ParticleMapsOf<DPMap<SurfaceCell>>;
template class detail::ParticleMapsOf<DPMap<OpacityCell>>;
template class detail::SurfacesOf<Pose2, DPMap<SurfaceCell>::View>;
template double LikelihoodField::log_likelihood(const DPMap<SurfaceCell>::View&, const Pose2&, const Beam<2>&) const;
template double PenetrationModel::log_likelihood(const DPMap<OpacityCell>::View&, const Pose2&, const Beam<2>&) const;

}  // namespace sdpslam
