#include "cli/trace.hpp"

#include <cmath>

#include "cli/dimensions.hpp"

namespace sdpslam::cli {
namespace {

constexpr std::size_t kMostGlimpses = 1500;
constexpr std::size_t kGlimpsePoints = 120;

void add_hit(const Point3& hit, std::vector<Trace::Centimetres>& points) {
  constexpr double kReach = 300.0;  // Metres.
  if (hit.norm() < kReach) {
    points.emplace_back((100.0 * hit).array().round().cast<std::int16_t>());
  }
}

void add_glimpse(const LaserScan& scan, std::size_t count, std::vector<Trace::Centimetres>& points) {
  for (std::size_t i = 0; i < scan.ranges.size(); i += scan.ranges.size() / count + 1) {
    if (const double range = scan.ranges[i]; range > 0.0 && range >= scan.range_min && range < scan.range_max) {
      const double angle =
          (scan.upside_down ? -1 : 1) * (scan.angle_min + static_cast<double>(i) * scan.angle_increment);
      const Point2 hit = scan.robot_from_sensor * Point2(range * std::cos(angle), range * std::sin(angle));
      add_hit({hit.x(), hit.y(), 0.0}, points);
    }
  }
}

void add_glimpse(const PointCloud& cloud, std::size_t count, std::vector<Trace::Centimetres>& points) {
  // An odd stride passes through all the rings of a lidar.
  for (std::size_t i = 0; i < cloud.points.size(); i += (cloud.points.size() / count) | 1U) {
    add_hit(cloud.robot_from_sensor * Point3(cloud.points[i].cast<double>()), points);
  }
}

}  // namespace

template <std::movable Input>
void Trace::add_any(const Input& measurement, Status status, const Diagnostics& diagnostics) {
  if (steps_.size() % stride_ == 0) {
    glimpses_.push_back({steps_.size(), {}});
    for (const auto& scan : measurement.scans) {
      add_glimpse(scan, kGlimpsePoints / measurement.scans.size() + 1, glimpses_.back().points);
    }
    glimpses_.back().points.shrink_to_fit();
    if (glimpses_.size() > kMostGlimpses) {
      stride_ *= 2;
      std::erase_if(glimpses_, [this](const Glimpse& glimpse) { return glimpse.step % stride_ != 0; });
    }
  }
  const auto number = [](const auto& value) { return value ? static_cast<float>(*value) : kNone; };
  Step step{.match_quality = number(diagnostics.match_quality),
            .effective_particles = number(diagnostics.effective_particles),
            .hypotheses = number(diagnostics.hypotheses),
            .status = status};
  if (measurement.odometry && measurement.odometry->tangent().allFinite()) {
    const Pose3 odometry = in_space(*measurement.odometry);
    if (!first_from_odometry_) {
      first_from_odometry_ = odometry.inverse();
    }
    step.odometry = (*first_from_odometry_ * odometry.translation()).cast<float>();
  }
  steps_.push_back(step);
}

void Trace::add(const Measurement& measurement, Status status, const Diagnostics& diagnostics) {
  add_any(measurement, status, diagnostics);
}

void Trace::add(const CloudMeasurement& measurement, Status status, const Diagnostics& diagnostics) {
  add_any(measurement, status, diagnostics);
}

}  // namespace sdpslam::cli
