#include "cli/summary.hpp"

#include <algorithm>
#include <cmath>
#include <ctime>
#include <fstream>
#include <variant>

#include "sdpslam/core/version.hpp"

namespace sdpslam::cli {

Json describe(const Summary& summary, const Settings& settings) {
  std::vector<double> times = summary.update_ms;
  std::ranges::sort(times);
  const auto rounded = [](double value) { return std::round(1e4 * value) / 1e4; };
  const auto percentile = [&](std::size_t percent) {
    return times.empty() ? 0.0 : rounded(times[(percent * times.size() + 99) / 100 - 1]);
  };

  Json json;
  json["version"] = kVersion;
  json["input"] = summary.input;
  json["preset"] = summary.preset;
  json["seed"] = summary.seed;
  json["threads"] = summary.threads;
  json["interrupted"] = summary.interrupted;
  json["scans"] = summary.scans;
  json.update(summary.extra);
  json["warnings"] = summary.warnings;
  json["cpu_seconds"] = rounded(static_cast<double>(std::clock()) / CLOCKS_PER_SEC);
  json["update_ms"] = {{"p50", percentile(50)}, {"p99", percentile(99)}, {"max", percentile(100)}};
  for (const Setting& setting : settings.entries()) {
    std::visit([&](const auto* value) { json["settings"][setting.key] = *value; }, setting.value);
  }
  for (const ListSetting& list : settings.lists()) {
    json["settings"][list.key] = *list.value;
  }
  return json;
}

std::string to_json(const Summary& summary, const Settings& settings) {
  // File and topic names need not be UTF-8.
  return describe(summary, settings).dump(2, ' ', false, Json::error_handler_t::replace) + '\n';
}

Json summary_in(const std::filesystem::path& folder) {
  const std::filesystem::path path = folder / "summary.json";
  return std::filesystem::is_regular_file(path) ? Json::parse(std::ifstream(path), nullptr, false) : Json();
}

void raise_failure(const Summary& summary) {
  if (summary.failure) {
    throw Error(*summary.failure + "; the results for all before it were written");
  }
}

}  // namespace sdpslam::cli
