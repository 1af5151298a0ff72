#pragma once

#include <CLI/CLI.hpp>
#include <functional>
#include <map>
#include <string>

namespace rigfuse::cli {

enum ExitCode : uint8_t { kDone = 0, kBug = 1, kBadInput = 2, kUndetermined = 3, kNoLongerFits = 4 };

/// Each declares its arguments on `command` and returns what to run once they are parsed.
using Action = std::function<ExitCode()>;

Action calibrate_command(CLI::App& command);
Action check_command(CLI::App& command);
Action refine_command(CLI::App& command);
Action colorize_command(CLI::App& command);
Action compare_command(CLI::App& command);
Action convert_command(CLI::App& command);
Action crop_command(CLI::App& command);
Action export_command(CLI::App& command);
Action info_command(CLI::App& command);
Action init_command(CLI::App& command);
Action intrinsics_command(CLI::App& command);
Action stereo_command(CLI::App& command);
Action live_command(CLI::App& command);
Action studio_command(CLI::App& command);
Action map_command(CLI::App& command);
Action project_command(CLI::App& command);
Action simulate_command(CLI::App& command);
Action sync_command(CLI::App& command);
Action target_command(CLI::App& command);
Action trajectory_command(CLI::App& command);

/// Both are made from the commands' own declarations.
std::string manual_page(const CLI::App& app);
std::string bash_completion(const CLI::App& app);

/// The arguments that most commands begin with.
struct RigAndOutput {
  std::string rig;
  std::string output;

  void declare(CLI::App& command, const std::string& rig_help, const std::string& output_help) {
    command.add_option("RIG", rig, rig_help)->required();
    command.add_option("-o,--output", output, output_help)->required();
  }
};

/// An option whose value is one of some words.
template <typename Value>
CLI::Option* add_choice(CLI::App& command, const std::string& name, Value& value,
                        const std::map<std::string, Value>& choices, const std::string& help) {
  const auto choose = [&value, choices](const std::string& word) { value = choices.at(word); };
  return command.add_option_function<std::string>(name, choose, help)->check(CLI::IsMember(choices));
}

}  // namespace rigfuse::cli
