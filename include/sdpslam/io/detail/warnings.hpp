#pragma once

#include <algorithm>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/core/config.hpp"

namespace sdpslam::io::detail {

/// "1 scan", "2 scans".
[[nodiscard]] inline std::string counted(std::size_t count, const std::string& noun) {
  return std::to_string(count) + ' ' + noun + (count == 1 ? "" : "s");
}

[[nodiscard]] inline std::string joined(const std::vector<std::string>& words) {
  std::string text;
  for (const std::string& word : words) {
    text += (text.empty() ? "" : ", ") + word;
  }
  return text;
}

/// One line for each kind of fault, however often it happens.
class Warnings {
 public:
  /// A fault of the whole file.
  void add(const std::string& text) { count(text, {}, {}); }

  /// `more` of `noun` with this fault. Only the first `place` is kept.
  void count(const std::string& text, const std::string& noun, const std::string& place, std::size_t more = 1) {
    const auto known = std::find_if(entries_.begin(), entries_.end(), [&](const Entry& e) { return e.text == text; });
    if (known == entries_.end()) {
      entries_.push_back({text, noun, place, more});
    } else {
      known->count += more;
    }
  }

  [[nodiscard]] std::vector<std::string> lines() const {
    std::vector<std::string> lines;
    lines.reserve(entries_.size());
    for (const Entry& entry : entries_) {
      const std::string tally = counted(entry.count, entry.noun) + (entry.count > 1 ? "; first: " : ": ");
      lines.push_back(entry.noun.empty() ? entry.text : entry.text + " (" + tally + entry.place + ')');
    }
    return lines;
  }

 private:
  struct Entry {
    std::string text;
    std::string noun;
    std::string place;
    std::size_t count = 0;
  };

  std::vector<Entry> entries_;
};

}  // namespace sdpslam::io::detail
