#include <fmt/format.h>

#include "commands.h"
#include "rigfuse/pipeline/calibrate.h"
#include "rigfuse/pipeline/init.h"
#include "rigfuse/report/summary.h"
#include "terminal.h"

namespace rigfuse::cli {

Action calibrate_command(CLI::App& command) {
  struct Arguments : RigAndOutput {
    CalibrateOptions options;
  };
  const auto arguments = std::make_shared<Arguments>();
  command.description("Find the sensors' poses from shots of a checkerboard");
  command.footer("Example: rigfuse calibrate rig.yaml -o out");
  arguments->declare(command, "The rig file", "The folder for rig.yaml, result.json and report.html");
  command.add_flag("--refine-intrinsics", arguments->options.refine_intrinsics,
                   "Fit the lenses too, as far as the rig file lists their terms");
  add_choice(command, "--method", arguments->options.method,
             {{"joint", Method::joint}, {"pnp", Method::pnp}, {"rigid", Method::rigid}},
             "The joint solve (default), or a classic pairwise method for comparison");
  return [arguments] {
    const Rig rig = open_rig(arguments->rig);
    const std::filesystem::path folder = arguments->output;
    prepare_output_folder(rig, folder);
    arguments->options.progress = terminal_progress();
    const Calibration calibration = calibrate(rig, arguments->options);
    save_calibration(calibration, folder);
    if (const std::string unused = unused_frames_text(calibration);
        !calibration.determined && !unused.empty()) {
      fmt::print(stderr, "Frames that could not be used:\n{}", unused);
    }
    print_warnings(calibration.warnings);
    fmt::print("{}Report: {}\n", text_summary(calibration), (folder / "report.html").string());
    return calibration.determined ? kDone : kUndetermined;
  };
}

}  // namespace rigfuse::cli
