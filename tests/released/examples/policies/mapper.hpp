#pragma once

// All that the rest of the program sees of the system. Only mapper.cpp pays for instantiating it.

#include <cstddef>
#include <memory>
#include <sdpslam/scan/laser_scan.hpp>
#include <sdpslam/slam/update_result.hpp>

class Mapper {
 public:
  Mapper();
  ~Mapper();

  sdpslam::UpdateResult<sdpslam::Pose2> update(const sdpslam::Measurement& measurement);
  [[nodiscard]] sdpslam::Trajectory<sdpslam::Pose2> finish();
  [[nodiscard]] std::size_t loop_closures() const;

 private:
  struct System;
  std::unique_ptr<System> system_;
};
