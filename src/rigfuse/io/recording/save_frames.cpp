#include "rigfuse/io/recording/save_frames.h"

#include "rigfuse/base/error.h"
#include "rigfuse/base/parallel.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/cloud/cloud_file.h"
#include "rigfuse/io/cloud/cloud_output.h"
#include "rigfuse/io/corrected_source.h"
#include "rigfuse/io/driver_frame.h"
#include "rigfuse/io/image/image_file.h"
#include "rigfuse/io/recording/trajectory_file.h"

namespace rigfuse {
namespace {

void save_sensor(Sensor& sensor, const FrameSource& source, const std::filesystem::path& folder,
                 const Progress& progress, const FrameGuard& guard, WritingLosses* losses) {
  const std::vector<FrameInfo>& frames = source.frames();
  const bool as_images = sensor.is_camera() || source.holds_images();
  const auto file_of = [&](size_t frame) { return frames[frame].name + (as_images ? ".png" : ".pcd"); };
  std::vector<uint8_t> is_saved(frames.size());
  ProgressCounter counter(progress, "Writing " + sensor.name, frames.size());
  parallel_in_order(frames.size(), [&](size_t frame) {
    Image image;
    PointCloud cloud;
    const auto read = [&] {
      as_images ? static_cast<void>(image = source.image(frame))
                : static_cast<void>(cloud = source.cloud(frame));
    };
    if (!guard) read();
    if (!guard || guard(frame, read)) {
      if (losses != nullptr && !as_images) losses->add(cloud, file_of(frame));
      as_images ? write_image(image, folder / file_of(frame))
                : write_cloud(std::move(cloud), folder / file_of(frame));
      is_saved[frame] = 1;
    }
    counter.step();
  });

  std::vector<size_t> order;
  for (size_t frame = 0; frame < frames.size(); ++frame) {
    if (is_saved[frame] != 0 && frames[frame].stamp) order.push_back(frame);
  }
  std::ranges::sort(order, natural_less, file_of);
  std::string times;
  for (const size_t frame : order) times += format_stamp(frames[frame].stamp.value()) + "\n";
  if (&as_recorded(source) != &source) sensor = without_corrections(sensor);
  // The saved points are not in that frame.
  if (!driver_from_decoded(sensor).rotation.isIdentity()) sensor.frame_id.clear();
  sensor.data = folder;
  sensor.timestamps = times.empty() ? "" : folder.string() + ".times.txt";
  if (!times.empty()) write_file(sensor.timestamps, times);
  sensor.topic.clear();
  sensor.calibration.clear();
  sensor.nmea.clear();
  sensor.fields.clear();
  sensor.field_bytes = 0;
  sensor.time_columns.clear();
  sensor.use_orientation.reset();
  sensor.sender.clear();
  sensor.model.clear();
  sensor.clock = TimeLogClock::utc;
}

/// Frames left from another recording would be read as part of this one. What a killed run left unfinished is
/// removed.
void require_no_files(const std::filesystem::path& folder) {
  if (!std::filesystem::exists(folder)) return;
  std::vector<std::filesystem::path> unfinished;
  for (const std::filesystem::directory_entry& entry :
       std::filesystem::recursive_directory_iterator(folder)) {
    if (entry.is_directory() && !entry.is_symlink()) continue;
    if (!is_unfinished_file(entry.path()))
      throw Error(folder, "this folder is not empty", "Choose a new one, or empty it first");
    unfinished.push_back(entry.path());
  }
  for (const std::filesystem::path& file : unfinished) std::filesystem::remove(file);
}

}  // namespace

Rig save_frames(Rig rig, const RigData& data, const std::filesystem::path& folder, const Progress& progress,
                const FrameGuard& guard, WritingLosses* losses) {
  require_no_files(folder);
  const auto folder_of = [&](const Sensor& sensor) { return folder / file_name_for(sensor.name); };
  try {
    for (size_t s = 0; s < rig.sensors.size(); ++s)
      save_sensor(rig.sensors[s], *data.sources[s], folder_of(rig.sensors[s]), progress, guard, losses);
  } catch (...) {
    std::error_code ignored;
    for (const Sensor& sensor : rig.sensors) {
      std::filesystem::remove_all(folder_of(sensor), ignored);
      std::filesystem::remove(folder_of(sensor).string() + ".times.txt", ignored);
    }
    throw;
  }
  if (data.trajectory) {
    rig.trajectory = {.data = folder / "poses.txt"};
    write_trajectory(*data.trajectory, rig.trajectory->data);
  }
  return rig;
}

}  // namespace rigfuse
