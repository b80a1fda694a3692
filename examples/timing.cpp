// Times a policy of each kind beside the stock one. Google Benchmark supplies main().

#include <sdpslam/eval/benchmarks.hpp>

#include "policies/bottom_level.hpp"
#include "policies/top_level.hpp"

namespace example {

const bool kMotion = sdpslam::eval::register_benchmarks("GyroMotion", GyroMotion());
const bool kSegmentation = sdpslam::eval::register_benchmarks("every 5 m", DistanceSegmentation{.length = 5.0});

using MyMap = sdpslam::DPMap<CountingCell>;  // For a policy that reads another map than the default.
const bool kSensor = sdpslam::eval::register_benchmarks<MyMap>("EndCellModel", EndCellModel());
const bool kMatch = sdpslam::eval::register_benchmarks<MyMap>("PlainIcpMatch", PlainIcpMatch());

}  // namespace example
