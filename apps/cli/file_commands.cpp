#include <fmt/format.h>

#include "commands.h"
#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/io/calibration/export.h"
#include "rigfuse/io/calibration/rig_file.h"
#include "rigfuse/io/input_guard.h"
#include "rigfuse/pipeline/init.h"
#include "rigfuse/sim/lens_simulation.h"
#include "rigfuse/sim/street.h"
#include "terminal.h"

namespace rigfuse::cli {
namespace {

std::vector<const CLI::Option*> add_imperfection_options(CLI::App& command, Imperfections& errors) {
  const auto add = [&](const char* name, double& value, const char* help, double least, double most) {
    return command.add_option(name, value, help)->check(CLI::Range(least, most));
  };
  return {
      add("--range-offset", errors.range_offset, "Metres by which the ranging sensors read long", -0.5, 0.5),
      add("--range-scale", errors.range_scale, "The factor by which they read long", 0.9, 1.1),
      add("--beam-range", errors.beam_range, "Sigma, in metres, of each beam's own range offset", 0, 0.1),
      command
          .add_option_function<double>(
              "--beam-elevation-deg", [&errors](double sigma) { errors.beam_elevation = radians(sigma); },
              "Sigma of each beam's error in elevation")
          ->check(CLI::Range(0.0, 1.0)),
      add("--lens-error", errors.lens, "About the share by which rig.yaml's lenses are off, such as 0.01", 0,
          0.05),
      add("--margin", errors.margin, "About the metres of plate around the print, which rig.yaml omits", 0,
          0.3),
      add("--cell-aspect", errors.cell_aspect, "The height of a checkerboard's cells over their width", 0.9,
          1.1),
      command.add_option("--clutter", errors.clutter, "How many more panels of the board's size there are")
          ->check(CLI::Range(0, 200))};
}

Rig open_result(const std::filesystem::path& path) {
  std::error_code ignored;
  if (std::filesystem::exists(path / "rig.yaml", ignored)) return read_rig(path / "rig.yaml");
  if (std::filesystem::exists(path / "result.json", ignored)) {
    throw Error(path, "this result has no rig.yaml, as its data did not determine the poses",
                "See its report.html for what to record");
  }
  return open_rig(path);
}

}  // namespace

Action export_command(CLI::App& command) {
  struct Arguments {
    std::string rig;
    std::string output;
    ExportFormat format = ExportFormat::matrix;
    ExportOptions options;
    std::vector<double> pose;
  };
  const auto arguments = std::make_shared<Arguments>();
  command.description("Print the calibration for another tool");
  command.footer("Example: rigfuse export out --to urdf -o rig.urdf");
  command.add_option("RIG", arguments->rig, "A calibrated rig file, or the folder of a result")->required();
  command.add_option("-o,--output", arguments->output, "A file to write; default: standard output");
  add_choice(command, "--to", arguments->format, export_formats(), "The format")->required();
  CLI::Option* parent = command.add_option(
      "--parent", arguments->options.parent,
      "A sensor, a camera's body frame NAME_link, a tf frame, or a new frame; default: the reference");
  command
      .add_option("--parent-from-reference", arguments->pose,
                  "For a new parent: the reference's x y z (m) and roll pitch yaw (deg) in it")
      ->expected(6)
      ->needs(parent);
  command.add_option("--sensor", arguments->options.sensor, "Only this sensor");
  return [arguments] {
    if (const std::vector<double>& pose = arguments->pose; !pose.empty()) {
      arguments->options.parent_from_reference =
          Pose{rotation_from_rpy(Vector3(&pose[3]) * radians(1)), Vector3(pose.data())};
    }
    const Rig rig = open_result(arguments->rig);
    const Exported exported = export_rig(rig, arguments->format, arguments->options);
    print_warnings(exported.warnings);
    if (arguments->output.empty() || arguments->output == "-") {
      fmt::print("{}", exported.text);
    } else {
      check_not_input(rig, arguments->output);
      create_folder(std::filesystem::absolute(arguments->output).parent_path());
      write_file(arguments->output, exported.text);
    }
    return kDone;
  };
}

Action simulate_command(CLI::App& command) {
  static const std::map<std::string, Place> kPlaces = {
      {"street", Place::street}, {"textured-street", Place::street},
      {"town", Place::town},     {"suburb", Place::suburb},
      {"walk", Place::walk},     {"tunnel", Place::tunnel}};
  struct Arguments {
    std::string output;
    std::string rig = "64-beams";
    uint64_t seed = 1;
    int shots = 0;
    double drift = 0;
    double duration = 0;
    double time_offset = 0;
    Imperfections imperfections;
    std::optional<int> beams;
    bool no_camera = false;
  };
  const auto arguments = std::make_shared<Arguments>();
  command.description("Write a simulated recording, with rig.yaml and the true poses in truth.yaml");
  command.footer("Example: rigfuse simulate -o room --rig 16-beams");
  command.add_option("-o,--output", arguments->output, "A new folder")->required();
  std::vector<std::string> rigs = board_preset_names();
  std::ranges::copy(lens_preset_names(), std::back_inserter(rigs));
  for (const auto& place : kPlaces) rigs.push_back(place.first);
  command.add_option("--beams", arguments->beams, "Of a moving rig's LiDAR; 0 for a Livox's scattered rays")
      ->check(CLI::Range(0, 256));
  command.add_flag("--no-camera", arguments->no_camera, "Leave out a moving rig's camera");
  command
      .add_option("--time-offset", arguments->time_offset,
                  "Seconds by which a street's camera stamps its images early")
      ->check(CLI::Range(-1.0, 1.0));
  command
      .add_option(
          "--rig", arguments->rig,
          "A rig with a LiDAR that sees a board, cameras alone, or a rig that moves through some place")
      ->check(CLI::IsMember(rigs))
      ->capture_default_str();
  command
      .add_option("--duration", arguments->duration,
                  "Record this many seconds without a break, with a pause at each shot")
      ->check(CLI::Range(0.0, 3600.0));
  command.add_option("--seed", arguments->seed, "Picks the mounting, the room and the shots")
      ->capture_default_str();
  command.add_option("--shots", arguments->shots, "How many shots or frames; default: 10 to 30")
      ->check(CLI::Range(1, 1000));
  command
      .add_option("--board-drift", arguments->drift,
                  "Sigma, in metres, of how the board moves between the frames of a shot")
      ->check(CLI::Range(0.0, 0.1));
  const std::vector<const CLI::Option*> for_targets =
      add_imperfection_options(command, arguments->imperfections);
  return [arguments, for_targets] {
    for (const CLI::Option* option : for_targets) {
      if (option->count() > 0 && std::ranges::count(board_preset_names(), arguments->rig) == 0)
        throw Error(fmt::format("the rig '{}' takes no {}", arguments->rig, option->get_name()),
                    "Choose one whose LiDAR sees a target, such as 64-beams");
    }
    const auto save = [&](const auto& simulation) {
      save_recording(simulate(simulation, SimulatedFrames::on_demand), arguments->output,
                     terminal_progress());
    };
    if (const auto place = kPlaces.find(arguments->rig); place != kPlaces.end()) {
      StreetSimulation simulation = place->second == Place::street
                                        ? StreetSimulation::standard(arguments->seed)
                                        : StreetSimulation::through(place->second, arguments->seed);
      if (arguments->beams) simulation.set_beams(*arguments->beams);
      if (arguments->no_camera) simulation.sensors.resize(1);
      simulation.is_textured = arguments->rig != "street";
      simulation.time_offset = arguments->time_offset;
      if (arguments->shots > 0) simulation.frames = arguments->shots;
      save(simulation);
    } else if (std::ranges::count(lens_preset_names(), arguments->rig) > 0) {
      LensSimulation simulation = lens_preset(arguments->rig, arguments->seed);
      if (arguments->shots > 0) simulation.views = arguments->shots;
      save(simulation);
    } else {
      BoardSimulation simulation = board_preset(arguments->rig, arguments->seed);
      if (arguments->shots > 0) simulation.shots = arguments->shots;
      simulation.board_drift = arguments->drift;
      simulation.duration = arguments->duration;
      add_imperfections(simulation, arguments->imperfections);
      save(simulation);
    }
    fmt::print("Wrote {}\n", (std::filesystem::path(arguments->output) / "rig.yaml").string());
    return kDone;
  };
}

}  // namespace rigfuse::cli
