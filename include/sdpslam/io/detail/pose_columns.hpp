#pragma once

#include <Eigen/Geometry>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <tuple>
#include <vector>

#include "sdpslam/io/detail/column_names.hpp"
#include "sdpslam/io/detail/table_reader.hpp"
#include "sdpslam/io/tum.hpp"

namespace sdpslam::io::detail {

/// Where the parts of a pose stand in the rows of a table.
class PoseColumns {
 public:
  /// By the header or, without one, by the first row's length. Throws FileError if that leaves them unclear.
  explicit PoseColumns(const TableReader& table) {
    if (table.header().size() < table.size() || !read_header(table, table.header(), false)) {
      read_shape(table);
    }
  }

  /// By these names alone, if they name a position. Where it may be `geodetic`, that comes before x and y.
  [[nodiscard]] static std::optional<PoseColumns> by_names(const TableReader& table,
                                                           std::span<const std::string> header, bool geodetic) {
    PoseColumns columns;
    return columns.read_header(table, header, geodetic) ? std::optional(columns) : std::nullopt;
  }

  /// The position is a latitude, a longitude and an altitude.
  [[nodiscard]] bool geodetic() const { return geodetic_; }
  [[nodiscard]] bool has_height() const { return position_[2].has_value(); }
  [[nodiscard]] std::size_t time_index() const { return time_->index; }
  [[nodiscard]] bool timed() const { return time_.has_value(); }
  /// Whether the yaw is an angle whose unit the table does not state.
  [[nodiscard]] bool unitless_angles() const { return uses_angles() && !angles_[2]->scale; }
  /// Whether the yaw may be a compass's: clockwise from north.
  [[nodiscard]] bool may_be_compass() const { return uses_angles() && compass_; }
  [[nodiscard]] bool uses_angles() const { return angles_[2] && !quaternion_[3] && !matrix_; }

  [[nodiscard]] double stamp(const TableReader& row) const {
    const double count = row.finite_number(time_->index);
    if (subsecond_ && count == std::floor(count)) {
      // Or else the two columns hold the same time in two units.
      if (const double fraction = *subsecond_->scale * row.finite_number(subsecond_->index); fraction < 1.0) {
        return in_seconds(count) + fraction;
      }
    }
    if (time_->scale != 1e-9) {
      return in_seconds(count / std::round(1.0 / time_->scale.value_or(1.0)));
    }
    // Nanoseconds have no decimals. Programs that copy EuRoC's header may write seconds under it.
    const std::string_view text = row.field(time_->index);
    const bool decimals =
        text.find('.') != std::string_view::npos && text.find_first_of("eE") == std::string_view::npos;
    return decimals ? in_seconds(count) : row.nanoseconds(time_->index);
  }

  /// NaN where the row has none. That may be an empty cell if the table is `sparse`.
  [[nodiscard]] Point3 position(const TableReader& row, bool sparse = false) const {
    Vector filled = position_;
    Point3 gaps = Point3::Zero();
    for (std::size_t axis = 0; axis < 3 && sparse; ++axis) {
      if (const std::optional<Column>& at = filled.at(axis);
          at && (at->index >= row.size() || row.field(at->index).empty())) {
        filled.at(axis).reset();
        gaps[static_cast<int>(axis)] = std::nan("");
      }
    }
    return values(filled, row, false).head<3>() + gaps;
  }

  /// Roll, pitch and yaw, in radians if the table states their unit.
  [[nodiscard]] Point3 angles(const TableReader& row) const { return values(angles_, row, true).head<3>(); }

  /// From a matrix or a quaternion. A quaternion of zeros is none.
  [[nodiscard]] std::optional<Eigen::Quaterniond> rotation(const TableReader& row) const {
    if (matrix_) {
      Eigen::Matrix3d rotation;
      for (int i = 0; i < 9; ++i) {
        rotation(i / 3, i % 3) = row.finite_number(*matrix_ + static_cast<std::size_t>(i + i / 3));
      }
      return checked_rotation(row, rotation);
    }
    const Eigen::Vector4d parts = quaternion_[3] ? values(quaternion_, row, true) : Eigen::Vector4d::Zero();
    return parts.isZero(0.0) ? std::nullopt : std::optional(checked_rotation(row, parts));
  }

 private:
  struct Column {
    std::size_t index = 0;
    std::optional<double> scale{};  ///< To seconds, metres or radians, if the name states a unit.
  };
  using Vector = std::array<std::optional<Column>, 4>;
  using Names = std::vector<ColumnName>;

  PoseColumns() = default;

  [[nodiscard]] static Eigen::Vector4d values(const Vector& columns, const TableReader& row, bool finite) {
    Eigen::Vector4d parts;
    std::ranges::transform(columns, parts.data(), [&](const std::optional<Column>& at) {
      return at ? at->scale.value_or(1.0) * (finite ? row.finite_number(at->index) : row.number(at->index)) : 0.0;
    });
    return parts;
  }

  /// The columns of `quantity` that share a stem and have the axes `first` and `second`. Of several, the plainest.
  [[nodiscard]] static Vector vector_of(const TableReader& table, const Names& names, Quantity quantity,
                                        std::size_t first, std::size_t second) {
    std::map<std::string, Vector> groups;
    for (std::size_t i = 0; i < names.size(); ++i) {
      std::optional<Column>& known = groups[names[i].stem].at(names[i].axis);
      const bool plainer = known && names[i].word.size() < names[known->index].word.size();  // "z" beats "altitude".
      if (names[i].quantity == quantity && (!known || plainer)) {
        known = Column{i, names[i].scale()};
      }
    }
    std::vector<Vector> found;
    for (const auto& entry : groups) {
      if (entry.second.at(first) && entry.second.at(second)) {
        found.push_back(entry.second);
      }
    }
    const auto rank = [&](const Vector& group) { return names[group.at(first)->index].rank(); };
    std::ranges::stable_sort(found, {}, rank);
    if (found.size() > 1 && rank(found[0]) == rank(found[1])) {
      table.fail("the header has both " + in_quotes(table.header()[found[0].at(first)->index]) + " and " +
                 in_quotes(table.header()[found[1].at(first)->index]) +
                 ", and either may be the pose's; remove one of them");
    }
    return found.empty() ? Vector() : found.front();
  }

  /// Gives the axes that `vector` lacks from columns that have no stem.
  static void complete(Vector& vector, const Names& names, Quantity quantity) {
    std::optional<double> scale;
    for (std::size_t i = 0; i < names.size(); ++i) {
      if (names[i].quantity == quantity && names[i].stem.empty() && !vector.at(names[i].axis)) {
        vector.at(names[i].axis) = Column{i, names[i].scale()};
      }
    }
    // A unit that is stated once holds for the whole vector.
    for (const std::optional<Column>& column : vector) {
      scale = column && !scale ? column->scale : scale;
    }
    for (std::optional<Column>& column : vector) {
      if (column && !column->scale) {
        column->scale = scale;
      }
    }
  }

  /// Settles the names whose meaning depends on the others.
  void settle(Names& names) {
    const auto has = [&names](std::string_view word) { return std::ranges::count(names, word, &ColumnName::word) > 0; };
    const bool three_angles = has("psi");
    const bool other_yaw = has("yaw") || has("theta") || has("heading");
    const bool north_east_down = has("down");
    for (ColumnName& name : names) {
      if (name.word == "theta" && three_angles) {
        name.axis = 1;
      } else if (name.word == "phi" && !three_angles) {
        name.quantity = other_yaw ? Quantity::kOther : name.quantity;
        name.axis = 2;
      } else if (north_east_down && (name.word.starts_with("north") || name.word.starts_with("east"))) {
        name.axis = 1 - name.axis;
      }
    }
    compass_ = !north_east_down && (has("heading") || has("azimuth") || has("north") || has("northing"));
  }

  /// A message's own stamp beats the recorder's time, whole seconds beat their fraction, and otherwise the first
  /// counts.
  void find_time(const Names& names) {
    const auto is_own = [](const ColumnName& name) { return name.stem.ends_with("header_stamp"); };
    const auto is_fine = [](const ColumnName& name) { return name.scale().value_or(1.0) < 1.0; };
    const auto rank = [&](const ColumnName& name) {
      return std::tuple(name.quantity != Quantity::kTime, !is_own(name), is_fine(name));
    };
    const auto whole = std::ranges::min_element(names, {}, rank);
    if (whole->quantity != Quantity::kTime) {
      return;
    }
    const bool rostopic = whole->stem.starts_with("field_") && is_own(*whole) && whole->unit.empty();
    time_ = Column{static_cast<std::size_t>(whole - names.begin()), rostopic ? 1e-9 : whole->scale()};
    for (std::size_t i = 0; i < names.size() && !is_fine(*whole) && !subsecond_; ++i) {
      if (names[i].quantity == Quantity::kTime && is_fine(names[i]) &&
          (names[i].stem == whole->stem || names[i].stem == "time")) {
        subsecond_ = Column{i, names[i].scale()};
      }
    }
  }

  /// False if the header is none, or names no position.
  bool read_header(const TableReader& table, std::span<const std::string> header, bool geodetic) {
    Names names(header.begin(), header.end());
    settle(names);
    position_ = geodetic ? vector_of(table, names, Quantity::kGeodetic, 0, 1) : Vector();
    if (position_[0]) {
      const auto height = std::ranges::find_if(
          names, [](const ColumnName& name) { return name.quantity == Quantity::kPosition && name.axis == 2; });
      position_[2] = height == names.end()
                         ? std::nullopt
                         : std::optional(Column{static_cast<std::size_t>(height - names.begin()), height->scale()});
      find_time(names);
      return geodetic_ = true;
    }
    position_ = vector_of(table, names, Quantity::kPosition, 0, 1);
    if (!position_[0]) {
      const auto named = [&names](std::string_view word) {
        return std::ranges::count(names, word, &ColumnName::word) > 0;
      };
      if (!geodetic && std::ranges::count(names, Quantity::kGeodetic, &ColumnName::quantity) > 0) {
        table.fail("the positions are latitudes and longitudes; convert them to metres, such as UTM's");
      }
      if (names.size() == table.size() && named("x") && named("y")) {
        table.fail("the header names no position: its x and y are of velocities or the like");
      }
      return false;
    }
    complete(position_, names, Quantity::kPosition);
    find_time(names);
    quaternion_ = vector_of(table, names, Quantity::kQuaternion, 3, 2);
    const std::size_t start = time_ ? 1 : 0;
    if (position_[0]->index == start + 3 && position_[1]->index == start + 7 && table.size() >= start + 12) {
      matrix_ = start;
    } else if (!quaternion_[3]) {
      angles_ = vector_of(table, names, Quantity::kAngle, 2, 2);
      complete(angles_, names, Quantity::kAngle);
    }
    return true;
  }

  void read_shape(const TableReader& table) {
    const auto from = [](std::size_t first, std::size_t count, std::size_t step = 1) {
      Vector columns;
      for (std::size_t i = 0; i < count; ++i) {
        columns.at(i) = Column{first + i * step};
      }
      return columns;
    };
    const std::size_t size = table.size();
    compass_ = false;
    time_ = size == 12 || size == 16 ? std::nullopt : std::optional(Column{0});
    position_ = from(1, size == 3 ? 2 : 3);
    if (size == 12 || size == 13 || size == 16 || size == 17) {
      matrix_ = size % 4;
      position_ = from(*matrix_ + 3, 3, 4);
    } else if (size == 8) {
      quaternion_ = from(4, 4);
    } else if (size == 7 && table.number(0) > 1e14) {  // NCLT's, which starts with microseconds.
      angles_ = from(4, 3);
    } else if (size != 3 && size != 4) {
      table.fail(
          "a pose needs 8 fields (stamp x y z qx qy qz qw), a matrix such as KITTI's 12, a stamp and a position, or a "
          "header that names x and y, but this line has " +
          std::to_string(size));
    }
  }

  std::optional<Column> time_;
  std::optional<Column> subsecond_;
  Vector position_;
  Vector quaternion_;  ///< x, y, z and w.
  Vector angles_;
  std::optional<std::size_t> matrix_;  ///< The first of its rows of four.
  bool compass_ = false;
  bool geodetic_ = false;
};

}  // namespace sdpslam::io::detail
