#include <CLI/CLI.hpp>
#include <algorithm>
#include <exception>
#include <iostream>
#include <map>
#include <string>
#include <vector>

#include "report.hpp"
#include "sdpslam/core/errors.hpp"
#include "sdpslam/io/open_recording.hpp"

namespace sdpslam::report {
namespace {

void print_sections(std::vector<Section> sections, const std::vector<std::string>& names, const Options& options) {
  std::erase_if(sections,
                [&](const Section& section) { return !names.empty() && std::ranges::count(names, section.name) == 0; });
  if (options.data.empty() && std::ranges::any_of(sections, &Section::needs_data)) {
    throw Error("the real logs are needed: give their folder with --data or SDPSLAM_DATA_DIR, or name other sections");
  }
  for (const Section& section : sections) {
    section.print(options);
  }
}

int run_report(int argc, char** argv) {
  std::map<std::string, std::vector<Section>> pages{{"accuracy", accuracy_sections()},
                                                    {"performance", performance_sections()}};
  std::ranges::copy(hardship_sections(), std::back_inserter(pages["accuracy"]));
  std::ranges::copy(thesis_sections(), std::back_inserter(pages["accuracy"]));
  std::ranges::copy(exploration_sections(), std::back_inserter(pages["accuracy"]));
  std::ranges::copy(garage_sections(), std::back_inserter(pages["accuracy"]));
  std::ranges::copy(call_sections(), std::back_inserter(pages["performance"]));

  CLI::App app("Measures and prints the tables of a page of the docs, as Markdown.", "sdpslam_report");
  app.require_subcommand(1);
  Options options;
  std::vector<std::string> chosen;
  for (const auto& [page, sections] : pages) {
    std::vector<std::string> names;
    std::ranges::transform(sections, std::back_inserter(names), &Section::name);
    CLI::App& command = *app.add_subcommand(page, "The tables of docs/" + page + ".md");
    command.add_option("sections", chosen, "Default: all")->check(CLI::IsMember(names));
    command.add_option("--data", options.data, "The folder that holds carmen/")->envname("SDPSLAM_DATA_DIR");
    if (page == "accuracy") {
      command.add_option("--seeds", options.seeds, "In place of each table's own number")->check(CLI::Range(1, 1000));
    }
  }
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }
  print_sections(pages.at(app.get_subcommands().front()->get_name()), chosen, options);
  return 0;
}

}  // namespace
}  // namespace sdpslam::report

std::vector<sdpslam::Measurement> sdpslam::report::Options::read_log(const std::string& name) const {
  const auto recording = io::open_recording(carmen(name + ".clf.gz"));
  std::vector<Measurement> measurements;
  while (std::optional<Measurement> measurement = recording->next()) {
    measurements.push_back(std::move(*measurement));
  }
  return measurements;
}

int main(int argc, char** argv) {
  try {
    return sdpslam::report::run_report(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << "sdpslam_report: error: " << error.what() << '\n';
    return 1;
  }
}
