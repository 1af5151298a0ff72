#include <fmt/format.h>

#include "commands.h"
#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/io/input_guard.h"
#include "rigfuse/pipeline/convert.h"
#include "rigfuse/pipeline/info.h"
#include "rigfuse/pipeline/init.h"
#include "rigfuse/pipeline/sync.h"
#include "terminal.h"

namespace rigfuse::cli {

Action info_command(CLI::App& command) {
  struct Arguments {
    std::string path;
    bool json = false;
  };
  const auto arguments = std::make_shared<Arguments>();
  command.description("Say what a file or a recording holds");
  command.footer("Example: rigfuse info drive.mcap --json");
  command.add_option("PATH", arguments->path, "The file or folder")->required();
  command.add_flag("--json", arguments->json, "For programs");
  return [arguments] {
    const FileDescription description = describe_file(
        arguments->path, arguments->json ? InfoStyle::json : InfoStyle::text, terminal_progress());
    print_warnings(description.warnings);
    fmt::print("{}", description.text);
    return kDone;
  };
}

Action init_command(CLI::App& command) {
  struct Arguments {
    std::string input;
    std::string output = "rig.yaml";
  };
  const auto arguments = std::make_shared<Arguments>();
  command.description("Write a rig file for a recording, with the checkerboard that it shows");
  command.footer("Example: rigfuse init drive.mcap -o rig.yaml");
  command
      .add_option("PATH", arguments->input,
                  "A bag, a packet capture, a KITTI folder, or a folder with one folder per sensor")
      ->required();
  command.add_option("-o,--output", arguments->output, "The new rig file, or a folder for it")
      ->capture_default_str();
  return [arguments] {
    std::filesystem::path file = arguments->output;
    if (!file.has_extension() || std::filesystem::is_directory(file)) file /= "rig.yaml";
    const RigDraft draft = init_rig(arguments->input, file, terminal_progress());
    fmt::print("Wrote {}; its comments say what to add.\n", file.string());
    for (const Sensor& sensor : draft.rig.sensors)
      fmt::print("  {}: {}\n", sensor.name, name_of(sensor.type));
    if (draft.rig.target) {
      const Checkerboard board = draft.rig.board();
      fmt::print("  target: a checkerboard of {} x {} inner corners. Check its squares of {:g} m.\n",
                 board.columns, board.rows, board.square);
    }
    return kDone;
  };
}

Action convert_command(CLI::App& command) {
  struct Arguments : RigAndOutput {
    std::vector<std::string> topics;
  };
  const auto arguments = std::make_shared<Arguments>();
  command.description("Turn a recording into folders of clouds and images, with their times");
  command.footer("Example: rigfuse convert drive.bag -o drive");
  arguments->declare(command, "A recording or a rig file", "A new folder");
  command.add_option("--topic", arguments->topics, "Only these topics");
  return [arguments] {
    Rig rig = open_rig(arguments->rig, true);
    if (!arguments->topics.empty()) {
      Rig part{.file = rig.file};
      for (const std::string& topic : arguments->topics) {
        const auto found = std::ranges::find(rig.sensors, topic, &Sensor::topic);
        if (found == rig.sensors.end())
          throw Error(rig.label(), fmt::format("no topic '{}' holds scans or images", topic),
                      "See what it has with rigfuse info");
        part.sensors.push_back(*found);
        part.sensors.back().reference_from_sensor.reset();
      }
      rig = part;
    }
    print_warnings(convert(rig, arguments->output, stopping_at_interrupt(terminal_progress())));
    fmt::print("Wrote {}\n", (std::filesystem::path(arguments->output) / "rig.yaml").string());
    return kDone;
  };
}

Action sync_command(CLI::App& command) {
  struct Arguments : RigAndOutput {
    std::optional<double> tolerance;
    bool json = false;
  };
  const auto arguments = std::make_shared<Arguments>();
  command.description("Pair the sensors' frames, and report on their rates and clocks");
  command.footer("Example: rigfuse sync rig.yaml -o pairs.csv");
  command.add_option("RIG", arguments->rig, "A rig file or a recording")->required();
  command.add_option("-o,--output", arguments->output,
                     "A CSV file for the pairs; without it they are printed");
  command
      .add_option("--tolerance", arguments->tolerance,
                  "The most seconds between partners; default: half the faster one's spacing")
      ->check(CLI::NonNegativeNumber);
  command.add_flag("--json", arguments->json, "The report alone, for programs");
  return [arguments] {
    const Rig rig = open_rig(arguments->rig);
    const SyncReport report = synchronize(rig, arguments->tolerance);
    if (!arguments->output.empty()) {
      std::filesystem::path file = arguments->output;
      if (!file.has_extension() || std::filesystem::is_directory(file)) file /= "pairs.csv";
      check_not_input(rig, file);
      write_file(file, report.csv());
    }
    print_warnings(report.warnings);
    fmt::print("{}", arguments->json
                         ? report.json()
                         : (arguments->output.empty() ? report.csv() + "\n" : "") + report.text());
    return kDone;
  };
}

}  // namespace rigfuse::cli
