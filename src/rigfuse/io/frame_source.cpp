#include "rigfuse/io/frame_source.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/io/corrected_source.h"
#include "rigfuse/io/forwarding_source.h"
#include "rigfuse/io/image/camera_source.h"
#include "rigfuse/io/live/address.h"
#include "rigfuse/io/packets/capture_source.h"
#include "rigfuse/io/packets/livox/lvx_source.h"
#include "rigfuse/io/recording/file_source.h"
#include "rigfuse/io/ros/bag_source.h"
#include "rigfuse/io/video/video_file.h"

namespace rigfuse {

namespace {

/// Adds what was assumed about a sensor to the warnings of its source.
class AssumingSource final : public ForwardingSource {
 public:
  AssumingSource(std::shared_ptr<const FrameSource> source, const Sensor& sensor)
      : ForwardingSource(std::move(source)), assumptions_(sensor.assumptions) {
    for (Warning& assumption : assumptions_) {
      if (assumption.sensor.empty()) assumption.sensor = sensor.name;
    }
  }

  [[nodiscard]] std::vector<Warning> warnings() const override {
    std::vector<Warning> all = ForwardingSource::warnings();
    all.insert(all.end(), assumptions_.begin(), assumptions_.end());
    return all;
  }

 private:
  std::vector<Warning> assumptions_;
};

/// Gives a source of depth images their clouds.
class DepthSource final : public FrameSource {
 public:
  DepthSource(std::shared_ptr<const FrameSource> images, const Sensor& sensor)
      : images_(std::move(images)), name_(sensor.name), unit_(sensor.depth_unit) {
    if (sensor.intrinsics) unprojector_.emplace(*sensor.intrinsics);
  }

  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return images_->frames(); }
  [[nodiscard]] Image image(size_t frame) const override { return images_->image(frame); }
  [[nodiscard]] bool holds_images() const override { return true; }
  [[nodiscard]] std::vector<Warning> warnings() const override { return images_->warnings(); }
  [[nodiscard]] PointCloud cloud(size_t frame) const override {
    return naming_file(frames().at(frame).location, [&] {
      if (!unprojector_)
        throw Error(fmt::format("the depth images of '{}' have no 'intrinsics'", name_),
                    "Add them to the rig file");
      return unprojector_->cloud(images_->depth(frame, unit_));
    });
  }

 private:
  std::shared_ptr<const FrameSource> images_;
  std::string name_;
  double unit_;
  std::optional<DepthUnprojector> unprojector_;
};

std::shared_ptr<const FrameSource> open_frames(const Sensor& sensor) {
  if (live_address(sensor.data))
    throw Error(sensor.data, fmt::format("'{}' is a live sensor, and this needs a recording", sensor.name),
                "Use 'rigfuse live' or 'rigfuse studio'");
  if (const std::shared_ptr<const Bag> bag = Bag::open(sensor.data)) return open_bag_source(bag, sensor);
  if (is_capture_file(sensor.data) && !sensor.is_camera()) return std::make_shared<CaptureSource>(sensor);
  if (is_lvx_file(sensor.data) && !sensor.is_camera() && std::filesystem::is_regular_file(sensor.data))
    return std::make_shared<LvxSource>(sensor);
  if (sensor.type >= SensorType::depth && !videos_named_by(sensor.data).empty())
    return open_video_file(sensor);
  auto files = std::make_shared<FileSource>(sensor);
  return sensor.is_camera() ? with_orientation(sensor, files) : files;
}

}  // namespace

Image FrameSource::image(size_t frame) const {
  throw Error(frames().at(frame).location, "this is a scan, not an image", "Check the sensor's 'type'");
}

std::shared_ptr<const FrameSource> open_source(const Sensor& sensor) {
  std::shared_ptr<const FrameSource> source = open_frames(sensor);
  if (sensor.type == SensorType::depth && source->holds_images())
    source = std::make_shared<DepthSource>(source, sensor);
  if (sensor.is_camera()) source = with_one_bit_depth(sensor, source);
  if (!sensor.assumptions.empty()) source = std::make_shared<AssumingSource>(source, sensor);
  // Outermost, where `as_recorded` looks for them.
  return with_corrections(sensor, std::move(source));
}

std::vector<Warning> warnings_of(const FrameSources& sources) {
  std::vector<Warning> warnings;
  for (const std::shared_ptr<const FrameSource>& source : sources) {
    for (const Warning& warning : source->warnings()) {
      const auto same = std::ranges::find(warnings, warning.message, &Warning::message);
      if (same == warnings.end()) {
        warnings.push_back(warning);
      } else if (same->sensor != warning.sensor) {
        same->sensor.clear();  // It concerns several.
      }
    }
  }
  return warnings;
}

std::vector<FrameInfo> named_by_time(std::vector<FrameInfo> frames, const std::string& recording) {
  std::map<Stamp, int> uses;
  for (FrameInfo& frame : frames) {
    const int earlier = uses[frame.stamp.value()]++;
    frame.name = earlier == 0 ? std::to_string(frame.stamp->count())
                              : fmt::format("{}_{}", frame.stamp->count(), earlier);
    frame.location = fmt::format("{} at {} s", recording, format_stamp(*frame.stamp));
  }
  return frames;
}

FrameSources open_sources(const Rig& rig) {
  FrameSources sources;
  for (const Sensor& sensor : rig.sensors) {
    if (sensor.data.empty()) {
      throw Error(rig.label(), fmt::format("sensor '{}' has no 'data'", sensor.name),
                  "Name its folder, glob or file");
    }
    sources.push_back(open_source(sensor));
  }
  return sources;
}

Image checked_image(const Rig& rig, size_t camera, const FrameSource& source, size_t frame) {
  const Intrinsics& lens = rig.intrinsics_of(camera);
  Image image = source.image(frame);
  if (image.width == lens.width && image.height == lens.height) return image;
  const bool swapped = image.width == lens.height && image.height == lens.width;
  throw Error(source.frames()[frame].location,
              fmt::format("the image is {} x {}, but the intrinsics of '{}' are for {} x {}", image.width,
                          image.height, rig.sensors[camera].name, lens.width, lens.height),
              swapped ? "Width and height look swapped: the size is [width, height]"
                      : "Use intrinsics for this image size, or images at the calibrated size");
}

}  // namespace rigfuse
