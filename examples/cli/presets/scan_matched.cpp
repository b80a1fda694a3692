#include "cli/presets/system_preset.hpp"
#include "sdpslam/slam/seg_slam.hpp"

std::unique_ptr<sdpslam::cli::Preset> sdpslam::cli::make_sdp() {
  return std::make_unique<SystemPreset<SdpSlam>>();
}

std::unique_ptr<sdpslam::cli::Preset> sdpslam::cli::make_seg() {
  return std::make_unique<SystemPreset<SegSlam>>();
}
