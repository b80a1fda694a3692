#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <future>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/core/executor.hpp"
#include "sdpslam/drawing/detail/map_drawing.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// Draws the grid of `map()` over many calls, from its own copy of key scans that stay as they are meanwhile.
class FairCopy {
 public:
  FairCopy(std::size_t budget, bool in_background) : budget_(budget), in_background_(in_background) {}
  FairCopy(const FairCopy&) = delete;
  FairCopy(FairCopy&&) = delete;
  FairCopy& operator=(const FairCopy&) = delete;
  FairCopy& operator=(FairCopy&&) = delete;
  ~FairCopy() { stop(); }

  /// Gives the grid at the last call. That is the same call with a thread or without.
  [[nodiscard]] std::optional<OccupancyGrid> go_on(std::span<const PlacedScan<Pose2>> scans, double resolution) {
    if (!drawing_) {
      copy(scans, resolution);
      return std::nullopt;
    }
    if (!in_background_) {
      drawing_->draw(calls_, ExecutorRef(SerialExecutor()));
    }
    if (++calls_ < drawing_->pieces()) {
      return std::nullopt;
    }
    if (in_background_) {
      job_.get();
    }
    return drawing_->release();
  }

  /// Gives up any drawing, and frees some of the copies.
  void rest() {
    stop();
    drawing_.reset();
    placed_.clear();
    calls_ = 0;
    copies_.resize(copies_.size() - std::min(copies_.size(), kCopies * budget_));
  }

 private:
  static constexpr std::size_t kCopies = 4;  ///< Scans that are copied in place of one that is drawn.

  void copy(std::span<const PlacedScan<Pose2>> scans, double resolution) {
    copies_.resize(scans.size());
    const std::size_t end = std::min(scans.size(), placed_.size() + kCopies * budget_);
    for (std::size_t i = placed_.size(); i < end; ++i) {
      copies_[i] = *scans[i].scan;
      placed_.push_back({scans[i].map_from_robot, &copies_[i]});
    }
    if (end < scans.size()) {
      return;
    }
    drawing_.emplace(placed_, resolution, 2 * scans.size() / budget_ + 1);
    if (in_background_) {
      stopped_ = false;
      job_ = std::async(std::launch::async, [this, &drawing = *drawing_] {
        for (std::size_t piece = 0; piece < drawing.pieces() && !stopped_; ++piece) {
          drawing.draw(piece, ExecutorRef(SerialExecutor()));
        }
      });
    }
  }

  void stop() {
    stopped_ = true;
    job_ = {};
  }

  std::size_t budget_;
  bool in_background_;
  std::vector<Scan<Pose2>> copies_;
  std::vector<PlacedScan<Pose2>> placed_;
  std::optional<MapDrawing> drawing_;
  std::size_t calls_ = 0;
  std::atomic<bool> stopped_ = false;
  std::future<void> job_;
};

}  // namespace sdpslam::detail
