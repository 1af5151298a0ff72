#pragma once

#include <CLI/CLI.hpp>
#include <functional>
#include <map>
#include <string>

namespace rigfuse::cli {

enum ExitCode : uint8_t { kDone = 0, kBug = 1, kBadInput = 2, kUndetermined = 3 };

/// Each declares its arguments on `command` and returns what to run once they are parsed.
using Action = std::function<ExitCode()>;

Action calibrate_command(CLI::App& command);
Action compare_command(CLI::App& command);
Action export_command(CLI::App& command);
Action info_command(CLI::App& command);
Action simulate_command(CLI::App& command);

/// An option whose value is one of some words.
template <typename Value>
CLI::Option* add_choice(CLI::App& command, const std::string& name, Value& value,
                        const std::map<std::string, Value>& choices, const std::string& help) {
  const auto choose = [&value, choices](const std::string& word) { value = choices.at(word); };
  return command.add_option_function<std::string>(name, choose, help)->check(CLI::IsMember(choices));
}

}  // namespace rigfuse::cli
