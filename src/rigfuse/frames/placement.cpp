#include "rigfuse/frames/placement.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/io/image/image_file.h"
#include "rigfuse/sensor/point_roles.h"
#include "rigfuse/sync/sweep.h"

namespace rigfuse {
namespace {

/// In seconds. LiDARs spin at 5 to 20 Hz; a longer spacing means that scans were left out.
constexpr double kLongestTurn = 0.21;
/// Most spin at 10 Hz.
constexpr double kUsualTurn = 0.1;
/// A scan's first return may lie this far past its seam, where a mount hides the rest.
constexpr double kSeamOff = radians(60);
/// In metres. No rig has its camera this far from its scanner.
constexpr double kGeoreferencedBeyond = 1000;

}  // namespace

std::optional<Image> read_mask(const Sensor& camera) {
  if (camera.mask.empty()) return {};
  Image mask = read_image(camera.mask);
  const Intrinsics& lens = camera.intrinsics.value();
  if (mask.width != lens.width || mask.height != lens.height) {
    throw Error(camera.mask,
                fmt::format("the mask is {} x {}, but the images of '{}' are {} x {}", mask.width,
                            mask.height, camera.name, lens.width, lens.height),
                "Paint the mask over one of the images");
  }
  return to_rgb8(std::move(mask));
}

RigCameras::RigCameras(const Rig& rig) : rig_(&rig) {
  for (const size_t camera : rig.cameras()) {
    cameras_.emplace_back(rig.intrinsics_of(camera));
    masks_.push_back(read_mask(rig.sensors[camera]));
  }
}

Photo RigCameras::photo_of(size_t number, const FrameSource& source, size_t frame,
                           const Pose& world_from_reference) const {
  const size_t sensor = rig_->cameras()[number];
  Image image = checked_image(*rig_, sensor, source, frame);
  const bool is_grey = image.channels == 1;
  return {&cameras_[number],
          world_from_reference * rig_->reference_from(sensor),
          to_rgb8(std::move(image)),
          masks_[number] ? &*masks_[number] : nullptr,
          static_cast<uint8_t>(number),
          is_grey};
}

PointTimes times_of_points(const Sensor& sensor, const FrameInfo& frame, const PointCloud& cloud,
                           double spacing, const std::optional<Delivery>& delivery) {
  if (sensor.sweep && sensor.sweep->period == 0) return {};
  if (const std::optional<PointClock> clock = point_clock(cloud))
    return {point_times(*clock, frame.stamp.value())};
  if (sensor.type == SensorType::depth) return {};
  const std::optional<PointOrder> order = point_order(cloud, extension_of(frame.location) == ".bin");
  if (!sensor.sweep && !order) return {.is_unknown = true};
  Sweep sweep = sensor.sweep ? *sensor.sweep : order->sweep;
  if (!sweep.period) sweep.period = spacing < kLongestTurn ? spacing : kUsualTurn;
  const bool is_in_firing_order = order && order->kind == PointOrder::Kind::firing;
  std::string assumption;
  if (!sensor.sweep && order->kind != PointOrder::Kind::kitti) {
    const SweepStamp stamp = is_in_firing_order ? infer_sweep_stamp(sensor, frame, cloud, sweep, delivery)
                                                : SweepStamp{false, "for want of any sign"};
    sweep.stamp_at = stamp.is_at_end ? 1 : 0;
    assumption = fmt::format(
        "Scans of '{0}' have no point times, and were taken to be stamped at the sweep's {1}, {2}; 'sweep: "
        "{{direction: {3}clockwise, start_deg: first_point, stamp: {1}}}' in the rig file confirms that",
        sensor.name, stamp.is_at_end ? "end" : "start", stamp.reason, sweep.clockwise ? "" : "counter");
  } else if (is_in_firing_order &&
             std::abs(std::remainder(order->sweep.start - sweep.start, 2 * kPi)) > kSeamOff) {
    assumption = fmt::format(
        "Scans of '{}' begin elsewhere than at the {:.0f} degrees of its 'sweep'; 'start_deg: "
        "first_point' follows them",
        sensor.name, degrees(sweep.start));
  }
  return {sweep_times(cloud, sweep, *sweep.period), false, assumption, sweep};
}

void note_point_times(const PointTimes& times, const Sensor& sensor, const FrameInfo& frame, size_t order,
                      RunLog& log) {
  if (!times.assumption.empty())
    log.note(WarningCode::assumed_sweep, times.assumption, order, frame.name, sensor.name);
  if (!times.is_unknown) return;
  log.note(WarningCode::no_point_times,
           fmt::format("Scans of '{}' with no point times and no order of firing were taken as instant; "
                       "'sweep' in the rig file says otherwise",
                       sensor.name),
           order, frame.name, sensor.name);
}

Scan place_in_motion(const Rig& rig, size_t sensor, const PointCloud& cloud, const PointTimes& times,
                     Stamp stamp, const Trajectory& world_from_reference) {
  return place_moving_scan(PointArrays(cloud), times.seconds, stamp, world_from_reference,
                           rig.reference_from(sensor));
}

Scan place_at_rest(const Rig& rig, size_t sensor, const PointCloud& cloud, const Pose& world_from_reference) {
  const Pose reference_from_sensor = rig.reference_from(sensor);
  // A georeferenced cloud is far from its frame's origin, and is taken as seen from the camera.
  Pose sensor_from_scan;
  if (!rig.cameras().empty())
    sensor_from_scan.translation =
        reference_from_sensor.inverse() * rig.reference_from(rig.cameras().front()).translation;
  if (sensor_from_scan.translation.norm() < kGeoreferencedBeyond) sensor_from_scan = {};
  return {PointArrays(cloud, sensor_from_scan.translation), PointArrays(),
          world_from_reference * reference_from_sensor * sensor_from_scan};
}

}  // namespace rigfuse
