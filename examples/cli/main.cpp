#include <CLI/CLI.hpp>
#include <csignal>
#include <exception>
#include <iostream>
#include <new>
#include <string>

#include "cli/commands.hpp"
#include "cli/doubts.hpp"
#include "cli/heap.hpp"
#include "cli/info.hpp"
#include "cli/interrupt.hpp"
#include "cli/terminal.hpp"
#include "sdpslam/core/errors.hpp"
#include "sdpslam/core/version.hpp"

namespace sdpslam::cli {
namespace {

constexpr int kBadInput = 1;
constexpr int kBadUsage = 2;
constexpr int kDoubtful = 3;

int fail(int status, const std::string& cause) {
  print_message("sdpslam: error: " + cause);
  return status;
}

int run(int argc, char** argv) {
  CLI::App app("Maps laser recordings with Segmented DP-SLAM.", "sdpslam");
  app.set_version_flag("--version", "sdpslam " + std::string(kVersion));
  app.require_subcommand(0, 1);
  add_map_command(app);
  add_localize_command(app);
  add_merge_command(app);
  add_edit_command(app);
  add_eval_command(app);
  add_simulate_command(app);
  add_explore_command(app);
  add_info_command(app);
  add_config_command(app);
  // Last, or every subcommand would inherit it.
  app.footer("To try it:\n  sdpslam simulate office --out demo\n  sdpslam map demo/log.clf --out demo");
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& request) {
    return app.exit(request);
  } catch (const CLI::ParseError& error) {
    const std::string command = app.get_subcommands().empty() ? "" : app.get_subcommands().front()->get_name() + ' ';
    return fail(kBadUsage, error.what() + ("; see sdpslam " + command + "--help"));
  }
  if (app.get_subcommands().empty()) {
    std::cerr << app.help();
    return kBadUsage;
  }
  if (!std::cout.flush()) {
    return fail(kBadInput, "standard output cannot be written");
  }
  return interrupt_signal() == 0 ? 0 : 128 + interrupt_signal();
}

}  // namespace
}  // namespace sdpslam::cli

int main(int argc, char** argv) {
  namespace cli = sdpslam::cli;
  std::signal(SIGXFSZ, SIG_IGN);  // A limit on file size is then an error of that file, like a full disk.
  cli::tune_allocator();
  try {
    return cli::run(argc, argv);
  } catch (const cli::DoubtfulMap&) {
    return cli::interrupt_signal() == 0 ? cli::kDoubtful : 128 + cli::interrupt_signal();
  } catch (const sdpslam::ParameterError& error) {
    return cli::fail(cli::kBadUsage, error.what());
  } catch (const std::bad_alloc&) {
    return cli::fail(cli::kBadInput, "out of memory; try a coarser --resolution or fewer --particles");
  } catch (const std::exception& error) {
    return cli::fail(cli::kBadInput, error.what());
  }
}
