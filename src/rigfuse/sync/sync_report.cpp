#include "rigfuse/sync/sync_report.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"

namespace rigfuse {
namespace {

void pair_with_reference(const Timeline& reference, std::optional<double> tolerance, SyncReport::Entry& entry,
                         std::vector<Warning>& warnings) {
  const Timeline& line = entry.timeline;
  if (!has_times(reference) || !has_times(line) || line.frames.empty() || reference.frames.empty() ||
      reference.frames.size() + line.frames.size() == 2) {
    entry.partners = pair_frames(reference, line);
    return;
  }
  entry.partners = pair_within(
      reference, line,
      tolerance.value_or(kSpacingShare * std::min(frame_spacing(reference), frame_spacing(line))));
  if (entry.pair_count() > 0) entry.pairs = timing_of_pairs(reference, line, entry.partners);
  if (const std::optional<double> gap = clock_gap(reference, line)) {
    warnings.push_back(make_warning(WarningCode::different_clocks,
                                    fmt::format("'{}' and '{}' cannot be on the same clock. If they recorded "
                                                "together, add about {:.3f} s to the 'time_offset' of '{}'.",
                                                reference.sensor, line.sensor, *gap, line.sensor),
                                    line.sensor));
  }
}

}  // namespace

size_t SyncReport::Entry::pair_count() const {
  return std::ranges::count_if(partners, &std::optional<size_t>::has_value);
}

SyncReport sync_report(const Rig& rig, const FrameSources& sources, std::optional<double> tolerance) {
  SyncReport report{rig.reference, {}, warnings_of(sources)};
  const Timeline reference = timeline_of(rig.sensors[rig.reference], *sources[rig.reference]);
  for (size_t s = 0; s < sources.size(); ++s) {
    SyncReport::Entry& entry =
        report.sensors.emplace_back(SyncReport::Entry{timeline_of(rig.sensors[s], *sources[s])});
    if (has_times(entry.timeline) && std::isfinite(frame_spacing(entry.timeline)))
      entry.timing = timing_of(entry.timeline);
    if (entry.timing && entry.timing->reversals > 0) {
      report.warnings.push_back(
          make_warning(WarningCode::clock_reversal,
                       fmt::format("The time of '{}' stands still or goes back at {}.", rig.sensors[s].name,
                                   counted(entry.timing->reversals, "frame")),
                       rig.sensors[s].name));
    }
    if (s != rig.reference)
      naming_file(rig.label(), [&] { pair_with_reference(reference, tolerance, entry, report.warnings); });
  }
  return report;
}

}  // namespace rigfuse
