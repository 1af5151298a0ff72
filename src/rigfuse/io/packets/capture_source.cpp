#include "rigfuse/io/packets/capture_source.h"

#include <fmt/format.h>

#include <deque>

#include "rigfuse/base/text.h"
#include "rigfuse/io/packets/scan_assembler.h"
#include "rigfuse/io/recording/listed_times.h"

namespace rigfuse {
namespace {

/// Of a capture's first `most` LiDAR packets.
std::vector<LidarStream> streams_within(const std::filesystem::path& capture, size_t most) {
  // Other traffic has the size of a LiDAR's packet now and then.
  constexpr size_t kLeastPercent = 1;
  std::map<LidarStream, size_t> counts;
  UdpCapture reader(capture);
  size_t total = 0;
  for (std::optional<Datagram> datagram; total < most && (datagram = reader.next());) {
    const PacketFormat* format = format_of_packet(datagram->bytes);
    if (format == nullptr) continue;
    ++counts[{datagram->sender, datagram->port, format}];
    ++total;
  }
  std::vector<LidarStream> streams;
  for (const auto& [stream, count] : counts) {
    if (100 * count >= kLeastPercent * total) streams.push_back(stream);
  }
  if (streams.empty())
    throw Error(capture, fmt::format("it holds no {} packets", packet_makers()),
                "Capture whole packets (tcpdump -s 0) on the LiDAR's interface. For a model that is not "
                "in the manual, record PointCloud2 messages from its driver");
  return streams;
}

std::string dotted_address(uint32_t address) {
  return fmt::format("{}.{}.{}.{}", address >> 24, address >> 16 & 255, address >> 8 & 255, address & 255);
}

bool is_stream_of(const LidarStream& stream, const Sensor& sensor) {
  const auto is_named = [&](const std::string& text) {
    return text.empty() || text == stream.name() || text == dotted_address(stream.sender);
  };
  return is_named(sensor.sender) && (is_named(sensor.topic) || sensor.topic == std::to_string(stream.port));
}

Warning capture_time_warning(const Sensor& sensor, const std::optional<Stamp>& doubted_lead) {
  const std::string doubt =
      doubted_lead
          ? fmt::format(" The LiDAR's own clock is {:.0f} s {} those, so it is taken not to be set.",
                        std::abs(to_seconds(*doubted_lead)), *doubted_lead > Stamp() ? "ahead of" : "behind")
          : "";
  return make_warning(
      WarningCode::capture_time,
      fmt::format("{} has no GPS or PTP time, so its scans have the times at which they were captured.{}",
                  sensor.data.string(), doubt),
      sensor.name);
}

}  // namespace

std::string LidarStream::name() const { return fmt::format("{}:{}", dotted_address(sender), port); }

std::vector<LidarStream> lidar_streams(const std::filesystem::path& capture) {
  // Several turns of each LiDAR, without reading a long capture to its end.
  constexpr size_t kEnoughPackets = 20'000;
  return streams_within(capture, kEnoughPackets);
}

LidarStream chosen_lidar_stream(const Sensor& sensor) {
  const auto is_chosen = [&](const LidarStream& stream) { return is_stream_of(stream, sensor); };
  std::vector<LidarStream> streams = lidar_streams(sensor.data);
  // It may have been switched on later.
  if (std::ranges::none_of(streams, is_chosen)) streams = streams_within(sensor.data, SIZE_MAX);
  const auto count = std::ranges::count_if(streams, is_chosen);
  if (count == 1) return *std::ranges::find_if(streams, is_chosen);
  std::vector<std::string> names;
  std::vector<std::string> senders;
  for (const LidarStream& stream : streams) {
    names.push_back(stream.name());
    if (senders.empty() || senders.back() != dotted_address(stream.sender))
      senders.push_back(dotted_address(stream.sender));
  }
  const std::string wanted =
      sensor.sender + (sensor.sender.empty() || sensor.topic.empty() ? "" : " and ") + sensor.topic;
  throw Error(sensor.data, count == 0 ? "no LiDAR in it is " + excerpt(wanted) : "it holds several LiDARs",
              senders.size() == names.size() && sensor.topic.empty()
                  ? "Set 'sender' to one of " + list_in_words(senders)
                  : "Set 'topic' to one of " + list_in_words(names));
}

CaptureSource::CaptureSource(const Sensor& sensor)
    : path_(sensor.data), stream_(chosen_lidar_stream(sensor)) {
  UdpCapture capture(path_);
  naming_file(path_, [&] { index(capture, sensor); });
  if (capture.is_cut())
    warnings_.push_back(make_warning(
        WarningCode::recording_cut,
        fmt::format("{} is cut off. Every whole packet before the cut is used.", path_.string())));
}

bool CaptureSource::is_ours(const Datagram& datagram) const {
  return datagram.sender == stream_.sender && datagram.port == stream_.port &&
         stream_.format->recognizes(datagram.bytes);
}

void CaptureSource::index(UdpCapture& capture, const Sensor& sensor) {
  decoder_ = stream_.format->open(sensor, {});
  ScanAssembler assembler(*stream_.format, *decoder_, ScanAssembler::Input::recorded);
  std::deque<std::string> copies;
  std::vector<TimedPacket> sample;
  std::map<LidarStream, size_t> others;
  while (const std::optional<Datagram> datagram = capture.next()) {
    if (datagram->sender == stream_.sender && assembler.add_status(*datagram)) ++summary_.position_packets;
    if (!is_ours(*datagram)) {
      if (stream_.format->recognizes(datagram->bytes)) ++others[{datagram->sender, datagram->port}];
      continue;
    }
    if (assembler.add(*datagram)) spans_.push_back({datagram->first_record, 0});
    spans_.back() = {std::min(spans_.back().first_record, datagram->first_record), datagram->last_record};
    ++summary_.packets;
    if (sample.size() < stream_.format->sample_size)
      sample.push_back({datagram->stamp, copies.emplace_back(datagram->bytes)});
  }
  // So many scans in a row are not scraps by chance.
  constexpr size_t kManyScraps = 20;
  if (spans_.size() > kManyScraps && summary_.packets < kLeastScanPackets * spans_.size()) {
    throw Error(
        fmt::format("the packets of {} leap to and fro, as those of two LiDARs would", stream_.name()),
        "Give each LiDAR an address or a port of its own");
  }
  ScanTimes times = assembler.settle();
  const std::vector<Stamp> listed = listed_times(sensor, times.frames.size(), warnings_);
  for (size_t i = 0; i < listed.size(); ++i) times.frames[i].stamp = listed[i];
  if (times.clock == "capture" && listed.empty())
    warnings_.push_back(capture_time_warning(sensor, times.doubted_lead));
  frames_ = named_by_time(std::move(times.frames), path_.string());
  summary_.clock = times.clock;
  decoder_->identify(sample);
  summary_.model = decoder_->model();
  try {
    decoder_->calibrate();
    summary_.found_file = decoder_->found_file();
  } catch (const Error& error) {
    summary_.obstacle = error;
    UdpCapture again(path_);
    while (const std::optional<Datagram> datagram = again.next())
      summary_.returns += is_ours(*datagram) ? decoder_->count_returns(datagram->bytes) : 0;
  }
  note_others(others, sensor);
}

void CaptureSource::note_others(const std::map<LidarStream, size_t>& packets, const Sensor& sensor) {
  // A turn of the sparsest LiDAR. Other traffic has the look of a packet less often.
  constexpr size_t kLeastPackets = 40;
  std::vector<std::string> names;
  for (const auto& [stream, count] : packets) {
    if (count >= kLeastPackets) names.push_back(stream.name());
  }
  std::ranges::move(decoder_->warnings_among(1 + names.size()), std::back_inserter(warnings_));
  if (names.empty() || !sensor.sender.empty() || !sensor.topic.empty()) return;
  warnings_.push_back(make_warning(
      WarningCode::mixed_senders,
      fmt::format("{} is read for {}, but also has packets of {}. Set 'sender' or 'topic' to choose.",
                  path_.string(), stream_.name(), list_in_words(names)),
      sensor.name));
}

PointCloud CaptureSource::cloud(size_t frame) const {
  if (summary_.obstacle) throw Error(*summary_.obstacle);
  const Span& span = spans_.at(frame);
  UdpCapture capture(path_);
  capture.seek(span.first_record);
  std::deque<std::string> copies;
  std::vector<TimedPacket> packets;
  for (std::optional<Datagram> datagram;
       (datagram = capture.next()) && datagram->last_record <= span.last_record;) {
    const bool is_earlier = frame > 0 && datagram->last_record <= spans_[frame - 1].last_record;
    if (is_ours(*datagram) && !is_earlier)
      packets.push_back({datagram->stamp, copies.emplace_back(datagram->bytes)});
  }
  return naming_file(frames_[frame].location,
                     [&] { return decoder_->decode(packets, frames_[frame].received.value()); });
}

}  // namespace rigfuse
