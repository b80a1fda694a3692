#include <fstream>
#include <optional>
#include <string>

#include "cli/claims.hpp"
#include "cli/site_options.hpp"
#include "cli/summary.hpp"
#include "cli/terminal.hpp"
#include "sdpslam/io/ros_map.hpp"
#include "sdpslam/io/site_tables.hpp"

namespace sdpslam::cli {

CLI::Option* add_site_options(CLI::App& command, SiteOptions& options) {
  const std::string group = "Site";
  command
      .add_option("--survey", options.survey,
                  "A table of id, x and y of some landmarks. All results are then in its frame")
      ->type_name("FILE")
      ->group(group);
  command
      .add_option("--places", options.places,
                  "A table of name, x, y and yaw. The places move with the walls beside them")
      ->type_name("FILE")
      ->group(group);
  return command
      .add_option("--mask", options.mask, "An edited copy of the state's map.pgm, whose edits every later map gets")
      ->type_name("IMAGE")
      ->group(group);
}

std::optional<edits::Survey> survey_of(const SiteOptions& options) {
  return options.survey.empty() ? std::nullopt : std::optional(edits::Survey{io::read_survey(options.survey)});
}

std::optional<edits::Places> places_of(const SiteOptions& options) {
  return options.places.empty() ? std::nullopt : std::optional(edits::Places{io::read_places(options.places)});
}

void take_mask(Mapper& mapper, const std::filesystem::path& state, const std::filesystem::path& mask) {
  if (!mask.empty()) {
    mapper.finish();
    const bool described = mask.extension() == ".yaml" || mask.extension() == ".yml";
    edit_from(mask.string(), mapper,
              edits::Mask{described ? io::read_ros_map(mask) : io::read_map_image(mask, mapper.map())});
    return;
  }
  std::error_code error;
  const bool whole = std::filesystem::is_directory(state, error);
  const std::filesystem::path folder = whole ? state : state.parent_path();
  const std::filesystem::path image = folder / "map.pgm";
  if ((!whole && state.filename() != kStateName) || !mapper.abilities().joins ||
      !std::filesystem::is_regular_file(image, error)) {
    return;
  }
  const Json summary = summary_in(folder);
  if (summary.contains("map_checksum") && summary["map_checksum"] != checksum_of(image)) {
    mapper.finish();
    edit_from(image.string(), mapper, edits::Mask{io::read_map_image(image, mapper.map())});
    print_message("mask: " + image.string() + " has been edited, and its edits are kept");
  }
}

}  // namespace sdpslam::cli
