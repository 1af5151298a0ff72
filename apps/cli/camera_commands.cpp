#include <fmt/format.h>

#include "commands.h"
#include "rigfuse/base/file.h"
#include "rigfuse/pipeline/compare.h"
#include "rigfuse/pipeline/init.h"
#include "rigfuse/pipeline/stereo.h"
#include "rigfuse/report/comparison.h"
#include "terminal.h"

namespace rigfuse::cli {

Action compare_command(CLI::App& command) {
  struct Arguments {
    std::array<std::string, 2> files;
    std::string output;
    bool json = false;
  };
  const auto arguments = std::make_shared<Arguments>();
  command.description("Say how two calibrations differ, in pose and in projection");
  command.footer("Example: rigfuse compare bare/rig.yaml behind-glass/rig.yaml -o glass.html");
  command.add_option("FIRST", arguments->files[0], "A rig file, or an intrinsics file")->required();
  command.add_option("SECOND", arguments->files[1], "Another one of the same rig or camera")->required();
  command.add_option("-o,--output", arguments->output, "An .html file for pictures of the difference");
  command.add_flag("--json", arguments->json, "For programs");
  return [arguments] {
    const std::vector<SensorDifference> differences =
        compare_calibrations(arguments->files[0], arguments->files[1]);
    if (const std::filesystem::path file = arguments->output; !file.empty())
      write_file(extension_of(file) == ".html" ? file : file / "comparison.html",
                 comparison_html(differences));
    fmt::print("{}", arguments->json ? comparison_json(differences) : comparison_text(differences));
    return kDone;
  };
}

Action stereo_command(CLI::App& command) {
  struct Arguments : RigAndOutput {
    StereoOptions options;
  };
  const auto arguments = std::make_shared<Arguments>();
  StereoOptions& options = arguments->options;
  command.description("Rectify a pair of cameras, and compute disparity, depth and a coloured cloud");
  command.footer("Example: rigfuse stereo out/rig.yaml -o depth");
  arguments->declare(command, "A calibrated rig file", "The folder for the images and clouds");
  CLI::Option* left =
      command.add_option("--left", options.left, "The left camera; default: one of the first two");
  left->needs(command.add_option("--right", options.right, "The right camera")->needs(left));
  add_choice(command, "--matcher", options.matching.matcher,
             {{"sgm", MatchingOptions::Matcher::semi_global}, {"block", MatchingOptions::Matcher::block}},
             "Semi-global (default) or block matching");
  command
      .add_option("--min-depth", options.matching.nearest,
                  "The nearest depth to search (m); default: found from the images")
      ->check(CLI::PositiveNumber);
  command.add_option("--depth-scale", options.depth_scale, "Levels per metre of the depth images")
      ->check(CLI::PositiveNumber)
      ->capture_default_str();
  return [arguments] {
    arguments->options.progress = terminal_progress();
    const StereoSummary summary =
        compute_stereo(open_rig(arguments->rig), arguments->output, arguments->options);
    print_warnings(summary.warnings);
    fmt::print("Pairs: {}. {:.1f}% of the pixels have a depth.\n", summary.pairs, 100 * summary.coverage);
    if (!summary.agreement.empty())
      fmt::print("Stereo less LiDAR depth, medians:\n{:>14}{:>10}{:>10}{:>10}\n", "distance", "points",
                 "bias", "size");
    for (const DepthAgreement& band : summary.agreement) {
      fmt::print("{:>14}{:>10}{:>8.3f} m{:>8.3f} m\n", fmt::format("{} to {} m", band.nearest, band.farthest),
                 band.points, band.bias, band.error);
    }
    return kDone;
  };
}

}  // namespace rigfuse::cli
