#include "rigfuse/calibrate/shots/looks.h"

#include <fmt/format.h>

#include "rigfuse/base/statistics.h"
#include "rigfuse/base/text.h"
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
    if (!frame.numberings.empty()) {
      frame.others.push_back(finding);
      continue;
    }
    frame.numberings = finding.numberings;
    frame.detail = finding.detail;
    std::ranges::copy(finding.sightings, std::back_inserter(frame.sightings));
  }
  return frame;
}

/// Thrown past a detector for an image that the camera's lens is not for.
struct OtherSize : std::exception {
  OtherSize(int image_width, int image_height) : width(image_width), height(image_height) {}
  int width;
  int height;
};

/// A few odd images are skipped. If they are the rule, it is the intrinsics that are wrong, and this throws.
Diagnosis check_image_sizes(const Rig& rig, const ShotFrames& shots,
                            const std::vector<std::vector<std::string>>& other_sizes) {
  Diagnosis diagnosis;
  for (const size_t camera : rig.cameras()) {
    const FrameSource& source = *shots.sources[camera];
    std::vector<std::string> odd;
    size_t total = 0;
    size_t first = 0;
    for (size_t shot = 0; shot < shots.count(); ++shot) {
      const std::optional<size_t> frame = shots.frame(camera, shot);
      total += frame ? 1 : 0;
      if (other_sizes[camera][shot].empty()) continue;
      if (odd.empty()) first = *frame;
      odd.push_back(fmt::format("{} ({})", source.frames()[*frame].location, other_sizes[camera][shot]));
    }
    if (odd.empty()) continue;
    if (2 * odd.size() >= total) static_cast<void>(checked_image(rig, camera, source, first));
    const Intrinsics& lens = rig.intrinsics_of(camera);
    diagnosis.warn(
        WarningCode::image_size,
        fmt::format("Skipped {} of '{}', whose intrinsics are for {} x {}: {}.", counted(odd.size(), "image"),
                    rig.sensors[camera].name, lens.width, lens.height, list_in_words(odd, 10)),
        rig.sensors[camera].name);
  }
  return diagnosis;
}

double usual_range_of(const std::vector<Ray>& rays) {
  std::vector<double> ranges;
  for (const size_t i : spread_indices(rays.size(), 200)) ranges.push_back(rays[i].range);
  return median(ranges);
}

/// By sensor, of the values that are not 0.
std::vector<double> medians_of(std::vector<std::vector<double>> by_sensor) {
  std::vector<double> medians;
  for (std::vector<double>& values : by_sensor) {
    std::erase(values, 0.0);
    medians.push_back(median(values));
  }
  return medians;
}

}  // namespace

Looks look_at_shots(const Rig& rig, const TargetKind& kind, const ShotFrames& shots,
                    const CalibrateOptions& options) {
  const size_t sensors = rig.sensors.size();
  FindingsTable found(sensors, std::vector<FrameFindings>(shots.count()));
  std::vector views(shots.count(), std::vector<ViewResult>(sensors));
  std::vector spacings(sensors, std::vector<double>(shots.count()));
  std::vector ranges(sensors, std::vector<double>(shots.count()));
  std::vector other_sizes(sensors, std::vector<std::string>(shots.count()));
  const Look look = kind.look(rig);
  shots.for_each(options.progress, fmt::format("Finding the {}", kind.noun()),
                 [&](size_t sensor, size_t shot, size_t index) {
                   const SensorFrame frame = frame_of(rig, sensor, *shots.sources[sensor], index);
                   ViewResult& view = views[shot][sensor];
                   view.outcome = ViewResult::Outcome::unseen;
                   const auto image = [&] {
                     Image whole = frame.source.image(index);
                     if (const Intrinsics& lens = rig.intrinsics_of(sensor);
                         whole.width != lens.width || whole.height != lens.height)
                       throw OtherSize(whole.width, whole.height);
                     if (options.keep_previews) view.preview = encode_jpeg(shrunk(whole, kPreviewWidth), 70);
                     return whole;
                   };
                   const auto rays = [&] {
                     std::vector<Ray> all = frame.rays();
                     ranges[sensor][shot] = usual_range_of(all);
                     // One line places a ball, but not a plane.
                     if (kind.facts().has_orientation) spacings[sensor][shot] = line_spacing(all);
                     return all;
                   };
                   try {
                     found[sensor][shot] = look({sensor, frame.source, index, image, rays});
                   } catch (const OtherSize& size) {
                     other_sizes[sensor][shot] = fmt::format("{} x {}", size.width, size.height);
                     found[sensor][shot].reason =
                         fmt::format("reading: the image is {}, which the intrinsics are not for",
                                     other_sizes[sensor][shot]);
                   }
                 });

  // Not within the braces: GCC 12 destroys a nested aggregate twice if a later initialiser throws.
  const Diagnosis odd_images = check_image_sizes(rig, shots, other_sizes);
  Looks looks{.shots = {shots.sources},
              .frames = TargetFrames(sensors),
              .line_spacing = medians_of(spacings),
              .usual_range = medians_of(ranges),
              .diagnosis = odd_images};
  looks.diagnosis.add(kind.review(rig, found));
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
