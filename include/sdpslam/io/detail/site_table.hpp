#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <cstddef>
#include <cstdio>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/compressed_source.hpp"
#include "sdpslam/io/detail/pose_columns.hpp"
#include "sdpslam/io/detail/table_reader.hpp"
#include "sdpslam/io/limits.hpp"
#include "sdpslam/io/numbers.hpp"

namespace sdpslam::io::detail {

/// A table whose rows each have a position, and perhaps a time, a name and an attitude. Every failure is a FileError.
class SiteTable {
 public:
  /// What a table of this kind has.
  struct Kind {
    std::string columns;                ///< In words, for a message.
    std::vector<std::string> unheaded;  ///< The names of its columns if it has no header, as far as it has columns.
    bool timed = false;
    bool named = false;
    bool geodetic = false;  ///< Its positions may be latitudes and longitudes.
  };

  SiteTable(const std::filesystem::path& path, Kind kind)
      : row_(TextReader(open_content(path))), kind_(std::move(kind)) {}

  /// Moves to the next row, or returns false. There is at least one.
  [[nodiscard]] bool next() {
    if (!row_.next_row()) {
      if (rows_ == 0) {
        throw FileError(row_.name(), "holds no rows of " + kind_.columns);
      }
      return false;
    }
    if (rows_++ == 0) {
      find_columns();
    }
    if (rows_ > kMaxFilePoses) {
      row_.fail("the file has more than the limit of " + std::to_string(kMaxFilePoses) + " rows");
    }
    return true;
  }

  [[nodiscard]] const TableReader& row() const { return row_; }
  [[nodiscard]] const PoseColumns& columns() const { return *columns_; }

  /// A number, or a date and time of ISO 8601, which is UTC unless it says otherwise.
  [[nodiscard]] double stamp() const {
    const std::string text(row_.field(columns_->time_index()));
    int year = 0;
    std::array<unsigned, 4> parts{};
    int used = 0;
    // No field is wide enough to overflow.
    // NOLINTNEXTLINE(cert-err34-c, bugprone-unchecked-string-to-number-conversion)
    if (std::sscanf(text.c_str(), "%4d%*1[-/]%2u%*1[-/]%2u%*1[Tt ]%2u:%2u:%n", &year, parts.data(), &parts[1],
                    &parts[2], &parts[3], &used) < 5 ||
        used == 0) {
      return columns_->stamp(row_);
    }
    const std::string_view rest = std::string_view(text).substr(static_cast<std::size_t>(used));
    std::string zone(rest.substr(std::min(rest.find_first_not_of("0123456789.,"), rest.size())));
    const std::optional<double> seconds = parse_number(rest.substr(0, rest.size() - zone.size()));
    std::erase_if(zone, [](char letter) { return std::string_view(": ZzUTC").find(letter) != std::string_view::npos; });
    const std::optional<double> offset = zone.empty() ? 0.0 : parse_number(zone.size() == 3 ? zone + "00" : zone);
    const std::chrono::year_month_day day{std::chrono::year(year), std::chrono::month(parts[0]),
                                          std::chrono::day(parts[1])};
    if (!day.ok() || !seconds || !offset || !(std::abs(*offset) < 2400.0)) {
      row_.fail(in_quotes(text) + " is no date and time such as 2025-03-14T09:26:53.5Z");
    }
    const double minutes = 60.0 * parts[2] + parts[3] - 60.0 * std::trunc(*offset / 100.0) - std::fmod(*offset, 100.0);
    return 86400.0 * static_cast<double>(std::chrono::sys_days(day).time_since_epoch().count()) + 60.0 * minutes +
           *seconds;
  }

  /// As it is written, but for the doubled quotes of a quoted cell.
  [[nodiscard]] std::string name() const {
    std::string text(row_.field(*name_));
    for (std::size_t at = text.find("\"\""); at != std::string::npos; at = text.find("\"\"", at + 1)) {
      text.erase(at, 1);
    }
    if (text.empty() || text.size() > kLongestName) {
      row_.fail("a name or an id must have from 1 to " + std::to_string(kLongestName) + " bytes");
    }
    // Its last quote went with those around the cell.
    return std::ranges::count(text, '"') % 2 == 1 && row_.line().find("\"\"\"") != std::string::npos ? text + '"'
                                                                                                     : text;
  }

  /// The same, and 007 and 7.0 are 7.
  [[nodiscard]] std::string id() const {
    const std::optional<double> number = parse_number(name());
    return number && std::abs(*number) < 1e15 && *number == std::floor(*number) &&
                   name().find_first_of("eE") == std::string::npos
               ? format_number(*number, 0)
               : name();
  }

  /// The row's pose, which must be finite. It is not turned if the table has no attitude.
  [[nodiscard]] Pose3 pose() const {
    const Point3 position = columns_->position(row_);
    if (!(position.norm() < 1e9)) {
      row_.fail("the position is not a number, or more than a million kilometres away");
    }
    if (!columns_->uses_angles()) {
      return {position, columns_->rotation(row_).value_or(Eigen::Quaterniond::Identity())};
    }
    const Point3 angles = columns_->angles(row_);
    if (columns_->unitless_angles() && angles.cwiseAbs().maxCoeff() > 6.3) {
      row_.fail(
          "the angle is beyond a whole turn, and may be degrees; name the unit in the header, as in yaw_deg or "
          "yaw_rad");
    }
    return {position, Eigen::AngleAxisd(angles.z(), Point3::UnitZ()) * Eigen::AngleAxisd(angles.y(), Point3::UnitY()) *
                          Eigen::AngleAxisd(angles.x(), Point3::UnitX())};
  }

  /// The standard deviation of the position in metres, or zero if the row states none.
  [[nodiscard]] double sigma() const {
    const double stated = sigma_ && *sigma_ < row_.size() ? parse_number(row_.field(*sigma_)).value_or(0.0) : 0.0;
    return stated > 0.0 && stated < 1e8 ? (variance_ ? std::sqrt(stated) : stated) : 0.0;
  }

 private:
  static constexpr std::size_t kLongestName = 1000;

  [[nodiscard]] static std::optional<std::size_t> column_of(std::span<const std::string> header,
                                                            std::initializer_list<std::string_view> words) {
    for (const std::string_view word : words) {
      for (std::size_t i = 0; i < header.size(); ++i) {
        const std::vector<std::string_view> own = runs_of(header[i], "abcdefghijklmnopqrstuvwxyz");
        if (std::ranges::count(own, word) > 0 && std::ranges::count(own, "frame") == 0) {
          return i;
        }
      }
    }
    return std::nullopt;
  }

  void find_columns() {
    const bool headed = row_.header().size() >= row_.size();
    std::vector<std::string> header = headed ? row_.header() : kind_.unheaded;
    header.resize(headed || row_.size() > header.size() ? row_.header().size() : row_.size());
    columns_ = header.size() < row_.size() ? std::nullopt : PoseColumns::by_names(row_, header, kind_.geodetic);
    name_ = column_of(header, {"id", "name", "tag", "landmark", "marker", "label", "place", "station", "point"});
    if (!columns_ || (kind_.timed && !columns_->timed()) || (kind_.named && !name_)) {
      std::string found;
      for (const std::string& column : std::span(header).first(std::min<std::size_t>(header.size(), 12))) {
        found += (found.empty() ? "" : ", ") + in_quotes(column);
      }
      row_.fail((headed ? "the columns " + found + " are not known"
                        : "no header says what the " + std::to_string(row_.size()) + " columns are") +
                "; it needs " + kind_.columns);
    }
    sigma_ = column_of(header, {"sigma", "std", "stddev", "sd", "sde", "accuracy", "hacc", "eph"});
    variance_ = !sigma_;
    sigma_ = sigma_ ? sigma_ : column_of(header, {"covariance", "cov", "variance", "var"});
  }

  TableReader row_;
  Kind kind_;
  std::size_t rows_ = 0;
  std::optional<PoseColumns> columns_;
  std::optional<std::size_t> name_;
  std::optional<std::size_t> sigma_;
  bool variance_ = false;
};

}  // namespace sdpslam::io::detail
