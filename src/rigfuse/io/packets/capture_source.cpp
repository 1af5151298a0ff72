#include "rigfuse/io/packets/capture_source.h"

#include <fmt/format.h>

#include <deque>

#include "rigfuse/base/text.h"
#include "rigfuse/io/packets/scan_assembler.h"

namespace rigfuse {
namespace {

LidarStream chosen_stream(const std::filesystem::path& path, const std::string& topic) {
  std::vector<LidarStream> streams = lidar_streams(path);
  std::vector<std::string> names;
  std::ranges::transform(streams, std::back_inserter(names), &LidarStream::name);
  std::erase_if(streams, [&](const LidarStream& stream) {
    const std::string name = stream.name();
    return !topic.empty() && name != topic && !name.starts_with(topic + ":") && !name.ends_with(":" + topic);
  });
  if (streams.size() == 1) return streams[0];
  throw Error(path, streams.empty() ? "no LiDAR in it is " + excerpt(topic) : "it holds several LiDARs",
              "Set 'topic' to one of " + list_in_words(names));
}

}  // namespace

std::string LidarStream::name() const {
  return fmt::format("{}.{}.{}.{}:{}", sender >> 24, sender >> 16 & 255, sender >> 8 & 255, sender & 255,
                     port);
}

std::vector<LidarStream> lidar_streams(const std::filesystem::path& capture) {
  // Several turns of each LiDAR, without reading a long capture to its end.
  constexpr size_t kEnoughPackets = 20'000;
  // Other traffic has the size of a LiDAR's packet now and then.
  constexpr size_t kLeastPercent = 1;
  std::map<LidarStream, size_t> counts;
  UdpCapture reader(capture);
  size_t total = 0;
  for (std::optional<Datagram> datagram; total < kEnoughPackets && (datagram = reader.next());) {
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
                "Capture whole packets (tcpdump -s 0) on the LiDAR's interface");
  return streams;
}

CaptureSource::CaptureSource(const Sensor& sensor)
    : path_(sensor.data), stream_(chosen_stream(path_, sensor.topic)) {
  UdpCapture capture(path_);
  naming_file(path_, [&] { index(capture, sensor); });
  if (capture.is_cut())
    warnings_.push_back(make_warning(
        WarningCode::recording_cut,
        fmt::format("{} is cut off. Every whole packet before the cut is used.", path_.string())));
  if (summary_.clock == "capture") {
    warnings_.push_back(make_warning(
        WarningCode::capture_time,
        fmt::format("{} has no GPS or PTP time, so its scans have the times at which they were captured.",
                    path_.string()),
        sensor.name));
  }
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
  while (const std::optional<Datagram> datagram = capture.next()) {
    if (datagram->sender == stream_.sender && assembler.add_status(*datagram)) ++summary_.position_packets;
    if (!is_ours(*datagram)) continue;
    if (assembler.add(*datagram)) spans_.push_back({datagram->first_record, 0});
    spans_.back() = {std::min(spans_.back().first_record, datagram->first_record), datagram->last_record};
    ++summary_.packets;
    if (sample.size() < stream_.format->sample_size)
      sample.push_back({datagram->stamp, copies.emplace_back(datagram->bytes)});
  }
  ScanTimes times = assembler.settle();
  frames_ = named_by_time(std::move(times.frames), path_.string());
  summary_.clock = times.clock;
  decoder_->identify(sample);
  summary_.model = decoder_->model();
  try {
    decoder_->calibrate();
  } catch (const Error& error) {
    summary_.obstacle = error;
    UdpCapture again(path_);
    while (const std::optional<Datagram> datagram = again.next())
      summary_.returns += is_ours(*datagram) ? decoder_->count_returns(datagram->bytes) : 0;
  }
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
