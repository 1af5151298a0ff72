#include "rigfuse/calibrate/flow.h"

#include <fmt/format.h>

#include "rigfuse/calibrate/diagnosis/blame.h"
#include "rigfuse/calibrate/diagnosis/diagnosis.h"
#include "rigfuse/calibrate/diagnosis/judge.h"
#include "rigfuse/calibrate/diagnosis/verdict.h"
#include "rigfuse/calibrate/fit/kept_offsets.h"
#include "rigfuse/calibrate/fit/target_results.h"
#include "rigfuse/calibrate/shots/target_looker.h"
#include "rigfuse/calibrate/start/board_choice.h"
#include "rigfuse/calibrate/start/misreadings.h"
#include "rigfuse/calibrate/start/swapped_frames.h"

namespace rigfuse {
namespace {

/// The sensors as far as their sightings connect them.
struct Search {
  Rig rig;
  SizedTarget target;
  Sighted sighted;
  Diagnosis diagnosis;

  /// The share of the shots on which the best 3D scanner agrees with the cameras. 1 where there is none to
  /// ask.
  [[nodiscard]] double agreement() const {
    std::optional<double> best;
    for (const size_t s : rig.ranging_sensors()) {
      if (rig.sensors[s].type != SensorType::laser2d && !rig.cameras().empty())
        best = std::max(best.value_or(0), sighted.guess.poses.agreement[s]);
    }
    return best.value_or(1);
  }
};

Search search_at_size(const Rig& rig, const SizedTarget& target, const ShotFrames& shots,
                      const CalibrateOptions& options) {
  Looks looks = look_at_shots(rig, *target.kind, shots, options);
  for (const size_t camera : rig.cameras())
    looks.frames[camera] = without_posters(std::move(looks.frames[camera]));
  Diagnosis diagnosis = looks.diagnosis;
  diagnosis.add(check_cloud_units(rig, looks));
  const RereadRig reread = reread_lenses(rig, looks.frames);
  diagnosis.add(reread.diagnosis);
  Sighted sighted = connect_sensors(reread.rig, *target.kind, looks);
  if (const std::vector<FrameSwap> swaps = find_swapped_frames(reread.rig, sighted);
      !swaps.empty() && !sighted.diagnosis.refuses) {
    diagnosis.add(describe_swaps(rig, sighted.looks.shots, swaps));
    sighted = connect_sensors(reread.rig, *target.kind, with_swaps(looks, swaps));
  }
  diagnosis.add(sighted.diagnosis);
  return {reread.rig, target, std::move(sighted), diagnosis};
}

/// Where the scans hold nothing of the target's size that moves as the cameras see it move, it may be of
/// quite another.
Search search_any_size(const Rig& rig, const SizedTarget& target, const ShotFrames& shots,
                       const CalibrateOptions& options) {
  // Three shots agree by chance, so it takes half of them to be sure.
  constexpr double kSure = 0.5;
  constexpr size_t kLeastShots = 4;
  Search best = search_at_size(rig, target, shots, options);
  const bool is_mispaired =
      std::ranges::any_of(best.sighted.guess.poses.better_shift, [](int shift) { return shift != 0; });
  if (best.diagnosis.refuses || is_mispaired || shots.count() < kLeastShots) return best;
  // Each search finds sizes from 0.6 to 1.6 times its own.
  for (const double factor : {2.0, 0.5}) {
    SizedTarget other = target;
    other.kind = target.kind->resized(factor);
    other.factor = factor;
    if (best.agreement() > kSure || !other.kind) break;
    Search search = search_at_size(rig, other, shots, options);
    if (search.agreement() > kSure && search.agreement() * static_cast<double>(shots.count()) >= kLeastShots)
      best = std::move(search);
  }
  return best;
}

/// The result that was asked for, and beside it the corrected one where that is of use.
Calibration fit_and_judge(const Search& search, const TargetKind& stated, const CalibrateOptions& options,
                          const Diagnosis& said) {
  const Rig& rig = search.rig;
  const SizedTarget& target = search.target;
  const TargetKind& kind = *target.kind;
  FreeFit free = fit_freely(rig, kind, search.sighted, options);
  const bool measures_scale = target.is_measured || target.factor != 1;
  const Causes causes = weigh_causes(rig, free.built, extent_of(kind.target()), !measures_scale);

  // A ball's outlines hardly tell a lens from the ball's size. Unless asked, its lenses are only tested, with
  // that size free.
  const bool tries_corrections = kind.facts().has_orientation || options.refine_sensors;
  TargetFit fit{free.built, free.start, FitStatus::converged, std::vector<bool>(rig.sensors.size())};
  if (tries_corrections)
    fit =
        fit_corrected(with_target_as_blamed(std::move(fit), causes, measures_scale), options.refine_sensors);
  const Calibration corrected = measure_fit(rig, kind, fit, free, options.method);
  const Blame blame = assign_blame(rig, stated, target, causes, sensor_changes(rig, fit), corrected, options);
  const bool has_corrected = fit.status == FitStatus::converged;
  std::optional<RivalPoses> rival;
  if (blame.is_unsure) rival = RivalPoses::of(free.built.problem, free.start);

  Calibration result = corrected;
  if (!options.refine_sensors) {
    if (!rival && blame.lenses_are_off) rival = RivalPoses::of(fit.built.problem, fit.start);
    if (!tries_corrections) fit = with_target_as_blamed(std::move(fit), causes, measures_scale);
    // The target must not take up what is wrong with the sensors.
    if (blame.ranges_are_off || blame.lenses_are_off) fit = with_target_held(std::move(fit));
    fit = with_given_lenses(std::move(fit), options.refine_intrinsics);
    // A lens that is plainly wrong misplaces the targets by more than a turn can take up.
    if (blame.ranges_are_off && !blame.lenses_are_off) {
      KeptOffsets kept = fit_with_offsets_kept(std::move(fit));
      fit = std::move(kept.fit);
      if (!rival) rival = std::move(kept.without_offsets);
    } else {
      fit = solved_again(with_given_ranges(std::move(fit)));
    }
    result = measure_fit(rig, kind, fit, free, options.method);

    const bool is_named = blame.ranges_are_off || blame.lenses_are_off;
    if (has_corrected && (is_named || (tries_corrections && is_clearly_better(corrected, result))))
      result.corrected = {corrected.rig, corrected.sensors};
  }
  if (rival) result.sensors = widened_to(std::move(result.sensors), *rival);

  Diagnosis diagnosis = said;
  diagnosis.add(blame.diagnosis);
  diagnosis.add(diagnose_fit(fit.status));
  result = with_diagnosis(std::move(result), diagnosis);
  const Diagnosis judged = diagnose(result, kind.facts(), free.start);
  return with_diagnosis(std::move(result), judged);
}

/// The written rig files get the size that the poses rest on.
Calibration with_size_reported(Calibration calibration, const TargetKind& stated, const SizedTarget& sized) {
  const bool is_measured = calibration.sensors[calibration.rig.reference].shots_used > 0 &&
                           !calibration.rig.ranging_sensors().empty();
  if (const std::optional<std::string> wrong_unit = stated.describe_unit(calibration.target, is_measured)) {
    std::erase_if(calibration.warnings,
                  [](const Warning& warning) { return warning.kind() == WarningCode::target_scale; });
    calibration.warn(WarningCode::target_scale, *wrong_unit);
  }
  if (sized.completes_rig || calibration.has_warning(WarningCode::target_scale))
    calibration.rig.target = with_plate(calibration.target, plate_of(sized.kind->target()));
  if (calibration.corrected) calibration.corrected->rig.target = calibration.rig.target;
  return calibration;
}

}  // namespace

void check_request(const Rig& rig, const TargetKind& kind, const CalibrateOptions& options) {
  if (rig.sensors.size() < 2)
    throw Error(rig.label(), "there is only one sensor", "List the sensors to calibrate to each other");
  for (const size_t camera : rig.cameras()) static_cast<void>(rig.intrinsics_of(camera));
  for (const Sensor& sensor : rig.sensors) {
    if (options.method != Method::joint &&
        ((sensor.type == SensorType::laser2d && kind.facts().has_orientation) || sensor.is_constrained())) {
      throw Error(rig.label(),
                  fmt::format("the {} method cannot handle '{}', as it knows no fixed axes, priors, or 2D "
                              "lasers with a flat target",
                              name_of(options.method), sensor.name),
                  "Use the joint method");
    }
    naming_file(rig.label(), [&] { kind.check_sensor(sensor); });
  }
}

Calibration calibrate_with(const Rig& rig, const TargetKind& stated, const FrameSources& sources,
                           const CalibrateOptions& options) {
  Diagnosis said{warnings_of(sources)};
  const SizedTarget target = stated.measure(rig, sources, options);
  said.add(target.diagnosis);

  const ShotFrames shots = TargetLooker(rig, target.kind).pick(sources, options.progress);
  said.add({shots.shots.warnings});

  const Search search = search_any_size(rig, target, shots, options);
  said = without_settled_doubts(std::move(said), rig, search.rig);
  said.add(search.diagnosis);

  ProgressCounter solving(options.progress, "Solving", 1);
  Calibration calibration = fit_and_judge(search, *target.kind, options, said);
  solving.step();
  return with_verdict(with_size_reported(std::move(calibration), stated, target));
}

}  // namespace rigfuse
