#include "rigfuse/pipeline/sync.h"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"

namespace rigfuse {
namespace {

size_t count_pairs(const SyncReport::Entry& entry) {
  return std::ranges::count_if(entry.partners, &std::optional<size_t>::has_value);
}

std::string csv_cell(const std::string& text) {
  if (text.find_first_of(",\"\r\n") == std::string::npos) return text;
  std::string quoted = "\"";
  for (const char c : text) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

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
  if (count_pairs(entry) > 0) entry.pairs = timing_of_pairs(reference, line, entry.partners);
  if (const std::optional<double> gap = clock_gap(reference, line)) {
    warnings.push_back(
        {"different_clocks", fmt::format("'{}' and '{}' cannot be on the same clock. If they recorded "
                                         "together, add about {:.3f} s to the 'time_offset' of '{}'.",
                                         reference.sensor, line.sensor, *gap, line.sensor)});
  }
}

}  // namespace

SyncReport synchronize(const Rig& rig, std::optional<double> tolerance) {
  const FrameSources sources = open_sources(rig);
  SyncReport report{rig.reference, {}, warnings_of(sources)};
  const Timeline reference = timeline_of(rig.sensors[rig.reference], *sources[rig.reference]);
  for (size_t s = 0; s < sources.size(); ++s) {
    SyncReport::Entry& entry =
        report.sensors.emplace_back(SyncReport::Entry{timeline_of(rig.sensors[s], *sources[s])});
    if (has_times(entry.timeline) && std::isfinite(frame_spacing(entry.timeline)))
      entry.timing = timing_of(entry.timeline);
    if (entry.timing && entry.timing->reversals > 0) {
      report.warnings.push_back(
          {"clock_reversal", fmt::format("The time of '{}' stands still or goes back at {}.",
                                         rig.sensors[s].name, counted(entry.timing->reversals, "frame"))});
    }
    if (s != rig.reference)
      naming_file(rig.label(), [&] { pair_with_reference(reference, tolerance, entry, report.warnings); });
  }
  return report;
}

std::string SyncReport::csv() const {
  std::string text;
  for (const Entry& entry : sensors)
    text += csv_cell(entry.timeline.sensor) + "," + csv_cell(entry.timeline.sensor + "_time") + ",";
  text.back() = '\n';
  for (size_t row = 0; row < sensors[reference].timeline.frames.size(); ++row) {
    for (size_t s = 0; s < sensors.size(); ++s) {
      const std::optional<size_t> frame = s == reference ? row : sensors[s].partners[row];
      const FrameInfo info = frame ? sensors[s].timeline.frames[*frame] : FrameInfo();
      text += csv_cell(info.name) + "," + (info.stamp ? format_stamp(*info.stamp) : "") + ",";
    }
    text.back() = '\n';
  }
  return text;
}

std::string SyncReport::text() const {
  std::string text;
  for (size_t s = 0; s < sensors.size(); ++s) {
    const Entry& entry = sensors[s];
    text += fmt::format("{}: {}", entry.timeline.sensor, counted(entry.timeline.frames.size(), "frame"));
    if (const std::optional<SensorTiming>& timing = entry.timing) {
      text += fmt::format(" at {:.2f} Hz, jitter {:.2f} ms, {}", 1 / timing->spacing, 1e3 * timing->jitter,
                          counted(timing->gaps, "gap"));
      if (timing->gaps > 0) text += fmt::format(" of up to {:.3f} s", timing->longest_gap);
      if (timing->latency)
        text += fmt::format("\n  recorded {:.1f} ms after its stamps", 1e3 * *timing->latency);
      if (timing->drift)
        text += fmt::format(", on a clock that gains {:.0f} ppm on the recorder's", 1e6 * *timing->drift);
    }
    if (s != reference)
      text += fmt::format("\n  pairs with {} of the {} of '{}'", count_pairs(entry),
                          counted(entry.partners.size(), "frame"), sensors[reference].timeline.sensor);
    if (entry.pairs)
      text += fmt::format(", {:+.1f} ms from them (at most {:.1f})", 1e3 * entry.pairs->offset,
                          1e3 * entry.pairs->largest_offset);
    if (entry.pairs && entry.pairs->drift)
      text += fmt::format(", drifting by {:.0f} ppm", 1e6 * *entry.pairs->drift);
    text += "\n";
  }
  return text;
}

std::string SyncReport::json() const {
  using Json = nlohmann::ordered_json;
  Json json = {{"version", 1},
               {"reference", sensors[reference].timeline.sensor},
               {"sensors", Json::object()},
               {"warnings", Json::array()}};
  const auto or_null = [](const std::optional<double>& value) { return value ? Json(*value) : Json(); };
  for (size_t s = 0; s < sensors.size(); ++s) {
    const Entry& entry = sensors[s];
    Json& facts = json["sensors"][entry.timeline.sensor] = {{"frames", entry.timeline.frames.size()}};
    if (const std::optional<SensorTiming>& timing = entry.timing) {
      facts.update({{"rate", 1 / timing->spacing},
                    {"jitter", timing->jitter},
                    {"gaps", timing->gaps},
                    {"longest_gap", timing->longest_gap},
                    {"latency", or_null(timing->latency)},
                    {"drift_from_recorder", or_null(timing->drift)}});
    }
    if (s != reference) facts["pairs"] = count_pairs(entry);
    if (entry.pairs)
      facts.update({{"offset", entry.pairs->offset},
                    {"largest_offset", entry.pairs->largest_offset},
                    {"drift", or_null(entry.pairs->drift)}});
  }
  for (const Warning& warning : warnings)
    json["warnings"].push_back({{"code", warning.code}, {"message", warning.message}});
  return json.dump(1, ' ', false, Json::error_handler_t::replace) + "\n";
}

}  // namespace rigfuse
