// A filter in which every policy is the user's own. docs/policies.md explains each.

#include "mapper.hpp"

#include <sdpslam/slam/two_level_filter.hpp>

#include "bottom_level.hpp"
#include "top_level.hpp"

namespace example {

static_assert(SensorModel<EndCellModel, Pose2, DPMap<CountingCell>::View>);

using MySlam = TwoLevelFilter<GyroMotion, EndCellModel, DistanceSegmentation, PlainIcpMatch, DPMap<CountingCell>,
                              BootstrapProposal, MultinomialResampling, HillClimbing, DockLoops, ShortestWayRefinement,
                              TwoThreads>;

MySlam make_slam() {
  MySlam::Parameters parameters;  // Holds each policy by value.
  parameters.particles = 30;
  parameters.segmentation.length = 5.0;
  return MySlam(parameters, /*seed=*/1);
}

}  // namespace example

struct Mapper::System {
  example::MySlam slam = example::make_slam();  // Or: sdpslam::SdpSlam slam;
};

Mapper::Mapper() : system_(std::make_unique<System>()) {}
Mapper::~Mapper() = default;

sdpslam::UpdateResult<sdpslam::Pose2> Mapper::update(const sdpslam::Measurement& measurement) {
  return system_->slam.update(measurement);
}

sdpslam::Trajectory<sdpslam::Pose2> Mapper::finish() {
  system_->slam.finish();
  return system_->slam.trajectory();
}

std::size_t Mapper::loop_closures() const {
  return system_->slam.loop_closures();
}
