#include "rigfuse/sim/board_simulation.h"

namespace rigfuse {
namespace {

void add_range_errors(LidarModel& lidar, const Imperfections& errors, Random random) {
  if (errors.range_scale != 1 || errors.range_offset != 0) {
    lidar.range_scale = 1 / errors.range_scale;
    lidar.range_offset = -errors.range_offset / errors.range_scale;
  }
  if ((errors.beam_range == 0 && errors.beam_elevation == 0) || lidar.beams == 1 || lidar.scattered) return;
  // The truth lists all that the beams are off by.
  lidar.ring_range_spread = 0;
  lidar.beam_corrections.clear();
  for (int ring = 0; ring < lidar.beams; ++ring) {
    lidar.beam_corrections.push_back({.ring = lidar.has_ring ? ring : -1,
                                      .elevation = lidar.has_ring ? 0 : lidar.elevation_of(ring),
                                      .range_offset = random.normal(errors.beam_range),
                                      .elevation_offset = random.normal(errors.beam_elevation)});
  }
}

/// At a `share` of 1%, the centre of a lens of 900 px is off by up to 5 px on each axis.
Intrinsics misstated(Intrinsics lens, double share, Random random) {
  const double sign = random.bits() % 2 == 0 ? 1 : -1;
  const double focal = 1 + sign * share * random.uniform(0.5, 1.5);
  lens.cx += lens.fx * random.around(0.6 * share);
  lens.cy += lens.fy * random.around(0.6 * share);
  lens.fx *= focal;
  lens.fy *= focal + random.around(0.1 * share);
  if (!lens.distortion.empty()) lens.distortion[0] += random.around(share);
  return lens;
}

Plate plate_with_margins(const Vector2& print, double margin, Random random) {
  const Vector2 before{random.uniform(0.4, 1.6), random.uniform(0.4, 1.6)};
  const Vector2 after{random.uniform(0.4, 1.6), random.uniform(0.4, 1.6)};
  return {Vector2(print + margin * (before + after)), margin * (after - before) / 2};
}

}  // namespace

void add_imperfections(BoardSimulation& simulation, const Imperfections& imperfections) {
  // Each part has numbers of its own, so that it does not depend on which others there are.
  Random seeds(Random(simulation.seed).bits());
  const Plate plate =
      plate_with_margins(extent_of(simulation.target()), imperfections.margin, Random(seeds.bits()));
  if (imperfections.margin > 0) {
    simulation.states_plate = false;
    if (simulation.other_target) {
      simulation.other_target = with_plate(*simulation.other_target, plate);
    } else {
      simulation.board.plate = plate;
    }
  }
  for (SimulatedSensor& sensor : simulation.sensors) {
    const Random random(seeds.bits());
    if (sensor.type != SensorType::camera) {
      add_range_errors(sensor.lidar, imperfections, random);
    } else if (imperfections.lens > 0) {
      sensor.stated_lens = misstated(sensor.lens, imperfections.lens, random);
    }
  }
  if (imperfections.cell_aspect != 1) simulation.cell_aspect = imperfections.cell_aspect;
  if (imperfections.clutter > 0) simulation.clutter = imperfections.clutter;
}

}  // namespace rigfuse
