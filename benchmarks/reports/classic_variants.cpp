#include "switches.hpp"

sdpslam::report::Trial sdpslam::report::classic_trial(const Variant& variant) {
  // The thesis's own form, without what the preset adds for real floors.
  Variant literal = variant;
  literal.changes.insert({{"proposal.pool", 0}, {"proposal.draws", 12}, {"proposal.max_beams", 2000}});
  literal.changes.insert({{"sensor.lookback", 1000}, {"sensor.sigma", 0.05}, {"sensor.unknown", 0.5}});
  literal.changes.emplace("seam_scans", 1);
  if (variant.split == Split::kPeriodic) {
    literal.changes.emplace("segmentation.key_scans", 30);
  }
  if (variant.chains == Chains::kPgs) {
    literal.changes.emplace("search.swaps", 0);
  }
  return variant_trial<ClassicSdpSlam, DPMap<OpacityCell>>(literal);
}
