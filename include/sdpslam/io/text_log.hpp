#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <deque>
#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/log_lasers.hpp"
#include "sdpslam/io/detail/log_parser.hpp"
#include "sdpslam/io/detail/sonar_lines.hpp"
#include "sdpslam/io/detail/sweep.hpp"
#include "sdpslam/io/detail/warnings.hpp"
#include "sdpslam/io/recording.hpp"
#include "sdpslam/io/text_reader.hpp"

namespace sdpslam::io {

/// A CARMEN or DP-SLAM log. It needs Eigen only; `open_recording` adds decompression. It reads a bounded way
/// ahead to find each laser's no-return value, which becomes the scans' `range_max`. A SONAR line goes with the next
/// laser line, or is a measurement of its own if none comes. A malformed line is thrown only once all before it has
/// been delivered.
class TextLog final : public Recording {
 public:
  /// Throws FileError unless the file holds a scan.
  explicit TextLog(const std::filesystem::path& path, const RecordingOptions& options = {})
      : TextLog(TextReader(path), options) {}

  TextLog(TextReader text, RecordingOptions options) : text_(std::move(text)), options_(std::move(options)) {
    if (!(options_.odometry_topic + options_.odometry_frame + options_.base_frame + options_.imu_topic).empty()) {
      warnings_.add("a text log has no frames or topics, so the options that name them are ignored");
    }
    if (!options_.odometry_file.empty()) {
      throw ParameterError("TextLog takes no odometry file; open_recording does");
    }
    read_ahead();
    if (broken_raw_ && raw_rank_ > 0) {
      queue_.resize(std::min(queue_.size(), broken_raw_->before));
      end_with(broken_raw_->error);
    }
    opened_ = true;
    for (const std::string& tag : options_.scan_topics) {
      if (!tags_.contains(tag)) {
        throw FileError(
            fault_.value_or(FileError(text_.name(), "has no " + tag + " lines; it has " + detail::joined(contents()))));
      }
    }
    if (queue_.empty()) {
      throw FileError(fault_.value_or(FileError(text_.name(), why_no_scans())));
    }
    dpslam_ = queue_.front().line.tag == detail::kDpSlamTag;
    timeless_ =
        std::all_of(queue_.begin(), queue_.end(), [](const Queued& q) { return q.line.sweep.scan.stamp == 0.0; });
  }

  [[nodiscard]] std::optional<Measurement> next() override {
    std::optional<Measurement> measurement = synchronizer_.next([this] { return next_sweep(); });
    progress_ = measurement ? progress_ : 1.0;
    for (std::size_t i = 0; measurement && i < measurement->scans.size(); ++i, carried_.pop_front()) {
      for (detail::SonarLine& line : carried_.front()) {
        line.odometry = lasers_.corrected(line.odometry);
        measurement->sonars.push_back(
            sonars_.ring_at(std::move(line), measurement->odometry, measurement->scans.front().stamp));
      }
    }
    return measurement;
  }

  [[nodiscard]] double progress() const override { return progress_; }
  [[nodiscard]] std::vector<std::string> warnings() const override { return warnings_.lines(); }

  [[nodiscard]] std::vector<std::string> description() const override {
    std::vector<std::string> lines{dpslam_ ? "format: DP-SLAM log" : "format: CARMEN log"};
    lasers_.describe(lines);
    if (sonars_.any()) {
      lines.push_back(sonars_.describe());
    }
    if (twins_ > 0) {
      lines.emplace_back("duplicates: scans that stand under two tags count once");
    }
    const std::string odometry =
        lasers_.empty() && sonars_.has_odometry() ? "the log's robot poses" : lasers_.odometry();
    lines.push_back("odometry: " + (options_.use_odometry && !odometry.empty() ? odometry : "none"));
    for (const auto& entry : tags_) {
      if (raw_rank_ > 0 && detail::number_in(entry.first, detail::kRawLaserTag) > raw_rank_) {
        lines.push_back("not used: " + entry.first + ", whose lines give no mount; --scan-topic chooses it");
      }
    }
    return lines;
  }

  [[nodiscard]] std::vector<std::string> contents() const override {
    std::vector<std::string> lines;
    lines.reserve(tags_.size());
    for (const auto& entry : tags_) {
      lines.push_back(detail::printable(entry.first) + ": " + detail::counted(entry.second, "line"));
    }
    return lines;
  }

 private:
  static constexpr std::size_t kLookAheadScans = 2'000;
  static constexpr std::size_t kLookAheadRanges = 2'000'000;
  static constexpr std::size_t kTwinDistance = 16;  ///< Laser lines between two copies of one scan.
  static constexpr std::size_t kMaxTags = 64;
  static constexpr std::size_t kNoLaser = 9;  ///< The number of the sweep that only stamps a ring.
  static constexpr std::size_t kMaxWaitingRings = 200;

  struct Queued {
    detail::LaserLine line;
    double progress = 0.0;
    bool has_twin = false;
    std::vector<detail::SonarLine> sonars{};
  };

  /// A malformed line that is an error only if its kind turns out to be needed.
  struct Broken {
    FileError error;
    std::size_t before = 0;  ///< The lines of that kind that were waiting.
  };

  [[nodiscard]] std::string why_no_scans() const {
    if (cut_) {
      return "is cut short before the end of its first scan";
    }
    if (tags_.empty()) {
      return text_.line_number() == 0 ? "is empty" : "is empty but for comments and blank lines";
    }
    if (tags_.contains("ODOM") || tags_.contains("PARAM") || tags_.contains("Odometry")) {
      return "is a log without scans: it has no FLASER, RLASER, ROBOTLASER, RAWLASER, Laser or SONAR lines";
    }
    return "is not a recognised recording (CARMEN or DP-SLAM log, ROS 1 bag, "
           "ROS 2 SQLite bag, MCAP or rostopic CSV)";
  }

  [[nodiscard]] std::optional<detail::Sweep> next_sweep() {
    read_ahead();
    if (queue_.empty() && fault_) {
      throw FileError(*fault_);
    }
    if (queue_.empty()) {
      return std::nullopt;
    }
    detail::LaserLine line = std::move(queue_.front().line);
    progress_ = queue_.front().progress;
    carried_.push_back(std::move(queue_.front().sonars));
    queue_.pop_front();
    queued_ranges_ -= line.sweep.scan.ranges.size();
    if (line.tag.starts_with(detail::kRawLaserTag) && !timeless_) {
      const std::optional<Pose2> between_lines = parser_.odometry().at(line.sweep.scan.stamp);
      line.sweep.odometry = between_lines ? between_lines : line.sweep.odometry;
    }
    const bool ring = line.sweep.laser == kNoLaser;
    detail::Sweep sweep = ring ? std::move(line.sweep) : lasers_.settle(std::move(line), timeless_, warnings_);
    sweep.scan.stamp = ring && timeless_ ? static_cast<double>(lone_rings_++) : sweep.scan.stamp;
    if (!options_.use_odometry) {
      sweep.odometry.reset();
      sweep.scan.sweep_motion.reset();
    }
    return sweep;
  }

  void read_ahead() {
    while (!ended_ && queue_.size() < kLookAheadScans && queued_ranges_ < kLookAheadRanges) {
      try {
        ended_ = !text_.next();
        // Compressed data can break off inside the last number of a line that still parses.
        cut_ = text_.cut_short() && (ended_ || !text_.line_ended());
        if (!ended_ && !cut_) {
          read_line();
        }
      } catch (const FileError& error) {
        end_with(error);
      }
      if (cut_) {
        ended_ = true;
        warnings_.add("the log is cut short at line " + std::to_string(text_.line_number()) + "; read up to there");
      }
      if (ended_ || waiting_.size() >= kMaxWaitingRings) {
        release_rings();
      }
    }
  }

  void end_with(const FileError& error) {
    fault_ = error;
    ended_ = true;
  }

  /// No laser line has come for the rings that wait. At the end of a laser's log they go with its last scan.
  void release_rings() {
    if (broken_sonar_ && lasers_.empty()) {
      waiting_.resize(std::min(waiting_.size(), broken_sonar_->before));
      end_with(broken_sonar_->error);
    }
    const bool attach = ended_ && !queue_.empty() && queue_.back().line.sweep.laser != kNoLaser;
    for (detail::SonarLine& line : std::exchange(waiting_, {})) {
      if (!attach) {
        queue_.push_back(
            {{std::string(detail::kSonarTag), {kNoLaser, {}, line.odometry}, true}, text_.progress(), true});
        queue_.back().line.sweep.scan.stamp = line.ring.stamp;
      }
      queue_.back().sonars.push_back(std::move(line));
    }
  }

  void read_line() {
    const std::string tag(text_.field(0).substr(0, 40));
    const bool automatic = options_.scan_topics.empty();
    const std::size_t rank = detail::number_in(tag, detail::kRawLaserTag);
    const bool chosen = automatic ? rank == 0 || rank == raw_rank_ || (rank < raw_rank_ && !opened_)
                                  : std::count(options_.scan_topics.begin(), options_.scan_topics.end(), tag) > 0;
    std::optional<detail::LaserLine> line;
    try {
      line = chosen || rank == 0 ? parser_.parse(text_) : std::nullopt;
      if (chosen && tag == detail::kSonarTag) {
        read_sonar();
      }
    } catch (const FileError& error) {
      if (!text_.line_ended()) {
        cut_ = true;
      } else if (rank > 0 && automatic && !opened_) {
        broken_raw_ = broken_raw_.value_or(Broken{error, queue_.size()});
      } else {
        throw;
      }
    }
    if (line || tags_.size() < kMaxTags || tags_.contains(tag)) {
      ++tags_[tag];
    }
    if (line && chosen) {
      if (automatic && rank < raw_rank_) {
        outrank(rank);
      }
      enqueue(std::move(*line));
    }
  }

  /// RAWLASER lines repeat the other laser lines without their poses, so the lowest of them serves only by itself.
  void outrank(std::size_t rank) {
    if (!opened_ && !lasers_.empty()) {
      for (; !queue_.empty(); queue_.pop_back()) {
        waiting_.insert(waiting_.begin(), queue_.back().sonars.begin(), queue_.back().sonars.end());
      }
      queued_ranges_ = 0;
      lasers_ = {};
      if (broken_raw_) {
        broken_raw_->before = 0;
      }
    }
    raw_rank_ = rank;
  }

  /// A broken SONAR line must not cost a laser's log, so it is an error only once no laser has come.
  void read_sonar() {
    try {
      waiting_.push_back(parser_.parse_sonar(text_));
      sonars_.count(waiting_.back());
    } catch (const FileError& error) {
      if (!text_.line_ended()) {
        throw;
      }
      warnings_.count("broken SONAR lines are skipped", "line", error.what());
      broken_sonar_ = broken_sonar_.value_or(Broken{error, waiting_.size()});
    }
  }

  void enqueue(detail::LaserLine line) {
    if (!merge_twin(line)) {
      lasers_.add(line);
      queued_ranges_ += line.sweep.scan.ranges.size();
      queue_.push_back({std::move(line), text_.progress(), false, std::exchange(waiting_, {})});
    }
  }

  /// Of two copies of a scan, ROBOTLASER gives the geometry, which it states, and the other the stamp.
  [[nodiscard]] bool merge_twin(detail::LaserLine& line) {
    for (std::size_t i = queue_.size(); i-- > queue_.size() - std::min(queue_.size(), kTwinDistance);) {
      detail::LaserLine& kept = queue_[i].line;
      if (queue_[i].has_twin || !detail::are_twins(kept, line)) {
        continue;
      }
      if (kept.sweep.laser == line.sweep.laser) {
        if (line.tag.starts_with(detail::kRobotLaserTag)) {
          std::swap(kept, line);
        }
        kept.sweep.scan.stamp = line.stamped ? line.sweep.scan.stamp : kept.sweep.scan.stamp;
        if (twins_ == 0) {
          lasers_.introduce(kept);
        }
      }
      queue_[i].has_twin = true;
      ++twins_;
      return true;
    }
    return false;
  }

  TextReader text_;
  RecordingOptions options_;
  detail::LogParser parser_;
  detail::SweepSynchronizer<Measurement> synchronizer_;
  detail::Warnings warnings_;
  std::deque<Queued> queue_;
  detail::SonarLines sonars_;
  std::vector<detail::SonarLine> waiting_;              ///< For the next laser line.
  std::deque<std::vector<detail::SonarLine>> carried_;  ///< Of each sweep that the synchronizer holds.
  std::size_t lone_rings_ = 0;
  std::optional<FileError> fault_;      ///< It follows the queue.
  std::optional<Broken> broken_sonar_;  ///< The first.
  std::optional<Broken> broken_raw_;    ///< The first, while it is open whether RAWLASER lines are needed.
  std::size_t raw_rank_ = 10;           ///< The number of the RAWLASER in use; 0 once another laser line has come.
  detail::LogLasers lasers_;
  std::map<std::string, std::size_t> tags_;
  std::size_t queued_ranges_ = 0;
  std::size_t twins_ = 0;
  double progress_ = 0.0;
  bool opened_ = false;
  bool dpslam_ = false;
  bool timeless_ = false;  ///< Its stamps are missing or all zero.
  bool ended_ = false;
  bool cut_ = false;
};

}  // namespace sdpslam::io
