#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <concepts>
#include <span>
#include <string>
#include <variant>

#include "sdpslam/slam/detail/engine.ipp"
#include "sdpslam/slam/detail/joining/recording_search.hpp"
#include "sdpslam/slam/detail/site/map_editor.hpp"
#include "sdpslam/slam/edits.hpp"

namespace sdpslam::detail {

/// The angle from the x axis to the direction that most walls have or are square to. Throws ParameterError.
template <RigidPose Pose>
[[nodiscard]] double angle_of_walls(std::span<const PlacedScan<Pose>> scans) {
  constexpr double kLeastShare = 0.15;
  double angle = 0.0;
  // Walls that run otherwise would pull the first mean aside.
  for (const double least_fit : {-1.0, 0.7, 0.95}) {
    std::complex<double> sum;
    double count = 0.0;
    for (const auto& [pose, scan] : scans) {
      const SurfelMover<Pose::kDimension> move(pose);
      for (const Surfel<Pose::kDimension>& surfel : scan_surfels(*scan, 0.1F)) {
        const auto normal = move(surfel).normal;
        const std::complex<double> twice = std::pow(std::complex<double>(normal.x(), normal.y()), 2);
        const std::complex<double> turn = twice * twice * std::polar(1.0, -4.0 * angle);
        sum += turn.real() >= least_fit ? turn : 0.0;
        count += std::abs(turn);
      }
    }
    if (least_fit < 0.0 && !(std::abs(sum) > kLeastShare * count)) {
      throw ParameterError("the map's walls have no main direction to square it to");
    }
    angle += 0.25 * std::arg(sum);
  }
  return angle;
}

template <RigidPose Pose, bool Reenters>
void Engine<Pose, Reenters>::edit(const edits::Any& edit) {
  end_replay<Access>(*state_, replay_);
  const auto* freeze = std::get_if<edits::Freeze>(&edit);
  if (std::holds_alternative<edits::Detach>(edit)) {
    state_->earlier.reset();
  } else if (const auto* survey = std::get_if<edits::Survey>(&edit)) {
    MapEditor<Pose>{placed() ? *state_->top : state_->earlier->top}(*survey);
    if (!placed()) {
      state_->earlier->join = RecordingSearch<Pose>(*state_->earlier);  // The map may have moved.
    }
  } else if (freeze == nullptr || freeze->frozen || graph().frozen > 0) {
    finish();
    if (!placed() || state_->top->store().size() == 0) {
      throw ParameterError(placed() ? "there is no finished map to edit"
                                    : "a map cannot be edited while its last recording has not been found in it");
    }
    state_->input.robot().keep_no_opening();
    std::visit([this](const auto& kind) { this->apply(kind); }, edit);
  }
  state_->locate(true);
}

template <RigidPose Pose, bool Reenters>
template <std::movable Kind>
void Engine<Pose, Reenters>::apply([[maybe_unused]] const Kind& edit) {
  constexpr double kFarthest = 1000.0;  // Metres from the route.
  TopLevel<Pose>& top = *state_->top;
  SiteStore<Pose>& site = top.site();
  const Trajectory<Pose> way = trajectory();
  [[maybe_unused]] const auto require_near = [&way](const Pose2& pose, const std::string& what, double metres) {
    if (!std::isfinite(pose.yaw()) || std::ranges::none_of(way, [&](const StampedPose<Pose>& entry) {
          return (entry.pose.translation().template head<2>() - pose.translation()).norm() < metres;
        })) {
      throw ParameterError(what + " must be finite and within " + std::to_string(std::lround(metres)) +
                           " m of the map's route");
    }
  };
  [[maybe_unused]] const auto move_origin = [&site](const Pose2& pose) {
    site.origin = projected<Pose>(lifted(pose)).inverse() * site.origin.value_or(Pose());
    site.origin_is_set = true;
  };
  if constexpr (std::same_as<Kind, edits::Tie> || std::same_as<Kind, edits::Untie>) {
    MapEditor<Pose>{top}(edit);
  } else if constexpr (std::same_as<Kind, edits::Drop>) {
    MapEditor<Pose>{top}(edit, state_->blueprint.parameters.resolution);
  } else if constexpr (std::same_as<Kind, edits::Origin>) {
    require_near(edit.pose, "the origin", 10.0 * kFarthest);
    move_origin(edit.pose);
  } else if constexpr (std::same_as<Kind, edits::Square>) {
    move_origin({0.0, 0.0, angle_of_walls<Pose>(key_scans())});
  } else if constexpr (std::same_as<Kind, edits::Places>) {
    for (const NamedPose<Pose2>& place : edit.places) {
      require_near(place.pose, "the place \"" + place.name + '"', 0.1 * kFarthest);
    }
    for (const NamedPose<Pose2>& place : edit.places) {
      site.annotations.put_place(place.name, place.pose, way);
    }
  } else if constexpr (std::same_as<Kind, edits::Mask> && Pose::kDimension == 2) {
    site.annotations.put_mask(edit.image, state_->draw(key_scans()), way);
  } else if constexpr (std::same_as<Kind, edits::Mask>) {
    throw ParameterError("a mask applies to planar maps only");
  } else if constexpr (std::same_as<Kind, edits::Freeze>) {
    top.freeze(edit.frozen);
  }
}

}  // namespace sdpslam::detail
