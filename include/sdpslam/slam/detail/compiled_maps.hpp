#pragma once

#include "sdpslam/filter/detail/particle_maps.hpp"
#include "sdpslam/map/dp_map.hpp"
#include "sdpslam/map/surface_cell.hpp"
#include "sdpslam/matching/detail/surfaces.hpp"
#include "sdpslam/sensor/likelihood_field.hpp"

namespace sdpslam {

// The planar map of every system that matches scans, which sdpslam::compiled holds.
#ifdef SDPSLAM_SEPARATE_COMPILATION
extern template class detail::ParticleMapsOf<DPMap<SurfaceCell>>;
extern template class detail::SurfacesOf<Pose2, DPMap<SurfaceCell>::View>;
extern template double LikelihoodField::log_likelihood(const DPMap<SurfaceCell>::View&, const Pose2&,
                                                       const Beam<2>&) const;
#endif

}  // namespace sdpslam
