#include "cli/presets/system_preset.hpp"
#include "sdpslam/slam/seg_slam_3d.hpp"

std::unique_ptr<sdpslam::cli::Preset> sdpslam::cli::make_seg3d() {
  return std::make_unique<SystemPreset<SegSlam3d>>();
}

std::unique_ptr<sdpslam::cli::Preset> sdpslam::cli::make_seg3d_classic() {
  return std::make_unique<SystemPreset<ClassicSegSlam3d>>();
}
