#include <fmt/format.h>

#include "commands.h"

namespace rigfuse::cli {
namespace {

std::string roff(const std::string& text) {
  std::string escaped = "\\&";
  for (const char c : text) escaped += c == '-' ? "\\-" : (c == '\\' ? "\\e" : std::string(1, c));
  return escaped;
}

std::string option_entries(const CLI::App& command) {
  std::string text;
  for (const CLI::Option* option : command.get_options()) {
    if (option != command.get_help_ptr())
      text += fmt::format(".TP\n\\fB{}\\fR {}\n{}\n", roff(option->get_name(false, true)),
                          roff(option->get_expected_min() > 0 ? option->get_type_name() : ""),
                          roff(option->get_description()));
  }
  return text;
}

std::vector<const CLI::App*> commands_of(const CLI::App& app) {
  return app.get_subcommands([](const CLI::App* /*command*/) { return true; });
}

}  // namespace

std::string manual_page(const CLI::App& app) {
  std::string text =
      fmt::format(".TH RIGFUSE 1 \"\" \"rigfuse " RIGFUSE_VERSION
                  "\"\n.SH NAME\nrigfuse \\- calibrate sensor rigs and colour their scans\n.SH "
                  "SYNOPSIS\n\\fBrigfuse\\fR COMMAND [OPTIONS]\n.SH OPTIONS\n{}.SH COMMANDS\n",
                  option_entries(app));
  for (const CLI::App* command : commands_of(app))
    text += fmt::format(".SS {}\n{}.\n{}.PP\n{}\n", command->get_name(), roff(command->get_description()),
                        option_entries(*command), roff(command->get_footer()));
  return text +
         ".SH EXIT STATUS\n0: done. 2: bad usage or input. 3: the data does not determine the answer. 4: the "
         "calibration no longer fits.\n.SH SEE ALSO\nThe manual in /usr/share/doc/rigfuse.";
}

std::string bash_completion(const CLI::App& app) {
  std::string names;
  std::string cases;
  for (const CLI::App* command : commands_of(app)) {
    names += command->get_name() + " ";
    cases += fmt::format("    {}) words='--threads", command->get_name());
    for (const CLI::Option* option : command->get_options()) {
      for (const std::string& name : option->get_lnames()) cases += " --" + name;
    }
    cases += "' ;;\n";
  }
  return fmt::format(R"(_rigfuse() {{
  local word=${{COMP_WORDS[COMP_CWORD]}} words='{}--help --version'
  ((COMP_CWORD == 1)) || [[ $word == -* ]] || return 0
  ((COMP_CWORD == 1)) || case ${{COMP_WORDS[1]}} in
{}  esac
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}}
complete -o default -F _rigfuse rigfuse)",
                     names, cases);
}

}  // namespace rigfuse::cli
