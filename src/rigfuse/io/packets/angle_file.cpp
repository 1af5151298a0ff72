#include "rigfuse/io/packets/angle_file.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/text_table.h"

namespace rigfuse {
namespace {

constexpr std::string_view kAngleFileRemedy = "Use the angle file that came with the sensor, as CSV";

/// Hesai's newer files begin with a version and end with a SHA-256. Those lines are left empty.
std::string without_version_and_hash(std::string_view text) {
  constexpr size_t kHashDigits = 64;
  std::string kept;
  LineReader reader(text);
  while (const std::optional<std::string_view> line = reader.next()) {
    const std::string word =
        lower_case(line->substr(std::min(line->find_first_not_of(" \t\""), line->size())));
    const size_t digits = std::min(word.find_first_not_of("0123456789abcdef"), word.size());
    if (!word.starts_with("eeff") && digits != kHashDigits) kept += *line;
    kept += '\n';
  }
  return kept;
}

struct AngleColumns {
  std::optional<size_t> channel;
  size_t elevation = 0;
  std::optional<size_t> azimuth;
};

AngleColumns angle_columns(const TextTable& table) {
  if (table.header.empty()) {
    if (table.columns == 3) return {0, 1, 2};
    if (table.columns == 2) return {{}, 0, 1};
    if (table.columns == 1) return {};
    throw Error(fmt::format("it has {} columns and no header", table.columns), kAngleFileRemedy);
  }
  const auto named = [&](std::initializer_list<std::string_view> words) -> std::optional<size_t> {
    for (size_t column = 0; column < table.columns; ++column) {
      const std::string name = lower_case(table.header[column]);
      if (std::ranges::any_of(words, [&](std::string_view word) { return name.starts_with(word); }))
        return column;
    }
    return {};
  };
  const std::optional<size_t> elevation = named({"elev", "vert"});
  const std::optional<size_t> channel = named({"chan", "laser", "id"});
  const std::optional<size_t> azimuth = named({"azi", "horiz"});
  if (!elevation || (!azimuth && table.columns > (channel ? 2 : 1)))
    throw Error(
        fmt::format("its columns are {}, not channel, elevation and azimuth", list_in_words(table.header)),
        kAngleFileRemedy);
  return {channel, *elevation, azimuth};
}

}  // namespace

std::vector<LaserAngles> parse_angle_file(std::string_view text) {
  if (text.size() > kLargestAngleFile)
    throw Error("it is too large to be a list of lasers' angles", kAngleFileRemedy);
  const std::string rows = without_version_and_hash(text);
  const TextTable table = parse_table(rows, 1);
  const AngleColumns columns = angle_columns(table);
  std::vector<LaserAngles> lasers(table.rows());
  std::vector<bool> is_given(table.rows());
  // Hesai counts from 1, and a table that was saved by a program may from 0.
  double first = 1;
  for (size_t row = 0; columns.channel && row < table.rows(); ++row) {
    if (table.number(row, *columns.channel) == 0) first = 0;
  }
  for (size_t row = 0; row < table.rows(); ++row) {
    const double place =
        columns.channel ? table.number(row, *columns.channel) - first : static_cast<double>(row);
    if (!(place >= 0 && place < static_cast<double>(table.rows())) || place != std::floor(place) ||
        is_given[static_cast<size_t>(place)]) {
      throw Error(fmt::format("line {}: the channels do not count up to {}, each once", table.lines[row],
                              table.rows()),
                  kAngleFileRemedy);
    }
    const double elevation = table.number(row, columns.elevation);
    const double azimuth = columns.azimuth ? table.number(row, *columns.azimuth) : 0;
    // No laser is turned from the head's azimuth by nearly this much.
    constexpr double kWidestAzimuthDeg = 45;
    if (!(std::abs(elevation) <= 91 && std::abs(azimuth) < kWidestAzimuthDeg)) {
      throw Error(fmt::format("line {}: {} and {} are not a laser's elevation and azimuth in degrees",
                              table.lines[row], elevation, azimuth),
                  kAngleFileRemedy);
    }
    is_given[static_cast<size_t>(place)] = true;
    lasers[static_cast<size_t>(place)] = {radians(elevation), radians(azimuth)};
  }
  return lasers;
}

std::vector<LaserAngles> read_angle_file(const std::filesystem::path& path, std::string_view model,
                                         size_t lasers) {
  std::vector<LaserAngles> angles = naming_file(path, [&] { return parse_angle_file(read_text_file(path)); });
  if (angles.size() != lasers) {
    throw Error(path, fmt::format("it has {} lasers, but the packets are from a {}", angles.size(), model),
                "Name that sensor's own file");
  }
  return angles;
}

bool has_angle_header(std::string_view text) {
  // Room for a version, a title and the header.
  constexpr size_t kHeadSize = 500;
  const std::string head = lower_case(text.substr(0, kHeadSize));
  return text.size() <= kLargestAngleFile && head.find("elevation") != std::string::npos &&
         head.find("azimuth") != std::string::npos;
}

}  // namespace rigfuse
