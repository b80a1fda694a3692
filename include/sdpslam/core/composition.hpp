#pragma once

#include <concepts>
#include <type_traits>

#include "sdpslam/core/config.hpp"

namespace sdpslam {

/// What kind of filter a policy is part of, as its other policies declare it. A policy whose best defaults depend on
/// that has `void choose_defaults(const Composition&)`, which the filter's `Parameters` call once, when they are built.
struct Composition {
  int dimension = 2;
  bool matches_scans = false;  ///< The proposal aligns scans, and does not only draw from the motion model.
  bool splits = true;          ///< The run is cut into segments.
  bool reenters = false;       ///< Each particle splits or re-enters a submap by itself.
  bool refines = false;        ///< Loops move the segments.
};

namespace detail {

/// Sets a default, unless a derived type has set one of its own.
template <std::default_initializable Policy, std::regular Value>
void prefer(Policy& policy, Value Policy::*member, std::type_identity_t<Value> value) {
  if (policy.*member == Policy().*member) {
    policy.*member = value;
  }
}

}  // namespace detail

}  // namespace sdpslam
