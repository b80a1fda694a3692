#include "sdpslam/sim/garage.ipp"
#include "sdpslam/sim/scenarios.ipp"
#include "sdpslam/sim/simulate.ipp"
#include "sdpslam/sim/tour.ipp"
