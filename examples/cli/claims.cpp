#include "cli/claims.hpp"

#include <zlib.h>

#include <algorithm>
#include <array>
#include <fstream>
#include <optional>
#include <system_error>
#include <utility>

#include "cli/summary.hpp"
#include "sdpslam/core/errors.hpp"
#include "sdpslam/io/atomic_file.hpp"

namespace sdpslam::cli {
namespace {

std::vector<std::string> results_of(RunKind kind) {
  std::vector<std::string> names{"trajectory.tum", "map.png", "summary.json"};
  if (kind == RunKind::kLocalisation) {
    names.emplace_back("status.csv");
  } else {
    names.insert(names.end(), {"map.pgm", "map.yaml", "report.html", "graph.g2o"});
  }
  if (kind == RunKind::kSpatialMap) {
    names.insert(names.end(), {"map.ply", "map.bt"});
  }
  return names;
}

/// By the folder's summary.json, if that is one of ours.
std::optional<RunKind> last_run_in(const std::filesystem::path& folder) {
  const Json summary = summary_in(folder);
  if (!summary.contains("preset") || !summary.contains("update_ms")) {
    return std::nullopt;
  }
  if (summary["preset"] == "localize") {
    return RunKind::kLocalisation;
  }
  return summary.contains("storeys") ? RunKind::kSpatialMap : RunKind::kPlanarMap;
}

/// The tables of its site that the folder's last run wrote. A user's own files may have the same names.
std::vector<std::string> tables_in(const std::filesystem::path& folder) {
  const Json summary = summary_in(folder);
  std::vector<std::string> names;
  for (const char* name : kSiteTables) {
    if (summary.contains("tables") && summary["tables"].contains(name) &&
        summary["tables"][name] == checksum_of(folder / name)) {
      names.emplace_back(name);
    }
  }
  return names;
}

/// Whether a localisation would replace what belongs to a map, be that ours or another program's.
bool holds_results_of_a_map(const std::filesystem::path& folder, std::optional<RunKind> last) {
  const auto holds = [&folder](const std::string& name) { return std::filesystem::exists(folder / name); };
  return last ? last != RunKind::kLocalisation
              : (holds(kStateName) || holds("map.yaml")) &&
                    std::ranges::any_of(results_of(RunKind::kLocalisation), holds);
}

}  // namespace

std::uint64_t checksum_of(const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  std::array<char, 1U << 16U> block{};
  uLong sum = 0;
  while (file.read(block.data(), block.size()).gcount() > 0) {
    sum = crc32(sum, reinterpret_cast<const Bytef*>(block.data()), static_cast<uInt>(file.gcount()));
  }
  return sum;
}

void claim_results(OutputFolder& out, RunKind kind, const std::vector<std::filesystem::path>& inputs) {
  const std::optional<RunKind> last = last_run_in(out.folder());
  if (kind == RunKind::kLocalisation && holds_results_of_a_map(out.folder(), last)) {
    throw ParameterError("--out " + out.folder().string() +
                         " holds the results of a map, which these would replace; name another folder");
  }
  std::vector<std::string> names = results_of(kind);
  for (const std::string& name :
       kind != RunKind::kLocalisation ? tables_in(out.folder()) : std::vector<std::string>()) {
    out.retire(name);
  }
  for (const std::string& name : last ? results_of(*last) : std::vector<std::string>()) {
    names.push_back(name);
    out.retire(name);
  }
  for (const std::filesystem::path& input : inputs) {
    for (const std::string& name : names) {
      if (std::error_code error; std::filesystem::equivalent(input, out.folder() / name, error)) {
        throw ParameterError("--out " + out.folder().string() + " holds the input " + input.string() + " as " + name +
                             ", which the results would replace; name another folder");
      }
    }
  }
}

RecordingClaim::RecordingClaim(OutputFolder& out, std::string command) : out_(out), command_(std::move(command)) {
  std::ifstream list(out.folder() / (".sdpslam-" + command_));
  uLong sum = 0;
  for (std::string name; list >> sum >> name;) {
    const std::filesystem::path path = out.folder() / name;
    if (path.filename() == name && std::filesystem::is_regular_file(path) && checksum_of(path) == sum) {
      own_.push_back(name);
      out.retire(name);
    }
  }
}

void RecordingClaim::check(const std::string& name) const {
  const std::filesystem::path path = out_.folder() / name;
  if (std::filesystem::exists(path) && std::ranges::count(own_, name) == 0 && !same_bytes(path, out_ / name)) {
    throw FileError(path.string(), "was not written by " + command_ +
                                       ", or has been changed since; remove it, or name another folder with --out");
  }
}

void RecordingClaim::seal() const {
  std::vector<std::string> names = out_.staged();
  std::ranges::sort(names);
  std::string list;
  for (const std::string& name : names) {
    check(name);
    list += std::to_string(checksum_of(out_ / name)) + ' ' + name + '\n';
  }
  io::write_file(out_ / (".sdpslam-" + command_), list);
}

}  // namespace sdpslam::cli
