#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "rigfuse/base/text.h"
#include "rigfuse/sync/sync_report.h"

namespace rigfuse {
namespace {

std::string csv_cell(std::string text) {
  // A spreadsheet would run it as a formula.
  if (text.find_first_of("=+-@\t\r") == 0 && !parse_number(text)) text.insert(0, "'");
  if (text.find_first_of(",\"\r\n") == std::string::npos) return text;
  std::string quoted = "\"";
  for (const char c : text) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

}  // namespace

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
      text += fmt::format("\n  pairs with {} of the {} of '{}'", entry.pair_count(),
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
    if (s != reference) facts["pairs"] = entry.pair_count();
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
