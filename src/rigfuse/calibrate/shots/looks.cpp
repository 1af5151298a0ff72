#include "rigfuse/calibrate/shots/looks.h"

#include "rigfuse/base/statistics.h"
#include "rigfuse/calibrate/shots/target_looker.h"
#include "rigfuse/io/image/codecs.h"
#include "rigfuse/sensor/opencv_image.h"

namespace rigfuse {
namespace {

constexpr int kPreviewWidth = 700;

/// By sensor and shot.
using FindingsTable = std::vector<std::vector<FrameFindings>>;

/// A shot with the code of one target in it.
using CodedShot = std::pair<size_t, std::string>;

/// Those of one code follow each other, so that frames paired a shot apart show.
std::vector<CodedShot> coded_shots(const TargetKind& kind, const FindingsTable& found, size_t count) {
  std::vector<CodedShot> shots;
  for (const std::string_view code : kind.facts().codes) {
    for (size_t shot = 0; shot < count; ++shot) {
      if (std::ranges::any_of(found, [&](const auto& of_sensor) {
            return std::ranges::count(of_sensor[shot].findings, code, &Finding::code) > 0;
          }))
        shots.emplace_back(shot, code);
    }
  }
  if (!shots.empty()) return shots;
  for (size_t shot = 0; shot < count; ++shot) shots.emplace_back(shot, "");
  return shots;
}

TargetFrame frame_with_code(const FrameFindings& found, const std::string& code) {
  TargetFrame frame{{code}};
  for (const Finding& finding : found.findings) {
    if (finding.code != code) continue;
    frame.numberings = finding.numberings;
    frame.detail = finding.detail;
    // A scan may hold several things that look like it, while an image gives one set of points.
    if (!finding.numberings.empty()) frame.sightings.clear();
    std::ranges::copy(finding.sightings, std::back_inserter(frame.sightings));
  }
  return frame;
}

}  // namespace

Looks look_at_shots(const Rig& rig, const TargetKind& kind, const ShotFrames& shots,
                    const CalibrateOptions& options) {
  const size_t sensors = rig.sensors.size();
  FindingsTable found(sensors, std::vector<FrameFindings>(shots.count()));
  std::vector views(shots.count(), std::vector<ViewResult>(sensors));
  std::vector spacings(sensors, std::vector<double>(shots.count()));
  const Look look = kind.look(rig);
  shots.for_each(options.progress, fmt::format("Finding the {}", kind.noun()),
                 [&](size_t sensor, size_t shot, size_t index) {
                   const SensorFrame frame = frame_of(rig, sensor, *shots.sources[sensor], index);
                   ViewResult& view = views[shot][sensor];
                   view.outcome = ViewResult::Outcome::unseen;
                   const auto image = [&] {
                     Image whole = frame.image();
                     if (options.keep_previews) view.preview = encode_jpeg(shrunk(whole, kPreviewWidth), 70);
                     return whole;
                   };
                   const auto rays = [&] {
                     std::vector<Ray> all = frame.rays();
                     // One line places a ball, but not a plane.
                     if (kind.facts().has_orientation) spacings[sensor][shot] = line_spacing(all);
                     return all;
                   };
                   found[sensor][shot] = look({sensor, frame.source, index, image, rays});
                 });

  Looks looks{
      .shots = {shots.sources}, .frames = TargetFrames(sensors), .diagnosis = kind.review(rig, found)};
  for (std::vector<double>& of_sensor : spacings) {
    std::erase(of_sensor, 0.0);
    looks.line_spacing.push_back(median(of_sensor));
  }
  for (const auto& [shot, code] : coded_shots(kind, found, shots.count())) {
    const std::string& name = looks.shots.shots.shots.emplace_back(shots.shots.shots[shot]).name;
    ShotResult& result = looks.results.emplace_back(ShotResult{
        .name = code.empty() ? name : fmt::format("{}, {}", name, code), .code = code, .views = views[shot]});
    for (size_t s = 0; s < sensors; ++s) {
      const TargetFrame& frame = looks.frames[s].emplace_back(frame_with_code(found[s][shot], code));
      const std::string& reason = found[s][shot].reason;
      if (shots.frame(s, shot))
        result.views[s].reason = reason.empty() ? kind.explain(rig.sensors[s], frame) : reason;
    }
  }
  return looks;
}

std::vector<Sightings> sightings_of(const TargetFrames& frames) {
  std::vector<Sightings> sightings(frames.size());
  for (size_t s = 0; s < frames.size(); ++s) {
    for (const TargetFrame& frame : frames[s]) sightings[s].push_back(frame.sightings);
    discount_furniture(sightings[s]);
  }
  return sightings;
}

}  // namespace rigfuse
