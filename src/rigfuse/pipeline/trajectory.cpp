#include "rigfuse/pipeline/trajectory.h"

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/io/input_guard.h"
#include "rigfuse/io/recording/trajectory_file.h"
#include "rigfuse/odometry/estimation.h"
#include "rigfuse/odometry/scan_feed.h"
#include "rigfuse/report/trajectory_report.h"

namespace rigfuse {

TrajectoryEstimate estimate_trajectory(const Rig& rig, const TrajectoryOptions& options) {
  return estimate_trajectory(rig, open_rig_data(rig), options);
}

TrajectoryEstimate estimate_trajectory(const Rig& rig, const RigData& data,
                                       const TrajectoryOptions& options) {
  const std::vector<size_t> scanners = scanners_of(rig);
  if (scanners.empty())
    throw Error(rig.label(), "there is no LiDAR or depth sensor with a pose to find a trajectory from",
                "Make one the 'reference', or calibrate the rig. A 2D laser does not show a motion in space");
  TrajectoryEstimate estimate = estimate_path(rig, data, scanners, options);
  const std::vector<Warning> reading = data.all_warnings();
  estimate.warnings.insert(estimate.warnings.begin(), reading.begin(), reading.end());
  return estimate;
}

std::filesystem::path save_trajectory(const Rig& rig, const TrajectoryEstimate& estimate,
                                      const std::filesystem::path& file) {
  std::filesystem::path report = std::filesystem::path(file).replace_extension(".report.html");
  check_not_input(rig, file);
  create_folder(std::filesystem::absolute(file).parent_path());
  write_trajectory(estimate.trajectory, file);
  write_file(report, trajectory_report(estimate));
  return report;
}

RigData with_trajectory(const Rig& rig, RigData data, const Progress& progress) {
  return with_motion(rig, std::move(data), scanners_of(rig), progress);
}

}  // namespace rigfuse
