#include <condition_variable>
#include <set>
#include <thread>

#include "bindings.h"
#include "rigfuse/fuse/map/partial_map.h"
#include "rigfuse/report/trajectory_report.h"

namespace rigfuse::python {
namespace {

using Path = std::filesystem::path;

/// Runs `work` on another thread. Only Python's main thread sees Ctrl-C, so the caller's stays free to look
/// for it, and to pass on the progress. An exception from either stops the work at its next step.
void run_job(const nb::object& callback, const std::function<void(const Progress&)>& work) {
  struct Stopped {};
  struct Step {
    std::string stage;
    size_t done;
    size_t total;
  };
  std::mutex mutex;
  std::condition_variable ended;
  std::vector<Step> steps;
  bool is_done = false;
  std::exception_ptr failure;
  std::jthread worker([&](const std::stop_token& stop) {
    try {
      work([&](std::string_view stage, size_t done, size_t total) {
        if (stop.stop_requested()) throw Stopped();
        const std::scoped_lock lock(mutex);
        steps.push_back({std::string(stage), done, total});
      });
    } catch (...) {
      failure = std::current_exception();
    }
    const std::scoped_lock lock(mutex);
    is_done = true;
    ended.notify_all();
  });
  try {
    for (bool was_done = false; !was_done;) {
      std::vector<Step> news;
      {
        const nb::gil_scoped_release released;
        std::unique_lock lock(mutex);
        was_done = ended.wait_for(lock, std::chrono::milliseconds(50), [&] { return is_done; });
        news.swap(steps);
      }
      if (PyErr_CheckSignals() != 0) throw nb::python_error();
      for (const Step& step : news) {
        if (!callback.is_none()) callback(step.stage, step.done, step.total);
      }
    }
  } catch (...) {
    const nb::gil_scoped_release released;
    worker = {};
    throw;
  }
  if (failure) std::rethrow_exception(failure);
}

/// Sets the options' progress, and returns what `work` does.
template <typename Work>
auto job(const nb::object& callback, Progress& progress, const Work& work) {
  std::optional<decltype(work())> result;
  run_job(callback, [&](const Progress& report) {
    progress = report;
    result = work();
  });
  return std::move(*result);
}

template <typename Value>
void read_option(const nb::dict& settings, const char* key, Value& value) {
  if (settings.contains(key) && !settings[key].is_none()) value = nb::cast<Value>(settings[key]);
}

MapOptions map_options(const nb::dict& settings) {
  MapOptions options;
  FusionOptions& fusion = options.fusion;
  read_option(settings, "first", fusion.frames.first);
  read_option(settings, "end", fusion.frames.end);
  read_option(settings, "min_range", fusion.limits.min_range);
  read_option(settings, "max_range", fusion.limits.max_range);
  read_option(settings, "blend", fusion.coloring.blend);
  read_option(settings, "equalize", fusion.coloring.equalize);
  read_option(settings, "drop_unseen", fusion.drop_unseen);
  read_option(settings, "voxel", options.voxel);
  read_option(settings, "smooth", options.filters.smooth);
  read_option(settings, "outlier_radius", options.filters.outlier_radius);
  read_option(settings, "merge_distance", options.filters.merge_distance);
  read_option(settings, "memory_bytes", options.memory_bytes);
  return options;
}

nb::tuple summary_of(size_t scans, size_t points, size_t colored, const std::vector<Warning>& warnings) {
  nb::list pairs;
  for (const Warning& warning : warnings)
    pairs.append(
        nb::make_tuple(warning.code, nb::bytes(warning.message.c_str()).attr("decode")("utf-8", "replace")));
  return nb::make_tuple(scans, points, colored, pairs);
}

nb::tuple summary_of(const FusionSummary& summary) {
  size_t colored = 0;
  for (const FusionSummary::CameraCount& camera : summary.cameras) colored += camera.colored;
  return summary_of(summary.scans, summary.points, colored, summary.warnings);
}

nb::tuple summary_of(const MapSummary& summary) {
  return summary_of(summary.fusion.scans, summary.points, summary.colored, summary.fusion.warnings);
}

struct ColoredScan {
  FrameInfo frame;
  PointCloud cloud;
  /// Fields that are left out of `cloud`, since the caller's arrays hold them.
  std::vector<std::string> unchanged;
};

/// Holding these for all scans would take several times the memory, and its page faults a fifth of the time.
void drop_unchanged_fields(const Sensor& sensor, ColoredScan& scan) {
  std::set<std::string_view> changed = {"red", "green", "blue", "camera"};
  if (moves_points(sensor)) changed.insert({"x", "y", "z"});
  for (const Field& field : scan.cloud.fields()) {
    if (!changed.contains(field.name)) scan.unchanged.push_back(field.name);
  }
  for (const std::string& name : scan.unchanged) scan.cloud.remove(name);
}

/// `from_arrays` are the sensors whose scans the caller holds.
nb::tuple colorize_scans(const Rig& rig, const RigData& data, const std::vector<size_t>& from_arrays,
                         const std::optional<Path>& folder, const std::string& format,
                         const nb::dict& settings, const nb::object& callback) {
  FusionOptions options = map_options(settings).fusion;
  const bool keeps_every_point = !options.drop_unseen && !options.limits.is_set();
  std::mutex mutex;
  std::map<std::pair<size_t, const FrameInfo*>, ColoredScan> kept;
  const ColoredScanSink keep = [&](size_t sensor, const FrameInfo& frame, PointCloud cloud) {
    ColoredScan scan{frame, std::move(cloud)};
    if (keeps_every_point && std::ranges::count(from_arrays, sensor) > 0)
      drop_unchanged_fields(rig.sensors[sensor], scan);
    const std::scoped_lock lock(mutex);
    kept[{sensor, &frame}] = std::move(scan);
  };
  const FusionSummary summary = job(callback, options.frames.progress, [&] {
    return colorize(rig, data, options, folder ? writing_to(rig, data, *folder, format) : keep);
  });
  nb::list scans;
  for (auto& [key, scan] : kept)
    scans.append(nb::make_tuple(key.first, Path(scan.frame.name),
                                scan.frame.stamp ? std::optional(scan.frame.stamp->count()) : std::nullopt,
                                scan.unchanged, fields_of(std::move(scan.cloud))));
  return nb::make_tuple(summary_of(summary), scans);
}

/// The poses, and the rest as JSON.
nb::tuple find_trajectory(const Rig& rig, const RigData& data, const std::optional<Path>& file, bool adjust,
                          const nb::object& callback) {
  TrajectoryOptions options{adjust};
  const TrajectoryEstimate estimate =
      job(callback, options.progress, [&] { return estimate_trajectory(rig, data, options); });
  if (file) save_trajectory(rig, estimate, *file);
  std::vector<std::pair<int64_t, Matrix>> poses;
  for (const auto& [stamp, pose] : estimate.trajectory.samples())
    poses.emplace_back(stamp.count(), matrix_of(pose));
  return nb::make_tuple(poses, trajectory_json(estimate));
}

Calibration calibrate_rig(const Rig& rig, const RigData* data, const std::string& method,
                          bool refine_intrinsics, bool refine_sensors, const nb::object& callback) {
  const std::map<std::string, Method> methods = {
      {"joint", Method::joint}, {"pnp", Method::pnp}, {"rigid", Method::rigid}};
  if (!methods.contains(method))
    throw Error("there is no method '" + method + "'", "Choose joint, pnp or rigid");
  CalibrateOptions options{
      .method = methods.at(method), .refine_intrinsics = refine_intrinsics, .refine_sensors = refine_sensors};
  return job(callback, options.progress, [&] {
    return data == nullptr ? calibrate(rig, options) : calibrate(rig, data->sources, options);
  });
}

}  // namespace

void bind_jobs(nb::module_& module) {
  const nb::arg any;
  const nb::arg or_none = nb::arg().none();
  module.def("calibrate", calibrate_rig, any, or_none, any, any, any, or_none);
  module.def("colorize", colorize_scans, any, any, any, or_none, any, any, or_none);
  module.def(
      "refine",
      [](const Rig& rig, const RigData& data, bool time_offset, size_t frames, const nb::object& callback) {
        RefineOptions options{time_offset, frames};
        return job(callback, options.progress, [&] { return refine(rig, data, options); });
      },
      any, any, any, any, or_none);
  module.def(
      "check",
      [](const Rig& rig, const RigData& data, size_t frames, const nb::object& callback) {
        CheckOptions options{frames};
        return job(callback, options.progress, [&] { return check(rig, data, options).json(); });
      },
      any, any, any, or_none);
  module.def("trajectory", find_trajectory, any, any, or_none, any, or_none);
  module.def(
      "with_trajectory",
      [](const Rig& rig, const RigData& data, const nb::object& callback) {
        Progress progress;
        return job(callback, progress, [&] { return with_trajectory(rig, data, progress); });
      },
      any, any, or_none);
  module.def(
      "build_map",
      [](const Rig& rig, const RigData& data, const Path& file, const nb::dict& settings,
         const nb::object& callback) {
        MapOptions options = map_options(settings);
        return summary_of(job(callback, options.fusion.frames.progress,
                              [&] { return build_map(rig, data, file, options); }));
      },
      any, any, any, any, or_none);
  module.def(
      "merge_maps",
      [](const std::vector<Path>& parts, const Path& file, const nb::dict& settings,
         const nb::object& callback) {
        MapOptions options = map_options(settings);
        return summary_of(
            job(callback, options.fusion.frames.progress, [&] { return merge_maps(parts, file, options); }));
      },
      any, any, any, or_none);
  module.def("split_into_tiles", split_into_tiles, nb::call_guard<nb::gil_scoped_release>());
}

}  // namespace rigfuse::python
