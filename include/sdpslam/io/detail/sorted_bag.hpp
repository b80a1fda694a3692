#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "sdpslam/io/detail/bag.hpp"

namespace sdpslam::io::detail {

/// Tells a bag whose parts lie out of order from one whose clock was set back, where the order written is right. The
/// parts of the first kind fit together in time: for each sensor, they neither overlap nor leave a long gap.
class RecordOrder {
 public:
  /// Takes the messages of lasers and lidars.
  void add(const BagMessage& message) {
    Track& track = tracks_[message.topic->name];
    const double step = track.runs.empty() ? 0.0 : message.record_time - track.runs.back().end;
    const bool hole = track.period > 0.0 && step > 1.8 * track.period;
    if (track.runs.empty() || ((step < 0.0 || hole) && runs_ < kMaxNames)) {
      track.runs.push_back({message.record_time, message.record_time, track.runs.size()});
      ++runs_;
    } else {
      track.runs.back().end = std::max(track.runs.back().end, message.record_time);
      track.period = step;
    }
    steps_back_ = steps_back_ || step < 0.0;
  }

  [[nodiscard]] bool is_shuffled() const {
    const auto fits_together = [](const auto& entry) {
      std::vector<Run> runs = entry.second.runs;
      std::sort(runs.begin(), runs.end(), [](const Run& a, const Run& b) { return a.start < b.start; });
      return runs.end() == std::adjacent_find(runs.begin(), runs.end(), [](const Run& a, const Run& b) {
               return b.start <= a.end || (b.place != a.place + 1 && b.start - a.end > kLongestSeam);
             });
    };
    return steps_back_ && runs_ < kMaxNames && std::all_of(tracks_.begin(), tracks_.end(), fits_together);
  }

 private:
  static constexpr double kLongestSeam = 2.0;  ///< Seconds.

  /// Messages that follow each other both in the file and in time.
  struct Run {
    double start = 0.0;
    double end = 0.0;
    std::size_t place = 0;
  };

  struct Track {
    std::vector<Run> runs;
    double period = 0.0;
  };

  std::map<std::string, Track> tracks_;
  std::size_t runs_ = 0;
  bool steps_back_ = false;
};

/// A bag's messages in the order of their record times, as ROS plays them. Their data is copied to a temporary file.
class SortedBag final : public Bag {
 public:
  explicit SortedBag(const std::shared_ptr<const Bag>& source)
      : Bag(source->name()), description_(source->description()), part_{folder_.path(name()) / "sorted", name()} {
    AtomicFile file(part_.path);
    BagCursor cursor(source);
    for (std::uint64_t offset = 0; const std::optional<BagMessage> message = cursor.next();) {
      const std::string_view data = message->topic->kind == MessageKind::kOther ? std::string_view() : message->data;
      entries_.push_back({&*topics_.insert(*message->topic).first, message->record_time, offset, data.size()});
      file.stream() << data;
      offset += data.size();
      if (entries_.size() > kMaxSortedMessages) {
        throw FileError(name(), "is not in the order of time, and has more than the limit of " +
                                    counted(kMaxSortedMessages, "message") + " that are sorted");
      }
    }
    file.commit();
    found_ = cursor.warnings();
    std::stable_sort(entries_.begin(), entries_.end(), [](const Entry& a, const Entry& b) { return a.time < b.time; });
  }

  [[nodiscard]] std::size_t size() const override { return 1; }
  [[nodiscard]] const Warnings& warnings() const override { return found_; }
  [[nodiscard]] std::string description() const override { return description_ + ", sorted by record time"; }

  [[nodiscard]] std::unique_ptr<BagStream> stream(std::size_t /*index*/, Warnings& warnings) const override {
    return std::make_unique<Stream>(*this, warnings);
  }

 private:
  struct Entry {
    const Topic* topic = nullptr;
    double time = 0.0;
    std::uint64_t offset = 0;
    std::uint64_t size = 0;
  };

  class Stream final : public BagStream {
   public:
    Stream(const SortedBag& bag, Warnings& warnings)
        : BagStream(bag.part_, warnings), entries_(&bag.entries_), file_(bag.part_) {}

    [[nodiscard]] std::optional<BagMessage> next() override {
      if (delivered_ == entries_->size()) {
        return std::nullopt;
      }
      const Entry& entry = (*entries_)[delivered_++];
      data_ = file_.read(entry.offset, entry.size);
      return BagMessage{entry.topic, entry.time, data_};
    }

   private:
    const std::vector<Entry>* entries_;
    RandomAccessFile file_;
    std::string data_;
    std::size_t delivered_ = 0;
  };

  TempFolder folder_;
  std::string description_;
  BagPart part_;
  std::set<Topic> topics_;
  std::vector<Entry> entries_;
  Warnings found_;
};

}  // namespace sdpslam::io::detail
