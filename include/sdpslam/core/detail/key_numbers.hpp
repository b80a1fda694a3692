#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "sdpslam/core/config.hpp"

namespace sdpslam::detail {

/// Numbers keys in the order in which they first come. Several times as fast as a standard hash map.
class KeyNumbers {
 public:
  [[nodiscard]] std::size_t number_of(std::uint64_t key) {
    std::uint32_t& slot = slot_of(key);
    if (slot > 0) {
      return slot - 1;
    }
    keys_.push_back(key);
    slot = static_cast<std::uint32_t>(keys_.size());
    if (4 * keys_.size() > slots_.size()) {
      slots_.assign(std::size_t{1} << ++bits_, 0);
      for (std::uint32_t i = 0; i < keys_.size(); ++i) {
        slot_of(keys_[i]) = i + 1;
      }
    }
    return keys_.size() - 1;
  }

 private:
  [[nodiscard]] std::uint32_t& slot_of(std::uint64_t key) {
    std::size_t at = key * 0x9E3779B97F4A7C15U >> (64U - bits_);
    while (slots_[at] > 0 && keys_[slots_[at] - 1] != key) {
      at = (at + 1) & (slots_.size() - 1);
    }
    return slots_[at];
  }

  unsigned bits_ = 12;
  std::vector<std::uint32_t> slots_ = std::vector<std::uint32_t>(std::size_t{1} << bits_);  ///< Number plus one, or 0.
  std::vector<std::uint64_t> keys_;
};

}  // namespace sdpslam::detail
