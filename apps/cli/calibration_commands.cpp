#include <fmt/format.h>

#include "commands.h"
#include "rigfuse/base/text.h"
#include "rigfuse/pipeline/calibrate.h"
#include "rigfuse/pipeline/check.h"
#include "rigfuse/pipeline/init.h"
#include "rigfuse/pipeline/intrinsics.h"
#include "rigfuse/pipeline/refine.h"
#include "rigfuse/report/summary.h"
#include "terminal.h"

namespace rigfuse::cli {

namespace {

ExitCode run_calibration(const RigAndOutput& arguments, const std::function<Calibration(const Rig&)>& work) {
  const Rig rig = open_rig(arguments.rig);
  const std::filesystem::path folder = arguments.output;
  prepare_output_folder(rig, folder);
  const Calibration calibration = work(rig);
  print_warnings(save_calibration_with_notes(calibration, folder));
  if (const std::string unused = unused_frames_text(calibration); !calibration.determined && !unused.empty())
    fmt::print(stderr, "Frames that could not be used:\n{}", unused);
  print_warnings(calibration.warnings);
  fmt::print("{}Report: {}\n", text_summary(calibration), (folder / "report.html").string());
  return calibration.determined ? kDone : kUndetermined;
}

/// The two parts of a pair may come in either order, joined by any sign.
std::optional<LensModel> lens_model_named(const std::string& name) {
  if (name == "auto") return {};
  std::string rest = lower_case(name);
  const auto take = [&](std::string_view word) {
    const size_t at = rest.find(word);
    if (at != std::string::npos) rest.erase(at, word.size());
    return at != std::string::npos;
  };
  const std::array terms = {take("rational"), take("thin") && take("prism"), take("tilted")};
  const bool is_terms =
      terms != std::array<bool, 3>{} && rest.find_first_not_of("-+_, ") == std::string::npos;
  for (const LensModel& model : kLensModels) {
    if (model.name == name ||
        (is_terms && terms == std::array{model.rational, model.thin_prism, model.tilted}))
      return model;
  }
  throw CLI::ValidationError("--model", name + " is not one of the models that --help lists");
}

}  // namespace

Action intrinsics_command(CLI::App& command) {
  struct Arguments : RigAndOutput {
    IntrinsicsOptions options{.progress = terminal_progress()};
  };
  const auto arguments = std::make_shared<Arguments>();
  LensOptions& lens = arguments->options.lens;
  command.description("Find the cameras' lenses, and their poses to each other, from images of a board");
  command.footer("Example: rigfuse intrinsics rig.yaml -o lenses");
  arguments->declare(command, "The rig file", "The folder for rig.yaml, result.json and report.html");
  std::string models = "auto (default)";
  for (const LensModel& model : kLensModels) models.append(", ").append(model.name);
  command.add_option_function<std::string>(
      "--model", [&lens](const std::string& name) { lens.model = lens_model_named(name); }, models);
  command.add_flag("--square-pixels", lens.square_pixels, "Keep fy equal to fx");
  command.add_flag("--fixed-center", lens.fixed_center, "Keep the centre at the middle of the image");
  return [arguments] {
    return run_calibration(*arguments,
                           [&](const Rig& rig) { return calibrate_intrinsics(rig, arguments->options); });
  };
}

Action refine_command(CLI::App& command) {
  struct Arguments : RigAndOutput {
    RefineOptions options{.progress = terminal_progress()};
    std::vector<std::string> pairs;
  };
  const auto arguments = std::make_shared<Arguments>();
  command.description("Improve the rig file's poses from ordinary scenes, with no target");
  command.footer("Example: rigfuse refine rig.yaml -o refined --time-offset");
  arguments->declare(command, "A rig file with rough poses",
                     "The folder for rig.yaml, result.json and report.html");
  command.add_flag("--time-offset", arguments->options.time_offset,
                   "Find each sensor's clock offset too, from a moving rig with a trajectory");
  command.add_option("--frames", arguments->options.frames, "Use at most this many frames")
      ->check(CLI::PositiveNumber)
      ->capture_default_str();
  command
      .add_option("--pairs", arguments->pairs,
                  "[SENSOR=]FILE: a start from rows of x y z in the reference's frame, then u v or x y z in "
                  "the sensor's")
      ->allow_extra_args(false);
  return [arguments] {
    return run_calibration(*arguments, [&](Rig rig) {
      for (const std::string& entry : arguments->pairs) {
        const size_t equals = std::filesystem::exists(entry) ? std::string::npos : entry.find('=');
        start_from_pairs(rig, equals == std::string::npos ? "" : entry.substr(0, equals),
                         entry.substr(equals + 1));
      }
      return refine(rig, arguments->options);
    });
  };
}

Action check_command(CLI::App& command) {
  struct Arguments {
    std::string rig;
    bool json = false;
    CheckOptions options{.progress = terminal_progress()};
  };
  const auto arguments = std::make_shared<Arguments>();
  command.description(
      "Say whether the poses still fit ordinary scenes: exit 0 if so, 4 if not, 3 if these scenes cannot "
      "tell");
  command.footer("Example: rigfuse check rig.yaml --json");
  command.add_option("RIG", arguments->rig, "A calibrated rig file")->required();
  command.add_option("--frames", arguments->options.frames, "Use at most this many frames")
      ->check(CLI::PositiveNumber)
      ->capture_default_str();
  command.add_flag("--json", arguments->json, "For programs");
  return [arguments] {
    const RigCheck result = check(open_rig(arguments->rig), arguments->options);
    print_warnings(result.warnings);
    fmt::print("{}", arguments->json ? result.json() : result.text());
    return std::array{kDone, kUndetermined, kNoLongerFits}.at(static_cast<size_t>(result.fit()));
  };
}

Action calibrate_command(CLI::App& command) {
  struct Arguments : RigAndOutput {
    CalibrateOptions options{.progress = terminal_progress()};
  };
  const auto arguments = std::make_shared<Arguments>();
  command.description(
      "Find the sensors' poses from shots of a target, or with none from a short drive or walk");
  command.footer("Example: rigfuse calibrate rig.yaml -o out");
  arguments->declare(command, "The rig file", "The folder for rig.yaml, result.json and report.html");
  command.add_flag("--refine-intrinsics", arguments->options.refine_intrinsics,
                   "Fit the lenses too, as far as the rig file lists their terms");
  command.add_flag(
      "--refine-sensors", arguments->options.refine_sensors,
      "Fit the lenses and each LiDAR's range offset too, and its range scale and beams where that helps");
  add_choice(command, "--method", arguments->options.method,
             {{"joint", Method::joint}, {"pnp", Method::pnp}, {"rigid", Method::rigid}},
             "The joint solve (default), or a classic pairwise method for comparison");
  return [arguments] {
    return run_calibration(*arguments, [&](const Rig& rig) { return calibrate(rig, arguments->options); });
  };
}

}  // namespace rigfuse::cli
