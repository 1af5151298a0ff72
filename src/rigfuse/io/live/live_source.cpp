#include "rigfuse/io/live/live_source.h"

#include "rigfuse/base/error.h"

namespace rigfuse {
namespace {

class LazyFrame final : public FrameSource {
 public:
  LazyFrame(std::vector<FrameInfo> frames, std::function<PointCloud()> cloud, std::function<Image()> image)
      : frames_(std::move(frames)), cloud_(std::move(cloud)), image_(std::move(image)) {}

  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return frames_; }
  [[nodiscard]] PointCloud cloud(size_t /*frame*/) const override {
    return naming_file(frames_[0].location, cloud_);
  }
  [[nodiscard]] Image image(size_t frame) const override {
    return image_ ? naming_file(frames_[0].location, image_) : FrameSource::image(frame);
  }

 private:
  std::vector<FrameInfo> frames_;
  std::function<PointCloud()> cloud_;
  std::function<Image()> image_;
};

}  // namespace

std::shared_ptr<const FrameSource> lazy_frame(Stamp stamp, const std::string& origin,
                                              std::function<PointCloud()> cloud,
                                              std::function<Image()> image) {
  return std::make_shared<LazyFrame>(named_by_time({{.stamp = stamp}}, origin), std::move(cloud),
                                     std::move(image));
}

}  // namespace rigfuse
