#include "rigfuse/pipeline/colorize.h"

#include "rigfuse/frames/colored_frames.h"
#include "rigfuse/io/cloud/cloud_file.h"
#include "rigfuse/io/cloud/cloud_output.h"
#include "rigfuse/io/input_guard.h"

namespace rigfuse {
namespace {

/// A sink of a known type, so that `colorize` can ask it what its format loses.
struct FolderSink {
  const Rig* rig;
  std::filesystem::path folder;
  std::string format;
  std::shared_ptr<WritingLosses> losses = std::make_shared<WritingLosses>();

  [[nodiscard]] std::filesystem::path folder_of(size_t sensor) const {
    return folder / file_name_for(rig->sensors[sensor].name);
  }

  void operator()(size_t sensor, const FrameInfo& frame, PointCloud cloud) const {
    const std::filesystem::path file = folder_of(sensor) / (frame.name + "." + format);
    losses->add(cloud, file);
    write_cloud(std::move(cloud), file);
  }
};

}  // namespace

FusionSummary colorize(const Rig& rig, const RigData& data, const FusionOptions& options,
                       const ColoredScanSink& sink) {
  FusionFrames frames(rig, data, options.frames, FusionFrames::Need::images);
  const auto hand_on = [&](ScanFrame& source, const Scan& scan, const ScanColors& colors) {
    add_color_fields(source.cloud, colors);
    if (options.drop_unseen || options.limits.is_set()) {
      const std::vector<bool> keep = options.limits.keeps(scan.measured, rig.reference_from(source.sensor));
      source.cloud = kept_points(source.cloud, colors, keep, options.drop_unseen);
    }
    sink(source.sensor, frames.info(source), std::move(source.cloud));
  };
  FusionSummary summary = color_frames(frames, "Colouring", options.coloring, hand_on);
  if (const auto* files = sink.target<FolderSink>()) files->losses->append_to(summary.warnings);
  return summary;
}

FusionSummary colorize(const Rig& rig, const std::filesystem::path& folder, const std::string& format,
                       const FusionOptions& options) {
  const RigData data = open_rig_data(rig);
  return colorize(rig, data, options, writing_to(rig, data, folder, format));
}

ColoredScanSink writing_to(const Rig& rig, const RigData& data, const std::filesystem::path& folder,
                           const std::string& format) {
  FolderSink sink{&rig, folder, format};
  for (const size_t sensor : rig.ranging_sensors()) check_holds_no_frames(data, sink.folder_of(sensor));
  return sink;
}

}  // namespace rigfuse
