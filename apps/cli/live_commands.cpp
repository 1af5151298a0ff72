#include <fmt/format.h>

#include <utility>
#include "../studio/server.h"
#include "commands.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/base/text.h"
#include "rigfuse/fuse/map/write_map.h"
#include "rigfuse/io/cloud/cloud_file.h"
#include "rigfuse/io/input_guard.h"
#include "rigfuse/io/live/ros_network.h"
#include "rigfuse/io/ros/message_writer.h"
#include "rigfuse/live/capture.h"
#include "rigfuse/live/live_coloring.h"
#include "rigfuse/pipeline/init.h"
#include "rigfuse/pipeline/map.h"
#include "rigfuse/pipeline/saved_run.h"
#include "rigfuse/report/summary.h"
#include "terminal.h"

namespace rigfuse::cli {
namespace {

struct LiveArguments {
  std::string rig;
  std::filesystem::path output;
  std::string publish;
  std::filesystem::path map;
  MapOptions map_options;
  bool calibrate = false;
  CaptureOptions capture;
  double speed = 1;
  double duration = 0;
  double wait = 20;
};

/// When a run ends, and whether its input was whole.
class LiveRun {
 public:
  LiveRun(const LiveArguments& arguments, const Rig& rig)
      : arguments_(arguments), live_(std::in_place, rig, arguments.speed) {
    for (const size_t camera : rig.cameras()) {
      const Sensor& sensor = live_->rig().sensors[camera];
      if (const std::optional<LiveAddress> address = live_address(sensor.data); address && !sensor.intrinsics)
        throw Error(sensor.data,
                    fmt::format("'{}' has no 'intrinsics', and no camera_info came", sensor.name),
                    describe_topics(*address) + " Check the topic, or add them to the rig file");
    }
  }

  [[nodiscard]] const LiveRig& live() const { return live_.value(); }

  [[nodiscard]] bool should_stop() const {
    // Publishers take about this long to be found, so a shorter run would not show that one is silent.
    constexpr double kLeastWait = 3;
    const double elapsed = std::chrono::duration<double>(LiveRig::Clock::now() - start_).count();
    const bool is_over = arguments_.duration > 0 && elapsed > arguments_.duration;
    if (interrupted_) return true;
    if (!live_) return is_over;
    if (live_->has_mixed_senders()) return true;
    return live_->silent_inputs().empty() ? is_over
                                          : elapsed > arguments_.wait || (is_over && elapsed > kLeastWait);
  }

  /// Stops the sensors. Returns what makes the run a failure, whatever it has saved.
  std::optional<Error> stop() {
    const std::string label = live_->rig().label();
    const bool is_mixed = live_->has_mixed_senders();
    const std::vector<std::string> silent = live_->silent_inputs();
    live_.reset();
    if (is_mixed)
      return Error(label, "several LiDARs send to one port",
                   "Give the sensor the address of its own as 'sender', or the others another port");
    if (silent.empty()) return {};
    return Error(label, "nothing usable came from " + list_in_words(silent),
                 "Check that it runs, and its address. --wait gives it more time");
  }

 private:
  const LiveArguments& arguments_;
  const std::atomic<bool>& interrupted_ = catch_interrupt();
  std::optional<LiveRig> live_;
  LiveRig::Clock::time_point start_ = LiveRig::Clock::now();
};

/// Does nothing without an address.
class Publisher {
 public:
  Publisher(const std::string& address, const std::string& kind, bool is_latched) {
    if (address.empty()) return;
    const std::optional<LiveAddress> place = live_address(address);
    if (!place || place->kind == LiveAddress::Kind::udp)
      throw Error(address + " is no topic to publish on", "Write ros2:/topic or ros1:/topic");
    wire_ = wire_of(place->kind);
    send_ = ros_link(place->kind).advertise(place->place, kind, is_latched);
  }

  void publish(const std::function<std::string(Wire)>& encode) const {
    if (send_) send_(encode(wire_));
  }

 private:
  Wire wire_ = Wire::cdr;
  std::function<void(std::string_view)> send_;
};

std::string frame_name(const Rig& rig, const LiveFrame& frame) {
  return frame.frame_id.empty() ? rig.sensors[frame.sensor].name : frame.frame_id;
}

ExitCode run_live_coloring(const LiveArguments& arguments, const Rig& rig) {
  const Publisher publisher(arguments.publish, "sensor_msgs/PointCloud2", false);
  const auto folder_of = [&](size_t sensor) {
    return arguments.output / file_name_for(rig.sensors[sensor].name);
  };
  for (const size_t s : rig.ranging_sensors()) {
    std::error_code ignored;
    if (!arguments.output.empty() && std::filesystem::equivalent(folder_of(s), rig.sensors[s].data, ignored))
      throw Error(folder_of(s), "the output would go among the input frames",
                  "Choose another folder with -o");
  }
  std::optional<VoxelMap> map;
  if (!arguments.map.empty()) {
    // A bad name or folder must show now, not after the drive.
    check_not_input(rig, arguments.map);
    static_cast<void>(CloudWriter(arguments.map));
    map.emplace(arguments.map_options.voxel, arguments.map_options.memory_bytes, arguments.map.parent_path());
  }
  LiveRun run(arguments, rig);
  fmt::print(stderr, "Running. Ctrl-C stops and saves.\n");
  const LiveScanSink sink = [&](const LiveFrame& frame, PointCloud cloud) {
    publisher.publish([&](Wire wire) {
      return encode_point_cloud2(cloud, {frame.info().stamp.value_or(wall_time()), frame_name(rig, frame)},
                                 wire);
    });
    if (!arguments.output.empty())
      write_cloud(std::move(cloud), folder_of(frame.sensor) / (frame.info().name + ".ply"));
  };
  const LiveSummary summary =
      color_live(run.live(), {}, sink, map ? &*map : nullptr, [&] { return run.should_stop(); });
  const std::optional<Error> failure = run.stop();
  print_warnings(summary.warnings);
  for (size_t s = 0; s < rig.sensors.size(); ++s)
    fmt::print("{}: {} received\n", rig.sensors[s].name, summary.received[s]);
  fmt::print("Scans: {} coloured, {} dropped; 99% within {:.0f} ms of their last input.\n", summary.colored,
             summary.dropped, 1e3 * quantile({summary.delays.begin(), summary.delays.end()}, 0.99));
  if (map && summary.colored > 0) {
    MapFileWriter writer(arguments.map, map->voxel(), arguments.map_options.filters, false);
    fmt::print("Wrote {} points to {}\n", writer.write(*map).points, arguments.map.string());
  }
  if (failure) throw Error(*failure);
  if (summary.colored == 0 && has_warning(summary.warnings, WarningCode::damaged_frame))
    throw Error(rig.label(), "no scan could be read", "Mend what the warnings name");
  return kDone;
}

ExitCode run_live_calibration(const LiveArguments& arguments, const Rig& rig) {
  if (arguments.output.empty()) throw Error("--calibrate has nowhere to save its run", "Add -o FOLDER");
  create_folder(arguments.output);
  const Publisher publisher(arguments.publish, "tf2_msgs/TFMessage", true);
  // Shots are taken at rest, so no poses are waited for.
  Rig at_rest = rig;
  at_rest.trajectory.reset();
  LiveRun run(arguments, at_rest);
  Rig with_lenses = run.live().rig();
  with_lenses.trajectory = rig.trajectory;
  std::optional<Capture> capture(std::in_place, run.live(), arguments.capture, calibrate_shots);
  Capture::State state = capture->state();
  const auto publish = [&](const Calibration& result) {
    std::vector<std::string> frames;
    for (size_t s = 0; s < state.views.size(); ++s)
      frames.push_back(state.views[s].frame ? frame_name(rig, *state.views[s].frame) : rig.sensors[s].name);
    if (result.determined)
      publisher.publish([&](Wire wire) { return encode_transforms(result.rig, frames, wall_time(), wire); });
  };
  fmt::print(stderr, "{}\n", state.advice);
  while (!run.should_stop() && !state.is_done) {
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
    const Capture::State before = std::exchange(state, capture->state());
    if (state.calibration == before.calibration) continue;
    fmt::print(stderr, "{} shots{}. {}\n", state.shots.size(), state.is_enough ? ", which is enough" : "",
               state.advice);
    publish(*state.calibration);
  }
  capture.reset();
  print_warnings(run.live().warnings());
  // What the other sensors saw is worth saving, and the result names the one that is missing.
  const bool has_usable_shots = !state.shots.empty() && !run.live().has_mixed_senders();
  if (const std::optional<Error> failure = run.stop(); failure && !has_usable_shots) throw Error(*failure);
  if (state.shots.empty())
    throw Error(rig.label(), "no shot was taken",
                "Check that the sensors run, and that two of them see the target");
  const Calibration result = calibrate_shots(with_lenses, state.shots, {.progress = terminal_progress()});
  publish(result);
  print_warnings(result.warnings);
  fmt::print("{}Saved in {}\n", text_summary(result),
             save_run(with_lenses, state.shots, result, arguments.output, terminal_progress()).string());
  std::fflush(stdout);
  // A static transform lasts only as long as its publisher.
  if (result.determined && !arguments.publish.empty()) fmt::print(stderr, "Publishing until Ctrl-C.\n");
  while (result.determined && !arguments.publish.empty() && !run.should_stop())
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
  return result.determined ? kDone : kUndetermined;
}

}  // namespace

Action live_command(CLI::App& command) {
  const auto arguments = std::make_shared<LiveArguments>();
  command.description("Colour scans, build a map or calibrate as the frames arrive; a recording is played");
  command.footer("Example: rigfuse live rig.yaml --publish ros2:/coloured --map map.ply");
  command.add_option("RIG", arguments->rig, "The rig file")->required();
  command.add_option("-o,--output", arguments->output,
                     "A folder for the coloured scans, or for the run of --calibrate");
  command.add_option(
      "--publish", arguments->publish,
      "ros2:/topic or ros1:/topic, for the coloured scans; with --calibrate, such as ros2:/tf_static");
  CLI::Option* map =
      command.add_option("--map", arguments->map, "A PLY, PCD or LAS file for the map, written at the end");
  command.add_option("--voxel", arguments->map_options.voxel, "The map's voxel (m)")
      ->check(CLI::Range(1e-4, 1e3))
      ->capture_default_str();
  command
      .add_flag("--calibrate", arguments->calibrate,
                "Take shots of the target and calibrate, instead of colouring")
      ->excludes(map);
  command.add_option("--shots", arguments->capture.shots, "How many")
      ->check(CLI::Range(1, 500))
      ->capture_default_str();
  command.add_option("--min-distance", arguments->capture.least_distance, "Between shots (m)")
      ->check(CLI::PositiveNumber)
      ->capture_default_str();
  command
      .add_option("--max-disagreement", arguments->capture.largest_disagreement,
                  "Between the sensors in a shot (m)")
      ->check(CLI::PositiveNumber)
      ->capture_default_str();
  command.add_option("--speed", arguments->speed, "Of a recording, against its own")
      ->check(CLI::PositiveNumber)
      ->capture_default_str();
  command.add_option("--duration", arguments->duration, "Stop after this many seconds")
      ->check(CLI::PositiveNumber);
  command
      .add_option("--wait", arguments->wait, "Fail if a live sensor has sent nothing after this many seconds")
      ->check(CLI::PositiveNumber)
      ->capture_default_str();
  return [arguments] {
    const Rig rig = open_rig(arguments->rig);
    return (arguments->calibrate ? run_live_calibration : run_live_coloring)(*arguments, rig);
  };
}

Action studio_command(CLI::App& command) {
  const auto options = std::make_shared<studio::ServerOptions>();
  command.description(
      "Serve a page for setting up a rig, capturing shots, calibrating and looking at the result");
  command.footer("Example: rigfuse studio rig.yaml");
  command.add_option("RIG", options->rig, "A rig file or a recording to open");
  command
      .add_option(
          "--folder", options->folders,
          "A folder that the page may read and write; runs go into the first. Default: the present one")
      ->check(CLI::ExistingDirectory)
      ->allow_extra_args(false);
  command.add_option("--port", options->port, "Default: any that is free")->check(CLI::Range(0, 65535));
  command
      .add_option("--host", options->host,
                  "The address of this computer to listen on. The connection is not encrypted")
      ->capture_default_str();
  return [options] {
    studio::serve(*options, catch_interrupt());
    return kDone;
  };
}

}  // namespace rigfuse::cli
