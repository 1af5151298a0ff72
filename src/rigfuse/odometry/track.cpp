#include "rigfuse/odometry/track.h"

#include "rigfuse/odometry/scan_feed.h"

namespace rigfuse {

Track follow_scans(ScanFeed& feed, const MotionGuides& guides, const Progress& progress) {
  Track track;
  Odometry odometry(guides, {[&](const TimedPose& knot) { track.knots.push_back(knot); },
                             [&](const ThinScan& scan, const ScanOutcome& outcome) {
                               track.scans.add(scan);
                               track.outcomes.push_back(outcome);
                             }});
  feed.for_each(progress, [&](ThinScan scan) { return odometry.add(std::move(scan)); });
  odometry.finish();
  return track;
}

}  // namespace rigfuse
