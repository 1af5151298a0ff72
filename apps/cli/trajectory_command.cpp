#include <fmt/format.h>

#include "commands.h"
#include "rigfuse/io/input_guard.h"
#include "rigfuse/pipeline/init.h"
#include "rigfuse/pipeline/trajectory.h"
#include "rigfuse/report/trajectory_report.h"
#include "terminal.h"

namespace rigfuse::cli {

Action trajectory_command(CLI::App& command) {
  struct Arguments : RigAndOutput {
    bool odometry_only = false;
    bool json = false;
  };
  const auto arguments = std::make_shared<Arguments>();
  command.description("Find the rig's path from its own scans");
  command.footer("Example: rigfuse trajectory rig.yaml -o poses.txt");
  arguments->declare(command, "A rig file, or a recording", "A TUM file; the report is written beside it");
  command.add_flag("--odometry-only", arguments->odometry_only,
                   "Close no loops, and adjust nothing afterwards");
  command.add_flag("--json", arguments->json,
                   "Print the loops, the weak stretches and the IMU's mount as JSON");
  return [arguments] {
    const Rig rig = open_rig(arguments->rig);
    check_not_input(rig, arguments->output);
    const TrajectoryEstimate estimate =
        estimate_trajectory(rig, {.adjust = !arguments->odometry_only, .progress = terminal_progress()});
    const std::filesystem::path report = save_trajectory(rig, estimate, arguments->output);
    print_warnings(estimate.warnings);
    if (arguments->json) {
      fmt::print("{}", trajectory_json(estimate));
    } else {
      fmt::print("{}Wrote {} and {}\n", trajectory_summary(estimate), arguments->output, report.string());
    }
    return estimate.determined ? kDone : kUndetermined;
  };
}

}  // namespace rigfuse::cli
