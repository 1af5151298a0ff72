#pragma once

#include "rigfuse/io/bag/raw_file.h"
#include "rigfuse/io/frame_source.h"
#include "rigfuse/io/packets/livox/lvx.h"

namespace rigfuse {

/// By its extension.
bool is_lvx_file(const std::filesystem::path& path);

/// Those that have returns in the file. Throws if none has.
std::vector<LvxDevice> lvx_devices(const std::filesystem::path& path);

/// All scans as one, for a file that is one shot among several. Throws if it holds several devices.
PointCloud read_whole_lvx(const std::filesystem::path& path);

/// The scans of one device in an LVX or LVX2 file, one for each of its frames, in the device's own axes.
class LvxSource final : public FrameSource {
 public:
  /// Where there are several devices, the sensor's `topic` is the name of one.
  explicit LvxSource(const Sensor& sensor);

  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return frames_; }
  [[nodiscard]] PointCloud cloud(size_t frame) const override;
  [[nodiscard]] std::vector<Warning> warnings() const override { return warnings_; }

  /// Without times, since the sensor is then at rest.
  [[nodiscard]] PointCloud whole_cloud() const;

 private:
  /// `bytes` takes what the blocks refer to.
  void add_blocks(size_t frame, std::vector<SharedBytes>& bytes, std::vector<LivoxBlock>& blocks) const;

  RawFile file_;
  LvxVersion version_ = LvxVersion::v2;
  uint32_t device_ = 0;
  /// Each frame's offset in the file, and its size.
  std::vector<std::pair<size_t, size_t>> places_;
  std::vector<FrameInfo> frames_;
  std::vector<Warning> warnings_;
};

}  // namespace rigfuse
