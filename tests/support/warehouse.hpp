#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "sdpslam/core/random.hpp"
#include "sdpslam/sim/simulate.hpp"

namespace sdpslam::test {

/// A hall with a corner cut out, and rows of bays of which two in three hold a pallet.
class Warehouse {
 public:
  explicit Warehouse(std::uint64_t seed) : random_(seed) {
    for (const double y : {-2.3, 2.5, 7.5, 12.3}) {
      for (int bay = 0; bay < 9; ++bay) {
        bays_.push_back({{2.5 + 1.9 * bay, y}, Pose2(), random_.uniform() < 0.67});
        shake(bays_.back());
      }
    }
  }

  /// Takes about this share of the pallets to empty bays.
  void move(double share) {
    const auto pick = [this](bool full) -> Bay& {
      for (;;) {
        if (Bay& bay = bays_[random_.index(bays_.size())]; bay.full == full) {
          return bay;
        }
      }
    };
    for (double left = share * 0.67 * static_cast<double>(bays_.size()); left > 0.0; left -= 1.0) {
      Bay& to = pick(false);
      pick(true).full = false;
      to.full = true;
      shake(to);
    }
  }

  [[nodiscard]] sim::Scenario scenario() const {
    sim::Scenario scenario;
    scenario.world.walls = walls();
    for (const Bay& bay : bays_) {
      if (bay.full) {
        scenario.world.add_box({-0.6, -0.5}, {0.6, 0.5}, bay.pallet);
      }
    }
    scenario.route.waypoints = {{0, 0}, {20, 0}, {20, 5}, {0, 5}, {0, 10}, {20, 10}, {20, 5}, {0, 5}, {0, 0}};
    scenario.route.speed = 0.8;
    scenario.lasers.front().beams = 271;
    return scenario;
  }

  [[nodiscard]] static std::vector<sim::Wall> walls() {
    const std::vector<Point2> corners{{-2, -4}, {24, -4}, {24, 8}, {21.5, 8}, {21.5, 14}, {-2, 14}};
    std::vector<sim::Wall> walls;
    walls.reserve(corners.size());
    for (std::size_t i = 0; i < corners.size(); ++i) {
      walls.push_back({corners[i], corners[(i + 1) % corners.size()]});
    }
    return walls;
  }

 private:
  struct Bay {
    Point2 middle;
    Pose2 pallet;
    bool full;
  };

  void shake(Bay& bay) {
    const double x = bay.middle.x() + 0.3 * (random_.uniform() - 0.5);
    const double y = bay.middle.y() + 0.5 * (random_.uniform() - 0.5);
    bay.pallet = Pose2(x, y, 0.3 * (random_.uniform() - 0.5));
  }

  Random random_;
  std::vector<Bay> bays_;
};

}  // namespace sdpslam::test
