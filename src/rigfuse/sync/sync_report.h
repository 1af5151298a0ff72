#pragma once

#include "rigfuse/sync/timing.h"

namespace rigfuse {

struct SyncReport {
  struct Entry {
    Timeline timeline;
    /// Empty with fewer than two times.
    std::optional<SensorTiming> timing;
    /// By frame of the reference.
    std::vector<std::optional<size_t>> partners;
    std::optional<PairTiming> pairs;

    [[nodiscard]] size_t pair_count() const;
  };
  size_t reference = 0;
  /// By sensor.
  std::vector<Entry> sensors;
  std::vector<Warning> warnings;

  /// A row per frame of the reference: each sensor's frame and its time.
  [[nodiscard]] std::string csv() const;
  [[nodiscard]] std::string text() const;
  [[nodiscard]] std::string json() const;
};

/// Pairs each sensor's frames with the reference's, within `tolerance` seconds if that is given.
SyncReport sync_report(const Rig& rig, const FrameSources& sources, std::optional<double> tolerance = {});

}  // namespace rigfuse
