#include "rigfuse/live/shot_list.h"

#include <fmt/chrono.h>

#include <nlohmann/json.hpp>

#include "rigfuse/base/file.h"
#include "rigfuse/calibrate/shots/target_looker.h"
#include "rigfuse/io/calibration/rig_file.h"
#include "rigfuse/io/recording/save_frames.h"

namespace rigfuse {
namespace {

class ListedSource final : public FrameSource {
 public:
  ListedSource(const ShotList& shots, size_t sensor) {
    for (const ListedShot& shot : shots) {
      const ListedShot::Frame& frame = shot.frames[sensor];
      if (!frame.source) continue;
      frames_.push_back({shot.name, {}, frame.source->frames()[frame.frame].location});
      listed_.push_back(frame);
    }
  }

  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return frames_; }
  [[nodiscard]] PointCloud cloud(size_t frame) const override {
    return listed_[frame].source->cloud(listed_[frame].frame);
  }
  [[nodiscard]] Image image(size_t frame) const override {
    return listed_[frame].source->image(listed_[frame].frame);
  }

 private:
  std::vector<FrameInfo> frames_;
  std::vector<ListedShot::Frame> listed_;
};

FrameSources sources_of(const Rig& rig, const ShotList& shots) {
  FrameSources sources;
  for (size_t s = 0; s < rig.sensors.size(); ++s) sources.push_back(std::make_shared<ListedSource>(shots, s));
  return sources;
}

std::filesystem::path new_dated_folder(const std::filesystem::path& parent) {
  create_folder(parent);
  const std::string date = fmt::format("{:%Y-%m-%d_%H-%M-%S}", fmt::localtime(std::time(nullptr)));
  for (int copy = 1;; ++copy) {
    std::filesystem::path folder = parent / (copy == 1 ? date : fmt::format("{}_{}", date, copy));
    if (std::filesystem::create_directory(folder)) return folder;
  }
}

}  // namespace

std::string shot_name(size_t number) { return fmt::format("shot{:03}", number); }

ShotList list_shots(const Rig& rig, const Progress& progress) {
  const FrameSources sources = open_sources(rig);
  const PickedShots picked = rig.target ? TargetLooker(rig, *rig.target).pick(sources, progress)
                                        : pick_shots(rig, sources, nullptr, 0, progress);
  // A saved run keeps the names of its shots.
  const bool is_named = std::ranges::all_of(picked.shots.shots, [](const Shot& shot) {
    return shot.name.starts_with("shot") && shot.name.size() == shot_name(0).size();
  });
  ShotList shots;
  for (const Shot& shot : picked.shots.shots) {
    shots.push_back({is_named ? shot.name : shot_name(shots.size() + 1), {}});
    for (size_t s = 0; s < sources.size(); ++s)
      shots.back().frames.push_back(
          {shot.frames[s] ? picked.sources[s] : nullptr, shot.frames[s].value_or(0)});
  }
  return shots;
}

Calibration calibrate_shots(const Rig& rig, const ShotList& shots, const CalibrateOptions& options) {
  return calibrate(rig, sources_of(rig, shots), options);
}

std::string detections_json(const Calibration& calibration) {
  using Json = nlohmann::ordered_json;
  const Vector2 extent = extent_of(calibration.target);
  Json json = {{"version", 1},
               {"target", noun_of(calibration.target)},
               {"extent", {extent.x(), extent.y()}},
               {"shots", Json::array()}};
  for (const ShotResult& shot : calibration.shots) {
    Json entry = {{"name", shot.name}, {"pixels", Json::object()}};
    if (const std::optional<Pose>& pose = shot.reference_from_target) {
      const Eigen::Vector4d turn = pose->quaternion().coeffs();
      entry["reference_from_target"] = {
          {"translation", std::vector<double>(pose->translation.begin(), pose->translation.end())},
          {"quaternion_xyzw", std::vector<double>(turn.begin(), turn.end())}};
    }
    for (size_t s = 0; s < shot.views.size(); ++s) {
      for (const CornerResidual& corner : shot.views[s].corners)
        entry["pixels"][calibration.rig.sensors[s].name].push_back(
            {std::round(1e3 * corner.pixel.x()) / 1e3, std::round(1e3 * corner.pixel.y()) / 1e3});
    }
    json["shots"].push_back(std::move(entry));
  }
  return json.dump(-1, ' ', false, Json::error_handler_t::replace) + "\n";
}

std::filesystem::path save_run(const Rig& rig, const ShotList& shots, const Calibration& calibration,
                               const std::filesystem::path& runs, const Progress& progress) {
  const std::filesystem::path folder = new_dated_folder(runs);
  try {
    Rig input = rig;
    Calibration result = calibration;
    if (calibration.method != Method::scenes) {
      input = save_frames(rig, {sources_of(rig, shots)}, folder / "shots", progress);
      input.trajectory.reset();
      // The rig.yaml keeps the rig's own sources, so that it serves for the next recording or for `live`.
      result.rig.file.clear();
    }
    write_rig(input, folder / "input.yaml");
    write_file(folder / "detections.json", detections_json(result));
    save_calibration(result, folder);
  } catch (...) {
    std::filesystem::remove_all(folder);
    throw;
  }
  return folder;
}

}  // namespace rigfuse
