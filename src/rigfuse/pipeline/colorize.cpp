#include "rigfuse/pipeline/colorize.h"

#include "rigfuse/frames/fusion_frames.h"
#include "rigfuse/fuse/color/coloring.h"
#include "rigfuse/io/cloud/cloud_file.h"
#include "rigfuse/io/input_guard.h"

namespace rigfuse {

std::vector<bool> PointLimits::keeps(const PointArrays& points, const Pose& reference_from_sensor) const {
  std::vector<bool> keep(points.size(), true);
  if (!is_set()) return keep;
  for (size_t i = 0; i < keep.size(); ++i) {
    const Vector3 point = points[i].cast<double>();
    const double range = point.norm();
    keep[i] =
        range >= min_range && range <= max_range && !(body && body->contains(reference_from_sensor * point));
  }
  return keep;
}

void FusionSummary::add(const FusionFrame& frame, const ScanColors& colors) {
  ++scans;
  points += colors.cameras.size();
  for (size_t p = 0; p < frame.photos.size(); ++p) {
    CameraCount& count = cameras.at(frame.photos[p].number);
    count.in_view += colors.in_view[p];
    count.colored += std::ranges::count(colors.cameras, frame.photos[p].number);
  }
}

FusionSummary colorize(const Rig& rig, const RigData& data, const FusionOptions& options,
                       const ColoredScanSink& sink) {
  FusionFrames frames(rig, data, options.frames, FusionFrames::Need::images);
  FusionSummary summary{.cameras = std::vector<FusionSummary::CameraCount>(rig.cameras().size())};
  std::mutex mutex;
  frames.for_each("Colouring", [&](FusionFrame& frame) {
    const std::vector<ScanColors> colors = color_scans(frame.scans, frame.photos, options.coloring);
    for (size_t s = 0; s < colors.size(); ++s) {
      ScanFrame& source = frame.sources[s];
      add_color_fields(source.cloud, colors[s]);
      if (options.drop_unseen || options.limits.is_set()) {
        const std::vector<bool> keep =
            options.limits.keeps(frame.scans[s].measured, rig.reference_from(source.sensor));
        std::vector<uint32_t> kept;
        for (size_t i = 0; i < keep.size(); ++i) {
          if (keep[i] && !(options.drop_unseen && colors[s].cameras[i] == kNoCamera)) kept.push_back(i);
        }
        source.cloud = source.cloud.select(kept);
      }
      sink(source.sensor, frames.info(source), std::move(source.cloud));
      const std::scoped_lock lock(mutex);
      summary.add(frame, colors[s]);
    }
  });
  summary.warnings = frames.warnings();
  return summary;
}

FusionSummary colorize(const Rig& rig, const std::filesystem::path& folder, const std::string& format,
                       const FusionOptions& options) {
  const RigData data = open_rig_data(rig);
  return colorize(rig, data, options, writing_to(rig, data, folder, format));
}

ColoredScanSink writing_to(const Rig& rig, const RigData& data, const std::filesystem::path& folder,
                           const std::string& format) {
  const auto folder_of = [&rig, folder](size_t sensor) {
    return folder / file_name_for(rig.sensors[sensor].name);
  };
  for (const size_t sensor : rig.ranging_sensors()) check_holds_no_frames(data, folder_of(sensor));
  return [=](size_t sensor, const FrameInfo& frame, PointCloud cloud) {
    write_cloud(std::move(cloud), folder_of(sensor) / (frame.name + "." + format));
  };
}

}  // namespace rigfuse
