#pragma once

#include <concepts>
#include <memory>
#include <type_traits>
#include <utility>

#include "sdpslam/core/config.hpp"

namespace sdpslam::detail {

template <class Signature>
requires std::is_function_v<Signature>
class FunctionRef;

/// Calls something that lives elsewhere, as C++26's std::function_ref does. Its callee is compiled for no caller.
template <class Result, class... Arguments>
class FunctionRef<Result(Arguments...)> {
 public:
  template <std::invocable<Arguments...> Callable>
  FunctionRef(const Callable& callable)  // NOLINT(google-explicit-constructor)
      : callable_(std::addressof(callable)), call_([](const void* erased, Arguments... arguments) -> Result {
          return (*static_cast<const Callable*>(erased))(std::forward<Arguments>(arguments)...);
        }) {}

  Result operator()(Arguments... arguments) const { return call_(callable_, std::forward<Arguments>(arguments)...); }

 private:
  const void* callable_;
  Result (*call_)(const void*, Arguments...);
};

}  // namespace sdpslam::detail
