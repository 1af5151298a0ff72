#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "rigfuse/io/frame_source.h"

namespace rigfuse {

/// Another source as it is, for a wrapper to change one thing about.
class ForwardingSource : public FrameSource {
 public:
  explicit ForwardingSource(std::shared_ptr<const FrameSource> source) : source_(std::move(source)) {}

  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return source_->frames(); }
  [[nodiscard]] PointCloud cloud(size_t frame) const override { return source_->cloud(frame); }
  [[nodiscard]] Image image(size_t frame) const override { return source_->image(frame); }
  [[nodiscard]] DepthMap depth(size_t frame, double unit) const override {
    return source_->depth(frame, unit);
  }
  [[nodiscard]] bool holds_images() const override { return source_->holds_images(); }
  [[nodiscard]] std::vector<Warning> warnings() const override { return source_->warnings(); }

 private:
  std::shared_ptr<const FrameSource> source_;
};

}  // namespace rigfuse
