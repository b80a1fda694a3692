#pragma once

#include <Eigen/Core>
#include <array>
#include <bit>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <limits>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

#include "sdpslam/core/detail/function_ref.hpp"
#include "sdpslam/core/detail/state_migration.hpp"
#include "sdpslam/core/errors.hpp"

namespace sdpslam {

/// The version of the layout that this release writes. A member added later than version 1 is read only if `version()`
/// has it.
inline constexpr std::uint32_t kStateVersion = 3;

/// Of the blocks that `Archive::transient` writes. Raise it when any of them changes; that needs no new version.
inline constexpr std::uint32_t kInternalsRevision = 5;

/// A state breaks one of its rules. The message names the part and the rule.
class StateError : public Error {
 public:
  using Error::Error;
};

class Archive;

/// Saves and loads itself by one member, such as `void persist(Archive& archive) { archive(count_, poses_); }`.
/// It changes nothing while saving. Loading starts from a newly built object, which is discarded if it throws.
template <class Value>
concept Persistent = requires(Value& value, Archive& archive) {
  value.persist(archive);
};

/// Turns values into bytes or back, bit for bit and alike on every machine. It takes numbers, enums, strings, Eigen
/// matrices of fixed size, Persistent and empty types, and optionals, pairs, arrays, vectors, deques and maps of these.
///
/// Rules are checked in both directions, so whatever could be saved can be loaded. A breach throws StateError.
class Archive {
 public:
  /// For saving.
  Archive() = default;
  /// For saving in pieces, each of which goes to `sink` and is forgotten. The last stays in `bytes()`.
  explicit Archive(std::function<void(std::string_view)> sink) : sink_(std::move(sink)) {}
  /// For loading from `bytes`, which must outlive it.
  explicit Archive(std::string_view bytes, std::uint32_t version = kStateVersion)
      : input_(bytes), version_(version), loading_(true) {}

  [[nodiscard]] bool loading() const { return loading_; }
  [[nodiscard]] std::uint32_t version() const { return version_; }
  /// All that was saved, or all that is still to be loaded.
  [[nodiscard]] std::string_view bytes() const { return loading_ ? input_ : output_; }

  /// Floating-point numbers must be finite.
  template <std::destructible... Values>
  void operator()(Values&... values) {
    (transfer(values), ...);
  }

  /// A number that may be infinite or NaN.
  void unbounded(double& value) { transfer_bits<std::uint64_t>(value); }

  /// `breach` says what is wrong unless the rule `holds`.
  void require(bool holds, std::string_view breach) const {
    if (!holds) {
      fail(breach);
    }
  }

  /// Sets the bound of `require_length` for what follows, in metres, and returns the one before.
  double limit_lengths(double metres) { return std::exchange(longest_, metres); }

  /// For a coordinate or a distance from which a size or an index may be worked out.
  void require_length(double metres) const { require(std::abs(metres) <= longest_, "a position lies outside the map"); }

  /// A point or an offset, each of whose coordinates is such a length.
  template <std::floating_point Number, int Dimension>
  void position(Eigen::Matrix<Number, Dimension, 1>& point) {
    for (int axis = 0; axis < Dimension; ++axis) {
      transfer(point.data()[axis]);
      require_length(point.data()[axis]);
    }
  }

  /// A list whose items are saved and loaded by `each(item)`.
  template <std::movable List, std::invocable<typename List::value_type&> Each>
  void list(List& items, const Each& each) {
    const std::size_t size = count(items.size());
    if (loading_) {
      items.clear();
    }
    // Items are made one by one as their bytes turn up, so a false count allocates nothing.
    for (std::size_t i = 0; i < size; ++i) {
      each(loading_ ? items.emplace_back() : items[i]);
    }
    if (constexpr std::size_t kPiece = 1U << 18U; sink_ && output_.size() > kPiece) {
      sink_(output_);
      output_.clear();
    }
    if (loading_) {
      items.shrink_to_fit();
    }
  }

  /// Saves `size`, or loads a number of items, each of which takes at least one of the bytes that are left.
  [[nodiscard]] std::size_t count(std::size_t size) {
    transfer(size);
    require(!loading_ || size <= input_.size(), "a list is longer than the data");
    return size;
  }

  /// A value under a name for messages, and with its length. One that is not Persistent takes an empty part, and an
  /// empty part leaves any value as it was built.
  template <std::destructible Value>
  void part(std::string_view name, Value& value) {
    Archive inner = open_part(name);
    if constexpr (Persistent<Value>) {
      if (!loading_ || !inner.input_.empty()) {
        value.persist(inner);
      }
    }
    close_part(inner);
  }

  /// A filter's passing internals: what steers its next steps, and is learnt again if it is lost. They are loaded only
  /// from a state of the same kInternalsRevision, and otherwise stay as they were built. Returns whether they were
  /// saved or loaded.
  template <std::destructible... Values>
  bool transient(detail::TransientPart part, Values&... values) {
    return transient_block(part, [&](Archive& inner) { inner(values...); });
  }

  /// The same for whatever `persist` saves or loads.
  bool transient_block(detail::TransientPart part, detail::FunctionRef<void(Archive&)> persist) {
    if (version_ < 3) {
      skip(detail::old_layout(part.name, version_), part.dimension);
      return false;
    }
    std::uint32_t revision = kInternalsRevision;
    transfer(revision);
    Archive inner = open_part(part.name);
    if (revision != revision_) {
      return false;
    }
    persist(inner);
    close_part(inner);
    return true;
  }

  /// Loads as a release with another kInternalsRevision would.
  void forget_internals() { revision_ = kInternalsRevision + 1; }

 private:
  /// Passes over values that are laid out as an OldLayout says.
  void skip(std::string_view layout, int dimension) {  // NOLINT(misc-no-recursion): the layouts are constants.
    const std::size_t pose = dimension == 3 ? 7 : 4;
    const std::size_t freedom = dimension == 3 ? 6 : 3;
    bool flag = false;
    for (std::size_t at = 0; at < layout.size(); ++at) {
      const char code = layout[at];
      if (code == '[' || code == '(' || code == '<') {
        const std::string_view group = detail::group_at(layout, at);
        at += group.size() + 1;
        for (std::size_t left = code == '<' ? std::size_t{flag} : count(0); left > 0; --left) {
          skip(group, dimension);
        }
      } else if (code == '?') {
        transfer(flag);
      } else if (code == 'u') {
        std::ignore = whole(0);
      } else if (code == 'S') {
        skip(detail::old_sweep_layout(dimension), dimension);
      } else if (code == 'P' || code == 'C') {
        std::ignore = take(8 * (code == 'P' ? pose : freedom * freedom));
      } else if (code != ' ') {
        std::ignore = take(code == 's' ? count(0) : code == 'f' ? 4 : 8);
      }
    }
  }

  void close_part(Archive& inner) {
    inner.require(inner.input_.empty(), "there is more data than this part takes");
    if (!loading_) {
      transfer(inner.output_);
    }
  }

  [[noreturn]] void fail(std::string_view breach) const {
    throw StateError(place_ + (place_.empty() ? "" : ": ") + std::string(breach));
  }

  [[nodiscard]] Archive open_part(std::string_view name) {
    Archive inner = loading_ ? Archive(take(count(0)), version_) : Archive();
    inner.place_ = place_ + (place_.empty() ? "" : ".") + std::string(name);
    inner.longest_ = longest_;
    inner.revision_ = revision_;
    return inner;
  }

  [[nodiscard]] std::string_view take(std::size_t size) {
    require(size <= input_.size(), "the data ends too soon");
    const std::string_view taken = input_.substr(0, size);
    input_.remove_prefix(size);
    return taken;
  }

  /// Seven bits to a byte, lowest first, so that the width of a machine's integers does not show.
  [[nodiscard]] std::uint64_t whole(std::uint64_t value) {
    if (!loading_) {
      for (; value >= 0x80U; value >>= 7U) {
        output_.push_back(static_cast<char>(value | 0x80U));
      }
      output_.push_back(static_cast<char>(value));
      return value;
    }
    value = 0;
    for (unsigned shift = 0;; shift += 7) {
      const std::uint64_t byte = static_cast<unsigned char>(take(1).front());
      require(shift < 63 || byte < 2, "a number is too long");
      value |= (byte & 0x7FU) << shift;
      if (byte < 0x80U) {
        return value;
      }
    }
  }

  template <std::unsigned_integral Bits, std::floating_point Number>
  void transfer_bits(Number& value) {
    if (loading_) {
      const std::string_view bytes = take(sizeof(Bits));
      Bits bits = 0;
      for (std::size_t i = 0; i < sizeof(Bits); ++i) {
        bits |= Bits{static_cast<unsigned char>(bytes[i])} << (8 * i);
      }
      value = std::bit_cast<Number>(bits);
      return;
    }
    std::array<char, sizeof(Bits)> bytes{};
    for (std::size_t i = 0; i < sizeof(Bits); ++i) {
      bytes[i] = static_cast<char>(std::bit_cast<Bits>(value) >> (8 * i));
    }
    output_.append(bytes.data(), bytes.size());
  }

  template <std::floating_point Number>
  [[gnu::noinline]] void transfer(Number& value) {
    transfer_bits<std::conditional_t<std::same_as<Number, float>, std::uint32_t, std::uint64_t>>(value);
    require(std::isfinite(value), "a number is not finite");
  }

  /// The sign goes into the lowest bit.
  template <std::integral Number>
  [[gnu::noinline]] void transfer(Number& value) {
    constexpr unsigned kSignBits = std::is_signed_v<Number> ? 1 : 0;
    const auto wide = static_cast<std::uint64_t>(+value);
    const std::uint64_t code = whole(kSignBits > 0 ? (wide << 1U) ^ (0 - (wide >> 63U)) : wide);
    if (loading_) {
      require(code >> kSignBits <= static_cast<std::uint64_t>(std::numeric_limits<Number>::max()),
              "a number is too large");
      value = static_cast<Number>(kSignBits > 0 ? (code >> 1U) ^ (0 - (code & 1U)) : code);
    }
  }

  template <std::regular Enum>
  requires std::is_enum_v<Enum>
  void transfer(Enum& value) {
    auto number = static_cast<std::underlying_type_t<Enum>>(value);
    transfer(number);
    if (loading_) {
      value = static_cast<Enum>(number);
    }
  }

  template <std::destructible Value>
  requires Persistent<Value> || std::is_empty_v<Value>
  void transfer(Value& value) {
    if constexpr (Persistent<Value>) {
      value.persist(*this);
    }
  }

  void transfer(std::string& text) {
    const std::size_t size = count(text.size());
    if (loading_) {
      text = take(size);
    } else {
      output_ += text;
    }
  }

  template <std::regular Number, int Rows, int Columns>
  requires(Rows > 0 && Columns > 0) void transfer(Eigen::Matrix<Number, Rows, Columns>& matrix) {
    for (int i = 0; i < Rows * Columns; ++i) {
      transfer(matrix.data()[i]);
    }
  }

  template <std::destructible First, std::destructible Second>
  void transfer(std::pair<First, Second>& pair) {
    (*this)(pair.first, pair.second);
  }

  template <std::destructible Item, std::size_t Size>
  void transfer(std::array<Item, Size>& items) {
    for (Item& item : items) {
      transfer(item);
    }
  }

  template <std::destructible Item>
  void transfer(std::optional<Item>& item) {
    bool present = item.has_value();
    transfer(present);
    if constexpr (requires { Item::Zero(); }) {  // Eigen leaves a new matrix without values.
      if (loading_) {
        item = present ? std::optional<Item>(Item::Zero()) : std::nullopt;
      }
    } else if (loading_) {
      item = present ? std::optional<Item>(Item()) : std::nullopt;
    }
    if (present) {
      transfer(*item);
    }
  }

  template <std::destructible Item>
  void transfer(std::vector<Item>& items) {
    list(items, [this](Item& item) { transfer(item); });
  }

  template <std::destructible Item>
  void transfer(std::deque<Item>& items) {
    list(items, [this](Item& item) { transfer(item); });
  }

  void transfer(std::vector<bool>& flags) {
    std::size_t size = flags.size();
    std::string packed((size + 7) / 8, '\0');
    for (std::size_t i = 0; i < size; ++i) {
      packed[i / 8] = static_cast<char>(packed[i / 8] | (flags[i] ? 1 << (i % 8) : 0));
    }
    (*this)(size, packed);
    require(size <= 8 * packed.size(), "a list is longer than the data");
    if (loading_) {
      flags.assign(size, false);
      for (std::size_t i = 0; i < size; ++i) {
        flags[i] = (packed[i / 8] >> (i % 8) & 1) != 0;
      }
    }
  }

  template <std::copyable Key, std::destructible Item>
  void transfer(std::map<Key, Item>& items) {
    const std::size_t size = count(items.size());
    if (loading_) {
      items.clear();
    }
    auto next = items.begin();
    for (std::size_t i = 0; i < size; ++i) {
      Key key = loading_ ? Key() : next->first;
      transfer(key);
      transfer(loading_ ? items[key] : (next++)->second);
    }
    require(items.size() == size, "a key is listed twice");
  }

  std::function<void(std::string_view)> sink_;
  std::string output_;
  std::string_view input_;
  std::string place_;
  std::uint32_t version_ = kStateVersion;
  std::uint32_t revision_ = kInternalsRevision;
  double longest_ = std::numeric_limits<double>::infinity();
  bool loading_ = false;
};

}  // namespace sdpslam
