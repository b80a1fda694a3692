#pragma once

#include <algorithm>
#include <concepts>
#include <exception>
#include <string>
#include <string_view>
#include <vector>

#include "sdpslam/core/config.hpp"

namespace sdpslam::eval::detail {

/// The breaches of a contract, each named once.
class Findings {
 public:
  /// Notes the breach unless the condition holds. Returns the condition.
  bool demand(bool holds, std::string_view breach) {
    if (!holds && std::find(breaches_.begin(), breaches_.end(), breach) == breaches_.end()) {
      breaches_.emplace_back(breach);
    }
    return holds;
  }

  /// What `trial(findings)` finds. An exception ends it, and is a breach.
  template <std::invocable<Findings&> Trial>
  [[nodiscard]] static std::vector<std::string> of(const Trial& trial) {
    Findings findings;
    try {
      trial(findings);
    } catch (const std::exception& error) {
      findings.breaches_.push_back(std::string("it throws: ") + error.what());
    }
    return findings.breaches_;
  }

 private:
  std::vector<std::string> breaches_;
};

}  // namespace sdpslam::eval::detail
