#include "rigfuse/calibrate/fit/corrections.h"

namespace rigfuse {
namespace {

BeamCorrection& beam_for(std::vector<BeamCorrection>& beams, int ring, double elevation) {
  // Closer than any LiDAR's beams.
  constexpr double kSameBeam = radians(0.04);
  const auto found = std::ranges::find_if(beams, [&](const BeamCorrection& beam) {
    return ring >= 0 && beam.ring >= 0
               ? beam.ring == ring
               : std::abs(beam.elevation + beam.elevation_offset - elevation) < kSameBeam;
  });
  return found != beams.end() ? *found : beams.emplace_back(BeamCorrection{ring, elevation});
}

void add_corrections(const ScannerBlocks& scanner, const ScannerErrors& errors, bool with_rings,
                     bool has_inferred_rings, Sensor& sensor) {
  const double scale = 1 / (1 - errors.range_scale);
  sensor.range_scale *= scale;
  sensor.range_offset = scale * (sensor.range_offset + errors.range_offset);
  for (BeamCorrection& beam : sensor.beams) beam.range_offset *= scale;
  // A rig file names all beams in one way.
  const bool by_elevation = has_inferred_rings || (!sensor.beams.empty() && sensor.beams.front().ring < 0);
  const bool with_lifts = !errors.lifts.isZero(0);
  if (!with_rings && !with_lifts) return;
  for (const auto& [ring, entry] : scanner.entry_of_ring) {
    BeamCorrection& beam = beam_for(sensor.beams, by_elevation ? -1 : ring, scanner.ring_elevations[entry]);
    if (with_rings) beam.range_offset -= scale * errors.rings[entry];
    if (with_lifts) beam.elevation_offset += errors.lifts[entry];
  }
}

}  // namespace

Rig with_fitted_sensors(Rig rig, const TargetFit& fit, const std::vector<bool>& has_inferred_rings) {
  const std::vector<Block>& blocks = fit.built.problem.blocks;
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    if (!fit.start.reference_from_sensor[s]) continue;
    if (const std::optional<LensBlock>& lens = fit.built.lenses[s])
      rig.sensors[s].intrinsics = lens->current(blocks);
    if (const std::optional<ScannerBlocks>& scanner = fit.built.scanners[s])
      add_corrections(*scanner, scanner->errors(blocks), fit.corrects_rings[s], has_inferred_rings[s],
                      rig.sensors[s]);
  }
  return rig;
}

}  // namespace rigfuse
