#pragma once

#include "rigfuse/io/frame_source.h"

namespace rigfuse {

/// Frames that a program already holds: all clouds, or all images.
class MemorySource final : public FrameSource {
 public:
  void add(FrameInfo info, PointCloud cloud) {
    frames_.push_back(std::move(info));
    clouds_.push_back(std::move(cloud));
  }
  void add(FrameInfo info, Image image) {
    frames_.push_back(std::move(info));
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
