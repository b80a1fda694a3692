#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "sdpslam/geometry/pose3.hpp"

namespace sdpslam {

enum class DoubtKind : std::uint8_t {
  kClash,         ///< Two passes each put surfaces where the other saw free space.
  kUntied,        ///< Tracking broke, and no loop ties what follows to the rest.
  kUnclosedLoop,  ///< Two parts look like one place, and the map has them apart.
  kOtherStorey,   ///< The walls fit an earlier visit, but nearly all loose things differ.
  kStrainedLoop,  ///< A verified loop puts two passes together otherwise than the rest of the evidence does.
  kMirrorImage,   ///< The scans or the odometry are mirrored, and nothing tells which.
  kBlind,         ///< Next to nothing was seen over most of the way.
  kLookAlike,     ///< A loop was closed, but may be of two places that look alike.
  kAdrift,        ///< The scans fixed no position for so long that no other sensor could hold it.
  kDisputed,      ///< Mapping the recording again, backward and forward, put this place elsewhere.
};

/// The sensors that failed on the way that a doubt is about.
enum class Blame : std::uint8_t { kNeither, kOdometry, kLaser, kBoth };

/// A place at which a map may be wrong.
struct Doubt {
  DoubtKind kind = DoubtKind::kClash;
  Point3 place = Point3::Zero();  ///< In the map's frame. In the plane, z is zero.
  double radius = 0.0;            ///< Metres.
  /// The two passes that disagree, or the two sides of the break, by their positions in `trajectory()`.
  std::size_t first_scan = 0;
  std::size_t second_scan = 0;
  Blame blame = Blame::kNeither;
  std::optional<std::size_t> loop{};  ///< The one in doubt, by its position in `graph().loops`.

  [[nodiscard]] std::string_view name() const { return words().name; }
  [[nodiscard]] std::string_view reason() const { return words().reason; }
  /// What a user can try, starting with the sensor that is to blame. The text lasts as long as the program.
  [[nodiscard]] std::string_view advice() const {
    static const std::vector<std::string> texts = [] {
      std::vector<std::string> all;
      for (std::uint8_t next = 0; next <= static_cast<std::uint8_t>(DoubtKind::kDisputed); ++next) {
        for (const char* cause : {"", "the odometry was missing or wrong on the way; ",
                                  "the laser saw nothing, or nothing that fitted, on the way; ",
                                  "both the odometry and the laser failed on the way; "}) {
          all.push_back(cause + std::string(Doubt{static_cast<DoubtKind>(next)}.words().advice));
        }
      }
      return all;
    }();
    return texts[4 * static_cast<std::size_t>(kind) + static_cast<std::size_t>(blame)];
  }

 private:
  struct Words {
    std::string_view name;
    std::string_view reason;
    std::string_view advice;
  };

  [[nodiscard]] Words words() const {
    switch (kind) {
      case DoubtKind::kUntied:
        return {"untied", "tracking broke here, and nothing ties the part that follows to the rest of the map",
                "look for a gap in the recording here, or drive from that part into one that is mapped well"};
      case DoubtKind::kUnclosedLoop:
        return {"unclosed-loop", "this looks like a place that was mapped before, but the map has the two apart",
                "if it is one place, drive further along the earlier way, so that more matches confirm the loop"};
      case DoubtKind::kLookAlike:
        return {"look-alike", "this was taken for a place that was mapped before, but it may only look like it",
                "drive further along the earlier way, until something tells the two apart"};
      case DoubtKind::kOtherStorey:
        return {"other-storey",
                "the walls fit an earlier visit, but nearly all loose things differ, so this may be another storey",
                "if the robot took a lift, map each storey by itself; if the place was cleared, the map is right"};
      case DoubtKind::kStrainedLoop:
        return {"strained-loop", "two passes were matched here, but the rest of the evidence has them shifted apart",
                "one of them may have slid along a corridor: check the odometry there, or pass it once more"};
      case DoubtKind::kMirrorImage:
        return {"mirror-image",
                "the scans turn against the odometry, so either the laser is mirrored or the left and right wheels are "
                "swapped; if it is the wheels, the whole map is a mirror image",
                "set entrance.mirrored_laser if the map is the right way round, and entrance.swapped_wheels if not"};
      case DoubtKind::kAdrift:
        return {"adrift", "the scans did not fix the position here, and no other sensor could hold it for so long",
                "add odometry, GNSS or landmarks, or pass through more quickly"};
      case DoubtKind::kDisputed:
        return {"disputed", "mapping the recording backward and forward gave two different maps of this place",
                "look at the picture here, and tie two scans of one place if it is wrong"};
      case DoubtKind::kBlind:
        return {"blind", "next to no beam hit anything over most of the way, so the path is a guess",
                "check that the ranges are in metres, and that min_range and max_range leave some of them"};
      default:
        return {"clash", "two passes disagree here: each has surfaces where the other saw free space",
                "check the laser's mount and the odometry between the two scans, or drive the loop again with more "
                "overlap; if the site itself changed that much, the map may be right"};
    }
  }
};

/// What a map's own evidence says of it. It cannot show a fault that contradicts nothing, such as a bare corridor that
/// is passed once and drawn too long.
struct Verdict {
  std::vector<Doubt> doubts;  ///< Those about the whole run first, then breaks, loops, then clashes from the worst.
  double conflict = 0.0;      ///< Of the surfaces that another stretch of the way looked at, the share it saw through.

  [[nodiscard]] bool consistent() const { return doubts.empty(); }
  [[nodiscard]] std::string_view name() const { return consistent() ? "consistent" : "doubtful"; }
};

}  // namespace sdpslam
