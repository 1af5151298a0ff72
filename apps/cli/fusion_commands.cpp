#include <fmt/format.h>

#include "commands.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/fuse/map/partial_map.h"
#include "rigfuse/io/cloud/cloud_reading.h"
#include "rigfuse/pipeline/crop.h"
#include "rigfuse/pipeline/init.h"
#include "rigfuse/pipeline/map.h"
#include "rigfuse/pipeline/project.h"
#include "rigfuse/pipeline/trajectory.h"
#include "terminal.h"

namespace rigfuse::cli {
namespace {

void parse_frame_range(const std::string& text, FrameOptions& frames) {
  const size_t colon = text.find(':');
  const auto bound = [](const std::string& word, int64_t otherwise) {
    return word.empty() ? otherwise : parse_integer(word).value_or(-1);
  };
  const int64_t first = bound(text.substr(0, colon), 0);
  const int64_t end = colon == std::string::npos ? -1 : bound(text.substr(colon + 1), INT64_MAX);
  if (first < 0 || end <= first)
    throw CLI::ValidationError("--frames", "write FIRST:END, such as 0:100 for the first hundred");
  frames.first = first;
  frames.end = end;
}

void add_frame_options(CLI::App& command, FrameOptions& frames, PointLimits& limits) {
  frames.progress = terminal_progress();
  command.add_option_function<std::string>(
      "--frames", [&](const std::string& text) { parse_frame_range(text, frames); },
      "Only the scans FIRST:END, from 0 and without END");
  command.add_option("--tolerance", frames.tolerance, "The most seconds between a scan and its image")
      ->check(CLI::NonNegativeNumber);
  command.add_option("--min-range", limits.min_range, "Remove nearer points (m)")
      ->check(CLI::NonNegativeNumber);
  command.add_option("--max-range", limits.max_range, "Remove farther points (m)")
      ->check(CLI::PositiveNumber);
  const auto set_body = [&](const std::vector<double>& corners) {
    limits.body = Eigen::AlignedBox3d(Vector3(corners.data())).extend(Vector3(&corners[3]));
  };
  command
      .add_option_function<std::vector<double>>(
          "--body", set_body,
          "Remove points in the box between two corners, x y z x y z, in the reference's frame")
      ->expected(6);
}

void add_fusion_options(CLI::App& command, FusionOptions& options) {
  using Kernel = Sampling::Kernel;
  add_frame_options(command, options.frames, options.limits);
  command.add_flag("--drop-unseen", options.drop_unseen, "Leave out points that no camera sees");
  command.add_flag("--blend", options.coloring.blend,
                   "Mix the cameras that see a point, instead of taking the best");
  command.add_flag("--equalize", options.coloring.equalize,
                   "Even out exposure and white balance between cameras");
  command.add_flag("--prefer-lit", options.coloring.prefer_lit,
                   "Prefer bright views, for a rig that carries its own light");
  add_choice(command, "--sampling", options.coloring.sampling.kernel,
             {{"nearest", Kernel::nearest},
              {"bilinear", Kernel::bilinear},
              {"box", Kernel::box},
              {"gaussian", Kernel::gaussian}},
             "Default: bilinear");
  command
      .add_option("--kernel-radius", options.coloring.sampling.radius,
                  "Of the box or the Gaussian, in pixels")
      ->check(CLI::Range(0.5, 50.0))
      ->capture_default_str();
}

void print_summary(const Rig& rig, const FusionSummary& summary, std::string_view verb) {
  print_warnings(summary.warnings);
  fmt::print("{}, {}\n", counted(summary.scans, "scan"), counted(summary.points, "point"));
  for (size_t number = 0; number < summary.cameras.size(); ++number) {
    fmt::print("  {}: {} in view, {} {}\n", rig.sensors[rig.cameras()[number]].name,
               summary.cameras[number].in_view, summary.cameras[number].colored, verb);
  }
  if (const size_t damaged = std::ranges::count(summary.warnings, WarningCode::damaged_frame, &Warning::kind);
      damaged > 0) {
    fmt::print("Skipped {}, named in the warnings.\n", counted(damaged, "damaged frame"));
  }
}

}  // namespace

Action colorize_command(CLI::App& command) {
  struct Arguments : RigAndOutput {
    std::string format = "ply";
    FusionOptions options;
    bool estimate_motion = false;
  };
  const auto arguments = std::make_shared<Arguments>();
  command.description("Give each point of each scan the colour of its surface");
  command.footer("Example: rigfuse colorize out/rig.yaml -o coloured");
  arguments->declare(command, "A calibrated rig file", "The folder for <sensor>/<scan>.ply");
  command.add_option("--format", arguments->format, "Of the clouds")
      ->check(CLI::IsMember({"ply", "pcd", "las", "laz"}))
      ->capture_default_str();
  command.add_flag("--estimate-trajectory", arguments->estimate_motion,
                   "If the rig moves and has no trajectory, find one from its scans");
  add_fusion_options(command, arguments->options);
  return [arguments] {
    const Rig rig = open_rig(arguments->rig);
    RigData data = open_rig_data(rig);
    if (arguments->estimate_motion)
      data = with_trajectory(rig, std::move(data), arguments->options.frames.progress);
    print_summary(
        rig,
        colorize(rig, data, arguments->options, writing_to(rig, data, arguments->output, arguments->format)),
        "coloured");
    return kDone;
  };
}

Action map_command(CLI::App& command) {
  struct Arguments {
    std::vector<std::string> inputs;
    std::string output;
    size_t megabytes = 2048;
    MapOptions options;
  };
  const auto arguments = std::make_shared<Arguments>();
  MapFilterOptions& filters = arguments->options.filters;
  command.description("Merge all scans into one coloured cloud, in the trajectory's frame");
  command.footer("Example: rigfuse map rig.yaml -o map.ply --voxel 0.05");
  command.add_option("RIG", arguments->inputs, "A calibrated rig file, or partial maps to merge")->required();
  command
      .add_option("-o,--output", arguments->output,
                  "A .ply, .pcd, .las or .laz file, or a partial map (.rfmap)")
      ->required();
  command.add_option("--voxel", arguments->options.voxel, "One point per cube of this side (m)")
      ->check(CLI::PositiveNumber)
      ->capture_default_str();
  command.add_option("--smooth", filters.smooth, "The sigma of a Gaussian over position and colour (m)")
      ->check(CLI::NonNegativeNumber);
  command.add_option("--merge", filters.merge_distance, "Merge points that are closer than this (m)")
      ->check(CLI::NonNegativeNumber);
  command
      .add_option("--outlier-radius", filters.outlier_radius,
                  "Remove points with few neighbours this near (m)")
      ->check(CLI::NonNegativeNumber);
  command.add_option("--outlier-neighbours", filters.least_neighbours, "How many a point needs")
      ->check(CLI::PositiveNumber)
      ->capture_default_str();
  command.add_option("--memory", arguments->megabytes, "Megabytes for the voxels; the rest goes to disk")
      ->check(CLI::Range(1, 1 << 30))
      ->capture_default_str();
  add_fusion_options(command, arguments->options.fusion);
  return [arguments] {
    arguments->options.memory_bytes = arguments->megabytes << 20;
    arguments->options.fusion.frames.progress = stopping_at_interrupt(terminal_progress());
    MapSummary summary;
    if (arguments->inputs.size() > 1 || extension_of(arguments->inputs[0]) == kPartialMapExtension) {
      summary = merge_maps({arguments->inputs.begin(), arguments->inputs.end()}, arguments->output,
                           arguments->options);
      print_warnings(summary.fusion.warnings);
    } else {
      const Rig rig = open_rig(arguments->inputs[0]);
      summary = build_map(rig, arguments->output, arguments->options);
      print_summary(rig, summary.fusion, "coloured");
    }
    fmt::print("Wrote {}: {}, {} with a colour\n", arguments->output, counted(summary.points, "point"),
               summary.colored);
    return has_warning(summary.fusion.warnings, WarningCode::tracking_lost) ? kUndetermined : kDone;
  };
}

Action project_command(CLI::App& command) {
  struct Arguments : RigAndOutput {
    bool depth = false;
    double depth_scale = 256;
    ProjectOptions options;
  };
  const auto arguments = std::make_shared<Arguments>();
  ProjectOptions& options = arguments->options;
  command.description("Draw each scan over its images");
  command.footer("Example: rigfuse project out/rig.yaml -o overlays --color intensity");
  arguments->declare(command, "A calibrated rig file", "The folder for <sensor>/<camera>/<scan>.png");
  add_choice(command, "--color", options.shade,
             {{"depth", ProjectOptions::Shade::depth}, {"intensity", ProjectOptions::Shade::intensity}},
             "Default: depth");
  command.add_flag("--keep-hidden", options.keep_hidden, "Also draw points that the camera cannot see");
  command.add_option("--dot-size", options.dot_size, "In pixels")->check(CLI::Range(1, 50));
  CLI::Option* depth =
      command.add_flag("--depth", arguments->depth, "Also write 16-bit depth images, <scan>.depth.png");
  command.add_option("--depth-scale", arguments->depth_scale, "Their levels per metre")
      ->check(CLI::PositiveNumber)
      ->capture_default_str()
      ->needs(depth);
  add_frame_options(command, options.frames, options.limits);
  return [arguments] {
    if (arguments->depth) arguments->options.depth_scale = arguments->depth_scale;
    const Rig rig = open_rig(arguments->rig);
    print_summary(rig, project_scans(rig, arguments->output, arguments->options), "drawn");
    return kDone;
  };
}

Action crop_command(CLI::App& command) {
  struct Arguments : RigAndOutput {
    std::vector<double> box;
    std::string points;
    std::string track;
    CropOptions options;
  };
  const auto arguments = std::make_shared<Arguments>();
  command.description("Cut out the part of each image that shows a box or some points");
  command.footer("Example: rigfuse crop rig.yaml -o crops --box 12 -3 -1 4.5 2 1.6");
  arguments->declare(command, "A calibrated rig file", "The folder for <camera>/<image>.png and crops.json");
  CLI::Option_group* shape = command.add_option_group("The object");
  shape
      ->add_option("--box", arguments->box,
                   "Its centre x y z, its size along x y z (m), and optionally its yaw (deg)")
      ->expected(6, 7);
  shape->add_option("--points", arguments->points, "A cloud file");
  shape->require_option(1);
  command.add_flag("--world", arguments->options.in_world,
                   "The object is in the trajectory's frame, not the reference's");
  command.add_option("--track", arguments->track,
                     "A trajectory file with the object's poses, over time or one per image");
  command.add_option("--margin", arguments->options.margin, "Pixels to add all round")
      ->check(CLI::Range(0, 30000));
  return [arguments] {
    CropOptions& options = arguments->options;
    if (std::vector<double>& box = arguments->box; box.empty()) {
      std::vector<Warning> warnings;
      options.shape = read_cloud(arguments->points, warnings).positions();
      print_warnings(warnings);
    } else {
      box.resize(7);
      options.shape = CropBox{turned_about_z({Matrix3::Identity(), Vector3(box.data())}, radians(box[6])),
                              Vector3(&box[3])};
    }
    options.track = arguments->track;
    options.progress = terminal_progress();
    const CropSummary summary = crop_images(open_rig(arguments->rig), arguments->output, options);
    print_warnings(summary.warnings);
    fmt::print("The object is in {} of {}\n", summary.crops, counted(summary.images, "image"));
    return kDone;
  };
}

}  // namespace rigfuse::cli
