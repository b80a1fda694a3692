#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "sdpslam/io/text_reader.hpp"

namespace sdpslam::io::detail {

/// A stamp that is too large to be seconds counts milliseconds, microseconds or nanoseconds since 1970.
[[nodiscard]] inline double in_seconds(double stamp) {
  double per_second = 1.0;
  while (stamp / per_second > 1e11 && per_second < 1e9) {
    per_second *= 1e3;
  }
  return stamp / per_second;
}

/// Reads rows of numbers as programs and spreadsheets save them: between blanks, commas, semicolons or bars, perhaps
/// in quotes, and perhaps under titles and a header. Every failure is a FileError that names the file and the line.
class TableReader : public TextReader {
 public:
  explicit TableReader(TextReader text) : TextReader(std::move(text)) {}

  /// Moves to the next row of data, or returns false.
  [[nodiscard]] bool next_row() {
    while (next_line()) {
      const bool comment = split();
      if (fields_.empty() || (comment && in_data_)) {
        continue;
      }
      if (in_data_ ? !repeats_header() : !comment && is_data()) {
        in_data_ = true;
        return true;
      }
      if (!in_data_) {
        note_header(comment);
      }
    }
    fields_.clear();
    return false;
  }

  /// The columns' names in lower case, from a line above the data. It may be a comment, or no header at all.
  [[nodiscard]] const std::vector<std::string>& header() const { return header_; }

  /// In seconds. A spreadsheet keeps only the first digits of such a number, and then writes it with an exponent.
  [[nodiscard]] double nanoseconds(std::size_t index) const {
    const std::string_view digits = field(index);
    if (const std::size_t exponent = digits.find_first_of("eE"); exponent < 14 && finite_number(index) > 1e14) {
      fail_field(index, "whole nanoseconds; a spreadsheet has rounded it, so export the file again");
    }
    return finite_number(index) / 1e9;
  }

 private:
  static constexpr std::string_view kBlanks{" \t\0\x1A", 4};
  static constexpr std::size_t kMaxTitles = 100;

  [[nodiscard]] bool is_data() const {
    std::size_t numbers = 0;
    for (std::size_t i = 0; i < size(); ++i) {
      numbers += parse_number(field(i)) ? 1U : 0U;
    }
    // A first row with a spoilt cell must not pass for one more title.
    return 2 * numbers > size() || (numbers > 0 && size() == header_.size() && std::ranges::count(header_, "x") > 0);
  }

  [[nodiscard]] bool repeats_header() const { return size() == header_.size() && lower_case(field(0)) == header_[0]; }

  void note_header(bool comment) {
    if (!comment && ++titles_ > kMaxTitles) {
      fail("no row of numbers has come within the limit of " + std::to_string(kMaxTitles) + " lines");
    }
    // The last line that names x, a latitude or a ROS field, or else the last line.
    std::vector<std::string> names;
    bool named = false;
    for (std::size_t i = 0; i < size(); ++i) {
      names.push_back(lower_case(field(i)));
      named = named || names.back().starts_with("field.") || names.back().find('x') != std::string::npos ||
              names.back().starts_with("lat");
    }
    if (!is_data() && (named || !header_named_)) {
      header_ = std::move(names);
      header_named_ = named;
    }
  }

  /// A blank for runs of blanks. Commas are decimal if blanks part the line and each comma stands between digits.
  [[nodiscard]] static char separator_of(std::string_view line) {
    const auto digit = [line](std::size_t i) { return i < line.size() && line[i] >= '0' && line[i] <= '9'; };
    bool quoted = false;
    std::size_t commas = 0;
    std::size_t marks = 0;
    char mark = ';';
    bool decimal = true;
    std::size_t gaps = 0;
    for (std::size_t i = 0; i < line.size(); ++i) {
      quoted = quoted != (line[i] == '"');
      if (!quoted && (line[i] == ';' || line[i] == '|')) {
        mark = marks++ == 0 ? line[i] : mark;
      }
      if (!quoted && line[i] == ',') {
        ++commas;
        decimal = decimal && digit(i - 1) && digit(i + 1);
      }
      gaps += !quoted && (line[i] == ' ' || line[i] == '\t') ? 1U : 0U;
    }
    // Beside semicolons a field has one comma at most. More show that these are only a part of some text.
    if (marks > 0 && commas <= 2 * marks) {
      return mark;
    }
    return commas > 0 && !(decimal && gaps >= 2) ? ',' : ' ';
  }

  [[nodiscard]] static std::string_view trimmed(std::string_view text, std::string_view rim) {
    text.remove_prefix(std::min(text.find_first_not_of(rim), text.size()));
    return text.substr(0, text.find_last_not_of(rim) + 1);
  }

  /// Such a cell at the start of a row must not make a comment of it.
  [[nodiscard]] static bool is_spreadsheet_error(std::string_view line) {
    constexpr std::array<std::string_view, 7> kErrors{"#DIV/0!", "#N/A",  "#NAME?", "#NULL!",
                                                      "#NUM!",   "#REF!", "#VALUE!"};
    line.remove_prefix(line.starts_with('"') ? 1 : 0);
    return std::ranges::any_of(kErrors, [line](std::string_view error) { return line.starts_with(error); });
  }

  /// Finds the cells, up to the last one that is not empty, and says whether the line is a comment.
  bool split() {
    std::string_view line = trimmed(this->line(), kBlanks);
    const bool comment =
        !is_spreadsheet_error(line) && (line.starts_with('#') || line.starts_with('%') || line.starts_with("\"#"));
    line.remove_prefix(comment ? std::min(line.find_first_not_of("#%"), line.size()) : 0);
    line = trimmed(line.substr(0, std::min(line.find(" #"), line.find("\t#"))), kBlanks);
    // Between as many tabs as the header calls for, a cell may have blanks in it.
    const auto tabs = static_cast<std::size_t>(std::ranges::count(line, '\t'));
    const char separator =
        separator_of(line) == ' ' && tabs > 1 && tabs + 1 == header_.size() ? '\t' : separator_of(line);
    fields_.clear();
    bool quoted = false;
    for (std::size_t start = 0, i = 0; i <= line.size(); ++i) {
      quoted = quoted != (i < line.size() && line[i] == '"');
      if (i == line.size() || (!quoted && (line[i] == separator || (separator == ' ' && line[i] == '\t')))) {
        add_cell(trimmed(line.substr(start, i - start), " \t\"'"), separator == ' ');
        start = i + 1;
      }
    }
    while (!fields_.empty() && fields_.back().second == 0) {
      fields_.pop_back();
    }
    return comment;
  }

  void add_cell(std::string_view text, bool between_blanks) {
    const auto start = static_cast<std::size_t>(text.data() - this->line().data());
    if (between_blanks && !fields_.empty() && (text.starts_with('[') || text.starts_with('('))) {
      fields_.back().second = start + text.size() - fields_.back().first;  // A name's unit.
    } else if (!between_blanks || !text.empty()) {
      if (fields_.size() == kMaxColumns) {
        fail("the line has more than the limit of " + std::to_string(kMaxColumns) + " fields");
      }
      fields_.emplace_back(start, text.size());
    }
  }

  std::vector<std::string> header_;
  std::size_t titles_ = 0;
  bool header_named_ = false;
  bool in_data_ = false;
};

}  // namespace sdpslam::io::detail
