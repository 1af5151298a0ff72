#pragma once

#include <filesystem>

#include "rigfuse/io/frame_source.h"

namespace rigfuse {

class CloudSeries;

/// One file per frame, from a folder, a glob or a single file, in natural order.
class FileSource final : public FrameSource {
 public:
  explicit FileSource(const Sensor& sensor);

  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return frames_; }
  [[nodiscard]] PointCloud cloud(size_t frame) const override;
  [[nodiscard]] Image image(size_t frame) const override;

  [[nodiscard]] bool holds_images() const override;
  [[nodiscard]] std::vector<Warning> warnings() const override;

 private:
  std::vector<FrameInfo> frames_;
  std::vector<Warning> time_warnings_;
  /// Null for images.
  std::shared_ptr<const CloudSeries> clouds_;
};

}  // namespace rigfuse
