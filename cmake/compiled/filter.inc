// What serves both dimensions, for the pose type `Space`.

template detail::SurfaceFit<Space> detail::fit_partners(const FitSums<Space>&, const Space&, double, RobustLoss);
template detail::Alignment<Space> detail::descend<Space>(PartnerSearch<Space>, std::size_t, const Space&, const UncertainPose<Space>&, double, RobustLoss, double);
template std::vector<Candidate<Space>> ScanMatchedProposal::match(const detail::MatchStep<Space>&);
template double ScanMatchedProposal::overlap_share(const detail::MatchStep<Space>&, std::size_t) const;
template class detail::BottomLevel<Space>;
template struct BasicSurfaceMatch<Space>;
template void LeastSquaresRefinement::place_segments(SegmentGraph<Space>&) const;
template std::optional<Anchor<Space>> LeastSquaresRefinement::find_anchor(const KeyScan<Space>&, std::span<const KeyScan<Space>>) const;
template void LeastSquaresRefinement::refine(const SegmentGraph<Space>&, std::span<KeyScan<Space>>, detail::ExecutorRef) const;
template class detail::Engine<Space, false>;
template class detail::Engine<Space, true>;
template class detail::RobotModel<Space>;
template class detail::PlaceTracker<Space>;
template class detail::ScanOdometry<Space>;
template Verdict detail::judge_map(const Trajectory<Space>&, std::span<const PlacedScan<Space>>, const SegmentGraph<Space>&, const Calibration&, std::optional<std::size_t>);
template void VerifiedLoops::consider(const SegmentGraph<Space>&, std::size_t);
template void VerifiedLoops::consider(const SegmentGraph<Space>&, std::size_t, const std::vector<std::optional<UncertainPose<Space>>>&);
template std::optional<LoopQuery<Space>> VerifiedLoops::next(const SegmentGraph<Space>&);
template void VerifiedLoops::judge(SegmentGraph<Space>&, const LoopQuery<Space>&, bool);
template void VerifiedLoops::conclude(SegmentGraph<Space>&);
