#include "rigfuse/calibrate/diagnosis/blame.h"

#include <fmt/format.h>

namespace rigfuse {
namespace {

/// Data sheets allow about this much, and a smaller offset is seldom told from a print that is slightly off.
constexpr double kOffsetWorthNaming = 0.02;
/// Of the cells' sides. Less is within what a ruler shows.
constexpr double kAspectWorthNaming = 0.01;

void blame_target(const TargetKind& stated, const SizedTarget& sized, const Causes& causes, Blame& blame) {
  const double scale = sized.factor * (1 + causes.scale.size);
  if (!sized.is_measured && (causes.scale.is_picked() || sized.factor != 1))
    blame.diagnosis.warn(WarningCode::target_scale,
                         stated.describe_scale(scale, sized.factor * causes.scale.sigma));
  if (causes.aspect.is_picked()) {
    blame.diagnosis.warn(
        WarningCode::target_shape,
        fmt::format("The {0}'s cells are oblong, with an aspect of {1:.4f} +- {2:.4f}: they are {3:.1f}% {4} "
                    "than wide, with the {0}'s long side level. "
                    "The lens is not the cause. The poses allow for it. Print it again without fitting it to "
                    "the page, and measure both sides.",
                    stated.noun(), 1 + causes.aspect.size, causes.aspect.sigma,
                    100 * std::abs(causes.aspect.size), causes.aspect.size > 0 ? "taller" : "shorter"));
  }
  if (causes.bend.is_picked()) {
    blame.diagnosis.warn(WarningCode::target_shape,
                         fmt::format("The {} is bent by about {:.0f} mm at its edge. The poses allow for "
                                     "that, as long as it kept its shape. A stiffer one is better.",
                                     stated.noun(), 1e3 * causes.bend.size));
  }
}

/// `fitted` is the offset with the target held, and its sigma.
void blame_ranges(const std::string& name, const Cause& offset, const Vector2& fitted, const Cause& scale,
                  std::string_view noun, bool is_refined, Blame& blame) {
  if (std::abs(fitted[0]) < std::max(kOffsetWorthNaming, 3 * fitted[1]) || !offset.is_possible()) return;
  const std::string reading =
      fmt::format("'{}' reads {:.0f} +- {:.1f} mm {}", name, 1e3 * std::abs(fitted[0]), 1e3 * fitted[1],
                  fitted[0] < 0 ? "long" : "short");
  if (!offset.is_picked() && !scale.is_picked() && scale.is_possible()) {
    blame.ranges_are_off = true;
    blame.diagnosis.warn(
        WarningCode::ambiguous_cause,
        fmt::format("Either {}, or the {} is {:.1f}% {} than stated: these shots cannot tell a range offset "
                    "from a wrong size. The stated size is kept, "
                    "and the covariance covers both. Measure it, and record it both near and far.",
                    reading, noun, 100 * std::abs(scale.size), scale.size > 0 ? "larger" : "smaller"),
        name);
  } else if (offset.odds > 1) {
    blame.ranges_are_off = true;
    blame.diagnosis.warn(
        WarningCode::range_offset,
        fmt::format("{}{}. {} a 'range_offset' of {:.3f} m.", reading,
                    scale.is_picked() ? "" : fmt::format(", and the {}'s stated size is kept", noun),
                    is_refined ? "The new rig file corrects that by"
                               : "rig.yaml has the best pose for the ranges as they are, and "
                                 "rig.corrected.yaml the true one, with",
                    fitted[0]),
        name);
  }
}

void blame_lens(const std::string& name, const LensComparison& lens, bool is_turned,
                const CalibrateOptions& options, Blame& blame) {
  if (!is_turned && !lens.is_mismatch()) return;
  const std::string finding = !is_turned
                                  ? lens.describe(name)
                                  : fmt::format(
                                        "The images of '{}' are turned by half a turn (180 degrees) against "
                                        "its intrinsics: they have their centre at ({:.1f}, {:.1f}), "
                                        "across the middle from the stated ({:.1f}, {:.1f}). Turn them back, "
                                        "or calibrate the lens as it is mounted.",
                                        name, lens.fitted.cx, lens.fitted.cy, lens.given.cx, lens.given.cy);
  if (options.refine_intrinsics || options.refine_sensors) {
    blame.diagnosis.warn(WarningCode::intrinsics_refined,
                         finding + " They were refined, and the new rig file has the result.", name);
    return;
  }
  blame.lenses_are_off = true;
  blame.diagnosis.warn(WarningCode::intrinsics_mismatch,
                       finding +
                           " Such an error leaks into the pose. Use rig.corrected.yaml, which has the fitted "
                           "lens, or add --refine-intrinsics.",
                       name);
}

}  // namespace

Blame assign_blame(const Rig& rig, const TargetKind& stated, const SizedTarget& sized, const Causes& causes,
                   const std::vector<SensorChange>& changes, const Calibration& corrected,
                   const CalibrateOptions& options) {
  Blame blame;
  blame_target(stated, sized, causes, blame);
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    if (corrected.sensors[s].shots_used == 0) continue;
    const Vector2 offset(corrected.rig.sensors[s].range_offset - rig.sensors[s].range_offset,
                         changes[s].offset_sigma);
    blame_ranges(rig.sensors[s].name, causes.range_offsets[s], offset, causes.scale, stated.noun(),
                 options.refine_sensors, blame);
    if (changes[s].lens)
      blame_lens(rig.sensors[s].name, *changes[s].lens, causes.is_turned[s], options, blame);
  }
  if (!causes.aspect.is_picked() && causes.aspect.is_possible() &&
      std::abs(causes.aspect.size) > kAspectWorthNaming) {
    blame.is_unsure = true;
    blame.diagnosis.warn(
        WarningCode::ambiguous_cause,
        fmt::format("Either the {0}'s cells are {1:.1f}% oblong, or fx and fy are off by as much: these "
                    "shots cannot tell. The covariance covers both. "
                    "Measure both sides of the print, and record the {0} turned about its normal too.",
                    stated.noun(), 100 * std::abs(causes.aspect.size)));
  }
  return blame;
}

}  // namespace rigfuse
