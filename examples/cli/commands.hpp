#pragma once

#include <CLI/App.hpp>

// Each adds a subcommand that does its work during parsing. ParameterError is bad usage; any other is bad input.
namespace sdpslam::cli {

void add_map_command(CLI::App& app);
void add_localize_command(CLI::App& app);
void add_merge_command(CLI::App& app);
void add_edit_command(CLI::App& app);
void add_eval_command(CLI::App& app);
void add_simulate_command(CLI::App& app);
void add_explore_command(CLI::App& app);
void add_config_command(CLI::App& app);

}  // namespace sdpslam::cli
