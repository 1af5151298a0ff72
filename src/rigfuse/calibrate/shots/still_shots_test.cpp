#include <atomic>

#include "support/calibrating.h"

namespace rigfuse {
namespace {

class CountingSource final : public FrameSource {
 public:
  explicit CountingSource(std::shared_ptr<const FrameSource> source) : source_(std::move(source)) {}
  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return source_->frames(); }
  [[nodiscard]] PointCloud cloud(size_t frame) const override { return ++decoded, source_->cloud(frame); }
  [[nodiscard]] Image image(size_t frame) const override { return ++decoded, source_->image(frame); }

  mutable std::atomic<size_t> decoded = 0;

 private:
  std::shared_ptr<const FrameSource> source_;
};

}  // namespace

TEST(StillShots, EachPauseIsOneShotAndFewFramesAreDecoded) {
  for (const char* preset : {"32-beams-xyz", "whole-rig"}) {
    SCOPED_TRACE(preset);
    BoardSimulation simulation = board_preset(preset, 4);
    simulation.sensors.resize(2);
    simulation.shots = 10;
    simulation.duration = 40;
    Recording recording = simulate(simulation);
    const auto counting = std::make_shared<CountingSource>(recording.sources[1]);
    recording.sources[1] = counting;
    const Calibration result = calibrated(recording);
    expect_near_truth(result, recording, 6, 0.12);
    EXPECT_NEAR(result.sensors[1].shots_used, 10, 1);
    EXPECT_LT(counting->decoded, counting->frames().size() / 4);
  }
}

}  // namespace rigfuse
