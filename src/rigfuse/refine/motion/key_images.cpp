#include "rigfuse/refine/motion/key_images.h"

#include <opencv2/imgproc.hpp>

#include "rigfuse/base/error.h"
#include "rigfuse/base/parallel.h"
#include "rigfuse/frames/placement.h"
#include "rigfuse/sensor/opencv_image.h"

namespace rigfuse {

KeyImages read_key_images(const Rig& rig, size_t camera, const FrameSource& source,
                          std::span<const size_t> frames, std::span<const Stamp> stamps) {
  constexpr double kMostPixels = 1e6;
  // Makes the images smooth enough to be read between their pixels.
  constexpr double kBlur = 0.7;
  const Intrinsics& lens = rig.intrinsics_of(camera);
  const double factor = std::max(1.0, std::sqrt(static_cast<double>(lens.width) * lens.height / kMostPixels));
  const cv::Size size(static_cast<int>(std::ceil(lens.width / factor)),
                      static_cast<int>(std::ceil(lens.height / factor)));
  const auto small_grey = [&](Image image) {
    if (image.bits != 8) image = to_rgb8(std::move(image));
    cv::Mat grey;
    cv::resize(grey_mat(image), grey, size, 0, 0, cv::INTER_AREA);
    return grey;
  };
  KeyImages keys{
      std::vector<KeyImage>(frames.size()),
      {},
      {static_cast<double>(lens.width) / size.width, static_cast<double>(lens.height) / size.height}};
  if (std::optional<Image> mask = read_mask(rig.sensors[camera]))
    keys.mask = small_grey(std::move(*mask)) > 0;
  RunLog log;
  parallel_in_order(frames.size(), [&](size_t i) {
    log.unless_damaged(i, [&] {
      keys.images[i].stamp = stamps[frames[i]];
      cv::GaussianBlur(small_grey(checked_image(rig, camera, source, frames[i])), keys.images[i].grey, {},
                       kBlur);
    });
  });
  std::erase_if(keys.images, [](const KeyImage& image) { return image.grey.empty(); });
  if (keys.images.empty() && !frames.empty()) throw log.failure(rig.label());
  keys.warnings = log.warnings();
  return keys;
}

}  // namespace rigfuse
