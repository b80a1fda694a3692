#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "sdpslam/matching/match_policy.hpp"
#include "sdpslam/scan/laser_scan.hpp"
#include "sdpslam/scan/scan.hpp"
#include "sdpslam/slam/update_result.hpp"
#include "sdpslam/topology/segment_graph.hpp"
#include "support/changes.hpp"

// The ready-made systems with a user's type in the place of each policy. What those types do is chosen at run time, so
// that a system is compiled once for all tests.
namespace sdpslam::test {

/// What a user's policies do beside what the stock ones do. By default, nothing.
struct Meddling {
  /// Called first by every operation, with its name.
  std::function<void(std::string_view)> before = [](std::string_view /*operation*/) {};
  /// Changes what odometry reports to the motion model.
  std::function<Pose2(const Pose2&)> step{};
  /// These change the stock policies' answers.
  std::function<double(double, const Beam<2>&)> log_likelihood{};
  /// The same for one that depends on the place, which it gets in the whole map's frame.
  std::function<double(double, const Pose2&, const Beam<2>&)> log_likelihood_at{};
  std::function<bool(bool)> split{};
  std::function<void(std::optional<SubmapMatch<Pose2>>&)> match{};
  /// Called after `judge`, and after `place_segments`.
  std::function<void(SegmentGraph<Pose2>&)> judged{};
  std::function<void(const SegmentGraph<Pose2>&)> placed{};
  /// Of a BackgroundExecutor.
  std::size_t lag = 1;
};

class MeddledSystem {
 public:
  virtual ~MeddledSystem() = default;

  virtual UpdateResult<Pose2> update(const Measurement& measurement) = 0;
  virtual void finish() = 0;
  /// Goes on from its own saved state, if it can save one. Throws StateError if that breaks any rule.
  virtual void reload() = 0;
  /// The bytes of its state; none if it cannot save one.
  [[nodiscard]] virtual std::string state() = 0;
  [[nodiscard]] virtual Trajectory<Pose2> trajectory() const = 0;
  [[nodiscard]] virtual std::size_t segments() const = 0;
  [[nodiscard]] virtual const SegmentGraph<Pose2>& graph() const = 0;
};

/// For "sdp", "sdp-classic", "seg", "patch", "atlas", and "sdp-beside" with a BackgroundExecutor. `meddling` must
/// outlive the system.
std::unique_ptr<MeddledSystem> meddled(std::string_view preset, const Meddling& meddling, const Changes& changes,
                                       std::uint64_t seed);

}  // namespace sdpslam::test
