#pragma once

#include <map>
#include <mutex>

#include "rigfuse/frames/fusion_frames.h"
#include "rigfuse/frames/fusion_summary.h"

namespace rigfuse {

/// Finds out why a camera sees nothing of the scans, or sees them from afar: mostly a slip of units.
class ViewCheck {
 public:
  /// `rig` must outlive this.
  explicit ViewCheck(const Rig& rig) : rig_(rig) {}

  /// From any thread, before the frame's clouds are taken.
  void add(const FusionFrame& frame);
  /// Adds to its warnings.
  void judge(FusionSummary& summary) const;

 private:
  /// In metres.
  struct Layout {
    size_t order;
    size_t scanner;
    double apart;
    double usual_range;
  };

  const Rig& rig_;
  std::mutex mutex_;
  /// By the camera's number, in its first frame that has returns.
  std::map<size_t, Layout> layouts_;
};

}  // namespace rigfuse
