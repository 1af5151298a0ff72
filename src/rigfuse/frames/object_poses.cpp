#include "rigfuse/frames/object_poses.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/recording/trajectory_file.h"

namespace rigfuse {
namespace {

/// For each image, from poses over time or from one pose per image. Empty where they do not reach.
std::vector<std::optional<Pose>> poses_at_images(const PoseList& list, const Timeline& images,
                                                 const std::filesystem::path& file) {
  std::vector<std::optional<Pose>> poses;
  if (list.has_times && has_times(images)) {
    const Trajectory trajectory(list.poses);
    for (const FrameInfo& image : images.frames) {
      poses.push_back(trajectory.reach(*image.stamp) == Trajectory::Reach::beyond
                          ? std::nullopt
                          : std::optional(trajectory.at(*image.stamp)));
    }
    return poses;
  }
  if (list.poses.size() != images.frames.size()) {
    throw Error(file,
                fmt::format("it has {} for the {} of '{}'", counted(list.poses.size(), "pose"),
                            counted(images.frames.size(), "image"), images.sensor),
                "Give one pose per image, or times for both");
  }
  for (const TimedPose& sample : list.poses) poses.emplace_back(sample.pose);
  return poses;
}

}  // namespace

std::vector<std::optional<Pose>> reference_from_object(const Rig& rig, const RigData& data,
                                                       const Timeline& images,
                                                       const std::filesystem::path& track, bool in_world) {
  std::vector<std::optional<Pose>> poses(images.frames.size(), Pose());
  if (!track.empty()) poses = poses_at_images(read_poses(track), images, track);
  if (!in_world) return poses;
  if (!rig.trajectory)
    throw Error(rig.label(), "there is no 'trajectory', so there is no world frame",
                "Add one, or give the object in the reference's frame");
  PoseList drive{data.trajectory ? data.trajectory->samples() : std::vector<TimedPose>(),
                 data.trajectory.has_value()};
  for (const Pose& pose : data.frame_poses) drive.poses.push_back({{}, pose});
  const std::vector<std::optional<Pose>> world_from_reference =
      poses_at_images(drive, images, rig.trajectory->data);
  for (size_t i = 0; i < poses.size(); ++i) {
    poses[i] = poses[i] && world_from_reference[i]
                   ? std::optional(world_from_reference[i]->inverse() * *poses[i])
                   : std::nullopt;
  }
  return poses;
}

}  // namespace rigfuse
