#include "rigfuse/io/frame_source.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/io/recording/file_source.h"

namespace rigfuse {

FrameSources open_sources(const Rig& rig) {
  FrameSources sources;
  for (const Sensor& sensor : rig.sensors) {
    if (sensor.data.empty()) {
      throw Error(rig.label(), fmt::format("sensor '{}' has no 'data'", sensor.name),
                  "Name its folder, glob or file");
    }
    sources.push_back(std::make_shared<FileSource>(sensor));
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
