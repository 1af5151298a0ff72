#include "rigfuse/pipeline/crop.h"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "rigfuse/base/file.h"
#include "rigfuse/base/parallel.h"
#include "rigfuse/base/run_log.h"
#include "rigfuse/frames/object_poses.h"
#include "rigfuse/fuse/image_region.h"
#include "rigfuse/io/image/image_file.h"
#include "rigfuse/io/input_guard.h"

namespace rigfuse {
namespace {

/// In metres. A larger box is a slip of the units, or not finite.
constexpr double kLargestCropBox = 1e5;

std::optional<ImageRegion> region_of(const Camera& camera, const Pose& camera_from_object,
                                     const CropOptions& options) {
  if (const auto* box = std::get_if<CropBox>(&options.shape))
    return region_of_box(camera, camera_from_object * box->object_from_box, box->size, options.margin);
  std::vector<Vector3> points = std::get<std::vector<Vector3>>(options.shape);
  for (Vector3& point : points) point = camera_from_object * point;
  return region_of_points(camera, points, options.margin);
}

}  // namespace

CropSummary crop_images(const Rig& rig, const std::filesystem::path& folder, const CropOptions& options) {
  if (const auto* box = std::get_if<CropBox>(&options.shape);
      box != nullptr && !((box->size.array() > 0).all() && box->size.norm() < kLargestCropBox &&
                          box->object_from_box.matrix().allFinite())) {
    throw Error("the box has no size", "Give its centre, then its length, width and height in metres");
  }
  if (rig.cameras().empty()) throw Error(rig.label(), "there is no camera", "Add one under 'sensors'");
  const RigData data = open_rig_data(rig);
  CropSummary summary;
  RunLog log;
  nlohmann::ordered_json crops = nlohmann::ordered_json::array();
  for (const size_t sensor : rig.cameras()) {
    const std::string& name = rig.sensors[sensor].name;
    check_holds_no_frames(data, folder / file_name_for(name));
    const Camera camera(rig.intrinsics_of(sensor));
    const Pose camera_from_reference = rig.reference_from(sensor).inverse();
    const Timeline images = timeline_of(rig.sensors[sensor], *data.sources[sensor]);
    const std::vector<std::optional<Pose>> poses =
        reference_from_object(rig, data, images, options.track, options.in_world);
    std::vector<std::optional<ImageRegion>> regions(poses.size());
    ProgressCounter counter(options.progress, "Cropping " + name, poses.size());
    parallel_in_order(poses.size(), [&](size_t i) {
      counter.step();
      if (!poses[i])
        return log.note(WarningCode::outside_trajectory,
                        fmt::format("Skipped images of '{}' that the poses do not reach", name), i,
                        images.frames[i].name, name);
      const std::optional<ImageRegion> region = region_of(camera, camera_from_reference * *poses[i], options);
      Image part;
      if (!region || !log.unless_damaged(i, [&] {
            part = cut_out(checked_image(rig, sensor, *data.sources[sensor], i), *region);
          }))
        return;
      write_image(part, folder / file_name_for(name) / (images.frames[i].name + ".png"));
      regions[i] = region;
    });
    for (size_t i = 0; i < regions.size(); ++i) {
      if (const std::optional<ImageRegion>& region = regions[i]) {
        crops.push_back({{"camera", name},
                         {"frame", images.frames[i].name},
                         {"left", region->left},
                         {"top", region->top},
                         {"width", region->width},
                         {"height", region->height}});
      }
    }
    summary.images += regions.size();
  }
  summary.crops = crops.size();
  summary.warnings = log.warnings();
  if (crops.empty() && !summary.warnings.empty()) throw log.failure(rig.label());
  write_file(folder / "crops.json", nlohmann::ordered_json{{"version", 1}, {"crops", crops}}.dump(
                                        1, ' ', false, nlohmann::json::error_handler_t::replace) +
                                        "\n");
  return summary;
}

}  // namespace rigfuse
