#include "switches.hpp"

sdpslam::report::Trial sdpslam::report::classic_trial(const Variant& variant) {
  // The thesis's own form, without what the preset adds for real floors.
  Variant literal = variant;
  literal.changes.insert(
      {{"proposal.pool", 0}, {"proposal.max_beams", 2000}, {"sensor.lookback", 1000}, {"seam_scans", 1}});
  if (variant.chains == Chains::kPgs) {
    literal.changes.emplace("search.swaps", 0);
  }
  return variant_trial<ClassicSdpSlam, DPMap<OpacityCell>>(literal);
}
