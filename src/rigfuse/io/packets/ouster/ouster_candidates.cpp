#include "rigfuse/io/packets/ouster/ouster_candidates.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <set>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/glob.h"

namespace rigfuse {
namespace {

constexpr std::string_view kOwnMetadataRemedy =
    "Name the JSON that this sensor gave at the time as its 'calibration'";

std::vector<std::filesystem::path> json_files_beside(const std::filesystem::path& recording) {
  std::vector<std::filesystem::path> files = files_named_by(
      std::filesystem::is_directory(recording) ? recording
                                               : std::filesystem::absolute(recording).parent_path());
  std::erase_if(files, [](const std::filesystem::path& file) { return extension_of(file) != ".json"; });
  return files;
}

bool is_metadata_name_for(const std::filesystem::path& file, const std::filesystem::path& recording) {
  const std::string stem = file.stem().string();
  const size_t joint = stem.find_last_not_of("0123456789");
  return stem == recording.stem() ||
         (joint != std::string::npos && stem[joint] == '_' && stem.substr(0, joint) == recording.stem());
}

struct SeenOusterColumn {
  uint32_t frame = 0;
  OusterColumn column;
};

std::vector<SeenOusterColumn> ouster_columns_in(const OusterDecoder& decoder,
                                                std::span<const TimedPacket> packets) {
  std::vector<SeenOusterColumn> seen;
  for (const TimedPacket& packet : packets) {
    for (size_t c = 0; decoder.fits_size(packet.bytes) && c < decoder.columns_per_packet(); ++c) {
      if (const std::optional<OusterColumn> column = decoder.column_in(packet.bytes, c))
        seen.push_back({decoder.frame_number(packet.bytes), *column});
    }
  }
  return seen;
}

/// How many columns a turn has, going by the time from one frame's columns to the next frame's. That holds in
/// a limited field of view too. 0 if they do not tell.
double ouster_columns_by_time(const std::vector<SeenOusterColumn>& seen) {
  for (size_t i = 2; i < seen.size(); ++i) {
    if (seen[i].frame == seen[i - 1].frame) continue;
    const OusterColumn& first = seen[0].column;
    const OusterColumn& last = seen[i - 1].column;
    const OusterColumn& next = seen[i].column;
    if (seen[i].frame != seen[0].frame + 1 || last.number <= first.number || last.time <= first.time)
      return 0;
    const double period =
        to_seconds(last.time - first.time) / static_cast<double>(last.number - first.number);
    return to_seconds(next.time - last.time) / period + static_cast<double>(last.number) -
           static_cast<double>(next.number);
  }
  return 0;
}

/// Packets have the same size in every `lidar_mode`, and a wrong one squeezes or stretches the turn.
void check_ouster_mode(const OusterDecoder& decoder, const std::string& name,
                       std::span<const TimedPacket> packets) {
  // The motor's speed varies by less, and the modes are a factor of two apart.
  constexpr double kSpeedTolerance = 0.05;
  const std::vector<SeenOusterColumn> seen = ouster_columns_in(decoder, packets);
  const size_t beyond = std::ranges::count_if(
      seen, [&](const SeenOusterColumn& one) { return one.column.number >= decoder.columns(); });
  // One packet may be damaged.
  if (beyond > decoder.columns_per_packet())
    throw Error(
        fmt::format("the packets have more columns in a turn than the {} of {}", decoder.columns(), name),
        kOwnMetadataRemedy);
  const uint64_t session = decoder.unit().session;
  if (session != 0 && session == decoder.unit_in(packets.front().bytes).session) return;
  const double measured = ouster_columns_by_time(seen);
  for (size_t columns = 512; columns < decoder.columns(); columns *= 2) {
    if (std::abs(measured / static_cast<double>(columns) - 1) < kSpeedTolerance)
      throw Error(fmt::format("the packets have {} columns in a turn, and {} has {}", columns, name,
                              decoder.columns()),
                  kOwnMetadataRemedy);
  }
}

}  // namespace

bool OusterCandidates::Candidate::has_serial_of(std::string_view head) const {
  return decoder.unit().serial != 0 && decoder.unit().serial == decoder.unit_in(head).serial;
}

OusterCandidates::OusterCandidates(std::string_view metadata) : candidates_{{OusterDecoder(metadata)}} {}

OusterCandidates::OusterCandidates(const Sensor& sensor) : stream_(sensor.topic) {
  const std::vector<std::filesystem::path> files =
      sensor.calibration.empty() ? json_files_beside(sensor.data) : std::vector{sensor.calibration};
  std::set<std::string> texts;
  for (const bool is_named : {true, false}) {
    for (const std::filesystem::path& file : files) {
      if (is_named != (file == sensor.calibration || is_metadata_name_for(file, sensor.data))) continue;
      try {
        const auto [text, is_new] = texts.insert(read_text_file(file));
        if (is_new) candidates_.push_back({OusterDecoder(*text), file, is_named});
      } catch (const Error& error) {
        // Any other file may be of any other program.
        if (is_named || files.size() == 1) throw error.in_file(file);
      }
    }
  }
  if (candidates_.empty())
    throw Error(sensor.data,
                "Ouster packets need the sensor's metadata, and there is no such JSON file beside them",
                "Give it the recording's name with .json, or name it as the sensor's 'calibration'");
}

const OusterDecoder& OusterCandidates::likeliest(std::string_view head) const {
  const Candidate* found = &candidates_.front();
  for (const Candidate& candidate : candidates_) {
    if (candidate.has_serial_of(head)) return candidate.decoder;
    // Only these packets have no serial number.
    if (candidate.is_named && candidate.decoder.header() == OusterDecoder::Header::legacy &&
        !found->decoder.fits_size(head))
      found = &candidate;
  }
  return found->decoder;
}

void OusterCandidates::narrow(std::string_view packet) {
  const auto keep_any = [&](const std::function<bool(const Candidate&)>& fits) {
    const bool has_any = std::ranges::any_of(candidates_, fits);
    if (has_any) std::erase_if(candidates_, std::not_fn(fits));
    return has_any;
  };
  // Size and port tell apart the sensors of one recording, but not files that may be of other recordings.
  if (!keep_any([&](const Candidate& one) { return one.has_serial_of(packet); }) &&
      !keep_any(&Candidate::is_named))
    return;
  keep_any([&](const Candidate& one) { return one.decoder.fits_size(packet); });
  keep_any([&](const Candidate& one) {
    return one.decoder.unit().session != 0 &&
           one.decoder.unit().session == one.decoder.unit_in(packet).session;
  });
  keep_any(&Candidate::is_named);
  keep_any([&](const Candidate& one) {
    return stream_.substr(stream_.rfind(':') + 1) == std::to_string(one.decoder.port());
  });
}

void OusterCandidates::settle(std::span<const TimedPacket> packets) {
  // The first may be damaged.
  const auto sound = std::ranges::find_if(packets, [&](const TimedPacket& one) {
    return one.bytes.size() >= kOusterHeadSize && likeliest(one.bytes).fits_size(one.bytes);
  });
  if (sound != packets.end()) packets = {sound, packets.end()};
  if (packets.empty() || packets.front().bytes.size() < kOusterHeadSize) return;
  const std::string_view packet = packets.front().bytes;
  const OusterDecoder::Header header = likeliest(packet).header();
  std::vector<std::string> names;
  std::ranges::transform(candidates_, std::back_inserter(names), &Candidate::name);
  narrow(packet);
  if (candidates_.size() > 1 || settled().header() != header)
    throw Error(
        fmt::format("its Ouster packets do not show which of {} describes them", list_in_words(names)),
        kOwnMetadataRemedy);
  settled().check_size(packet);
  const std::string name = candidates_.front().name();
  const uint64_t stated = settled().unit().serial;
  const uint64_t sent = settled().unit_in(packet).serial;
  if (stated != 0 && sent != 0 && stated != sent)
    throw Error(fmt::format("the packets are of the Ouster {}, and {} is of {}", sent, name, stated),
                kOwnMetadataRemedy);
  check_ouster_mode(settled(), name, packets);
}

}  // namespace rigfuse
