#pragma once

#include "rigfuse/base/parallel.h"
#include "rigfuse/io/corrected_source.h"

namespace rigfuse {

/// Frames that a program already holds: all clouds, or all images.
class MemorySource final : public FrameSource {
 public:
  /// All frames of another source, decoded once. Clouds are held as they were recorded, since a job
  /// corrects them.
  static std::shared_ptr<MemorySource> holding(const FrameSource& source, bool as_images) {
    auto held = std::make_shared<MemorySource>();
    held->frames_ = source.frames();
    as_images ? held->images_.resize(held->frames_.size()) : held->clouds_.resize(held->frames_.size());
    parallel_for(held->frames_.size(), [&](size_t frame) {
      if (as_images) {
        held->images_[frame] = source.image(frame);
        held->images_[frame].bytes.share();
      } else {
        held->clouds_[frame] = as_recorded(source).cloud(frame);
        held->clouds_[frame].share();
      }
    });
    return held;
  }
  void add(FrameInfo info, PointCloud cloud) {
    frames_.push_back(std::move(info));
    cloud.share();
    clouds_.push_back(std::move(cloud));
  }
  void add(FrameInfo info, Image image) {
    frames_.push_back(std::move(info));
    image.bytes.share();
    images_.push_back(std::move(image));
  }

  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return frames_; }
  [[nodiscard]] PointCloud cloud(size_t frame) const override { return clouds_.at(frame); }
  [[nodiscard]] Image image(size_t frame) const override { return images_.at(frame); }

 private:
  std::vector<FrameInfo> frames_;
  std::vector<PointCloud> clouds_;
  std::vector<Image> images_;
};

}  // namespace rigfuse
