#include <CLI/CLI.hpp>
#include <algorithm>
#include <cmath>
#include <filesystem>
#include <iostream>
#include <memory>
#include <numbers>
#include <optional>
#include <string>

#include "cli/commands.hpp"
#include "cli/dimensions.hpp"
#include "sdpslam/eval/path_error.hpp"
#include "sdpslam/eval/reference_file.hpp"
#include "sdpslam/eval/relations_file.hpp"
#include "sdpslam/io/tum.hpp"

namespace sdpslam::cli {
namespace {

constexpr double kDegrees = 180.0 / std::numbers::pi;

struct EvalOptions {
  std::string trajectory;
  std::string reference;
};

/// Both formats have eight columns, but a TUM line ends in a unit quaternion or in none, and a relation starts with two
/// stamps and ends in "z roll pitch yaw".
bool holds_relations(const std::filesystem::path& path) {
  long votes = 0;
  for (io::TextReader line(path); line.next() && line.size() == 8;) {
    Eigen::Matrix<double, 8, 1> row;
    for (int i = 0; i < 8; ++i) {
      row[i] = io::parse_number(line.field(static_cast<std::size_t>(i))).value_or(std::nan(""));
    }
    const double norm = row.tail<4>().norm();
    const bool two_stamps = row[1] > (row[0] > 1e8 ? 1e8 : row[0]);
    votes += row.hasNaN() ? 0 : std::abs(norm - 1.0) < 0.01 || (norm == 0.0 && !two_stamps) ? -1 : 1;
  }
  // Relations that all turn by one radian look like poses.
  return votes > 0 || path.extension() == ".relations";
}

std::string member(const std::string& key, double value) {
  return ", \"" + key + "\": " + io::format_number(value, 4);
}

/// One JSON object, with four decimals throughout.
std::string score(const io::PoseFile& estimate, const std::filesystem::path& reference) {
  if (holds_relations(reference)) {
    const eval::RelationsError error =
        eval::relations_error(from_above(estimate.poses), eval::read_relations(reference));
    return "{\"relations\": " + std::to_string(error.relations) + member("translation_m", error.translation) +
           member("translation_sd_m", error.translation_sd) + member("translation_max_m", error.translation_max) +
           member("rotation_deg", error.rotation * kDegrees) +
           member("revisit_translation_m", error.revisit_translation) + '}';
  }
  const eval::PathError error = eval::path_error(estimate, eval::read_reference(reference, estimate));
  const std::optional<eval::RelativeError>& relative = error.relative;
  return "{\"poses\": " + std::to_string(error.absolute.poses) + member("ate_rmse_m", error.absolute.rmse) +
         member("ate_max_m", error.absolute.max) + ", \"unpaired\": " + std::to_string(error.unpaired) +
         (relative ? member("rpe_rmse_m", relative->translation) + member("rpe_rmse_deg", relative->rotation * kDegrees)
                   : "") +
         '}';
}

void evaluate(const EvalOptions& options) {
  try {
    std::cout << score(io::read_poses(options.trajectory), options.reference) << '\n';
  } catch (const FileError&) {
    throw;
  } catch (const Error& error) {
    throw FileError(options.trajectory, error.what() + (", against " + options.reference));
  }
}

}  // namespace

void add_eval_command(CLI::App& app) {
  const auto options = std::make_shared<EvalOptions>();
  CLI::App& command = *app.add_subcommand("eval", "Score a trajectory against a reference, as JSON");
  command.add_option("TRAJECTORY", options->trajectory, "A TUM file, such as map writes")->required()->type_name("");
  command.add_option("REFERENCE", options->reference, "Reference relations, or the true path: TUM, KITTI or CSV")
      ->required()
      ->type_name("");
  command.callback([options] { evaluate(*options); });
}

}  // namespace sdpslam::cli
