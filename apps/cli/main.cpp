#include <fmt/format.h>
#include <tbb/global_control.h>

#include <csignal>
#include <filesystem>
#include <optional>

#include "commands.h"
#include "rigfuse/base/error.h"
#include "rigfuse/base/file_guard.h"
#include "rigfuse/base/heap.h"
#include "terminal.h"

namespace rigfuse::cli {
namespace {

int run(int argc, char** argv) {
  CLI::App app("rigfuse calibrates rigs of LiDARs and cameras, and colours their scans.", "rigfuse");
  app.set_version_flag("--version", "rigfuse " RIGFUSE_VERSION);
  app.require_subcommand(0, 1);
  app.fallthrough();
  size_t threads = 0;
  app.add_option("--threads", threads, "Use at most this many threads; the output is the same")
      ->envname("RIGFUSE_THREADS");

  app.add_flag_callback(
      "--print-manual", [&] { throw CLI::CallForVersion(manual_page(app), 0); },
      "Print the manual page, for man");
  app.add_flag_callback(
      "--print-completion", [&] { throw CLI::CallForVersion(bash_completion(app), 0); },
      "Print the script for bash completion");

  std::map<const CLI::App*, Action> actions;
  const auto add = [&](const char* name, Action (*declare)(CLI::App&)) {
    CLI::App* command = app.add_subcommand(name);
    actions[command] = declare(*command);
  };
  add("init", init_command);
  add("target", target_command);
  add("intrinsics", intrinsics_command);
  add("calibrate", calibrate_command);
  add("refine", refine_command);
  add("check", check_command);
  add("trajectory", trajectory_command);
  add("colorize", colorize_command);
  add("map", map_command);
  add("project", project_command);
  add("crop", crop_command);
  add("stereo", stereo_command);
  add("export", export_command);
  add("compare", compare_command);
  add("info", info_command);
  add("sync", sync_command);
  add("convert", convert_command);
  add("live", live_command);
  add("studio", studio_command);
  add("simulate", simulate_command);

  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? kDone : kBadInput;
  }
  if (app.get_subcommands().empty()) {
    fmt::print(stderr, "{}", app.help());
    return kBadInput;
  }
  std::optional<tbb::global_control> limit;
  if (threads > 0) limit.emplace(tbb::global_control::max_allowed_parallelism, threads);
  // In the studio, saving the rig file that was opened is what the user asks for.
  if (!app.got_subcommand("studio")) protect_read_files();
  clean_up_at_signals();
  const ExitCode code = actions.at(app.get_subcommands().front())();
  if (std::fflush(stdout) != 0)
    throw Error("standard output cannot be written", "Free some space, or send it elsewhere");
  return code;
}

int fail(ExitCode code, const char* message, const char* remedy) {
  clear_progress();
  std::fprintf(stderr, "error: %s%s\n", message, remedy);
  return code;
}

}  // namespace
}  // namespace rigfuse::cli

int main(int argc, char** argv) {
  using rigfuse::cli::fail;
  rigfuse::keep_freed_memory();
  try {
    return rigfuse::cli::run(argc, argv);
  } catch (const rigfuse::cli::Interrupted&) {
    // A shell stops its script only if the signal itself ends the program.
    rigfuse::cli::clear_progress();
    std::signal(SIGINT, SIG_DFL);
    std::raise(SIGINT);
    return 128 + SIGINT;
  } catch (const rigfuse::Error& error) {
    return fail(rigfuse::cli::kBadInput, error.what(), "");
  } catch (const std::filesystem::filesystem_error& error) {
    return fail(rigfuse::cli::kBadInput, rigfuse::as_error(error).what(), "");
  } catch (const std::bad_alloc&) {
    return fail(rigfuse::cli::kBadInput, "there is not enough memory for this input",
                ". Try --threads 1, or smaller files.");
  } catch (const std::exception& error) {
    return fail(rigfuse::cli::kBug, error.what(),
                ". This is a fault in rigfuse; please report it with the input.");
  }
}
