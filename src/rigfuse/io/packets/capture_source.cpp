#include "rigfuse/io/packets/capture_source.h"

#include <fmt/format.h>

#include <deque>

#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/bytes.h"
#include "rigfuse/io/packets/nmea.h"
#include "rigfuse/io/packets/velodyne/velodyne_clock.h"

namespace rigfuse {
namespace {

/// Its size is a whole number of columns of 16 to 128 pixels of 4 to 20 bytes, with the headers of some
/// profile.
bool may_be_ouster_packet(std::string_view bytes) {
  for (const size_t rows : {16, 32, 64, 128}) {
    for (size_t pixel = 4; pixel <= 20; pixel += 4) {
      if (bytes.size() == 64 + 16 * (12 + rows * pixel) ||
          (pixel == 12 && bytes.size() == 16 * (20 + rows * pixel)))
        return true;
    }
  }
  return false;
}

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

std::vector<Stamp> gps_log_times(const Sensor& sensor, Stamp rough) {
  std::filesystem::path log = sensor.nmea;
  if (log.empty() && std::filesystem::exists(std::filesystem::path(sensor.data).replace_extension(".nmea")))
    log = std::filesystem::path(sensor.data).replace_extension(".nmea");
  if (log.empty()) return {};
  std::vector<Stamp> times = nmea_log_times(read_text_file(log), rough);
  if (times.empty())
    throw Error(log, "it has no RMC, GGA or ZDA sentence with a fix",
                "Name the receiver's NMEA log, or remove it");
  return times;
}

}  // namespace

std::string LidarStream::name() const {
  return fmt::format("{}.{}.{}.{}:{}", sender >> 24, sender >> 16 & 255, sender >> 8 & 255, sender & 255,
                     port);
}

std::vector<LidarStream> lidar_streams(const std::filesystem::path& capture) {
  constexpr size_t kEnoughPackets = 20'000;
  std::map<LidarStream, size_t> counts;
  UdpCapture reader(capture);
  size_t total = 0;
  for (std::optional<Datagram> datagram; total < kEnoughPackets && (datagram = reader.next());) {
    const bool is_velodyne = is_velodyne_packet(datagram->bytes);
    if (!is_velodyne && !may_be_ouster_packet(datagram->bytes)) continue;
    ++counts[{datagram->sender, datagram->port, is_velodyne}];
    ++total;
  }
  std::vector<LidarStream> streams;
  for (const auto& [stream, count] : counts) {
    if (100 * count >= total) streams.push_back(stream);  // Other traffic has such a size now and then.
  }
  if (streams.empty())
    throw Error(capture, "it holds no Velodyne or Ouster packets",
                "Capture whole packets (tcpdump -s 0) on the LiDAR's interface");
  return streams;
}

CaptureSource::CaptureSource(const Sensor& sensor)
    : path_(sensor.data), stream_(chosen_stream(path_, sensor.topic)) {
  UdpCapture capture(path_);
  naming_file(path_,
              [&] { stream_.is_velodyne ? index_velodyne(capture, sensor) : index_ouster(capture, sensor); });
  frames_ = named_by_time(std::move(frames_), path_.string());
  if (capture.is_cut())
    warnings_.push_back(
        {"recording_cut",
         fmt::format("{} is cut off. Every whole packet before the cut is used.", path_.string())});
  if (summary_.clock == "capture") {
    warnings_.push_back(
        {"capture_time",
         fmt::format("{} has no GPS or PTP time, so its scans have the times at which they were captured.",
                     path_.string())});
  }
}

bool CaptureSource::is_ours(const Datagram& datagram) const {
  return datagram.sender == stream_.sender && datagram.port == stream_.port &&
         (stream_.is_velodyne ? is_velodyne_packet(datagram.bytes) : may_be_ouster_packet(datagram.bytes));
}

void CaptureSource::add_to_scan(const Datagram& datagram, bool begins_scan) {
  if (begins_scan) spans_.push_back({datagram.first_record, 0});
  spans_.back() = {std::min(spans_.back().first_record, datagram.first_record), datagram.last_record};
  ++summary_.packets;
}

void CaptureSource::index_velodyne(UdpCapture& capture, const Sensor& sensor) {
  VelodyneClock clock;
  std::vector<VelodyneClock::Reading> starts;
  std::deque<std::string> copies;
  std::vector<TimedPacket> sample;
  int last_azimuth = 0;
  while (const std::optional<Datagram> datagram = capture.next()) {
    if (datagram->sender == stream_.sender && datagram->bytes.size() == kVelodynePositionSize) {
      clock.note_position_packet(*datagram);
      ++summary_.position_packets;
    }
    if (!is_ours(*datagram)) continue;
    clock.note_data_packet(*datagram);
    const int azimuth = velodyne_azimuth(datagram->bytes);
    const bool begins_scan =
        starts.empty() || azimuth < last_azimuth - 1000;  // A packet that is merely late is no turn.
    last_azimuth = azimuth;
    if (begins_scan) starts.push_back(clock.latest());
    add_to_scan(*datagram, begins_scan);
    if (sample.size() < 50) sample.push_back({{}, copies.emplace_back(datagram->bytes)});
  }
  clock.settle(gps_log_times(sensor, clock.first_captured()));
  for (const VelodyneClock::Reading& start : starts)
    frames_.push_back({.stamp = clock.stamp_of(start), .received = start.captured});
  const VelodyneModel model = identify_velodyne(sample);
  summary_.model = model.name();
  summary_.clock = clock.has_gps() ? "gps" : "capture";
  try {
    velodyne_.emplace(model, calibration_for(model, sensor));
  } catch (const Error& error) {
    summary_.obstacle = error;
    UdpCapture again(path_);
    while (const std::optional<Datagram> datagram = again.next())
      summary_.returns += is_ours(*datagram) ? count_velodyne_returns(datagram->bytes) : 0;
  }
}

void CaptureSource::index_ouster(UdpCapture& capture, const Sensor& sensor) {
  const OusterDecoder& decoder = ouster_.emplace(ouster_decoder_for(sensor));
  OusterFrames found;
  while (const std::optional<Datagram> datagram = capture.next()) {
    if (is_ours(*datagram)) add_to_scan(*datagram, found.add(decoder, *datagram));
  }
  frames_ = found.frames();
  summary_.model = decoder.model();
  summary_.clock = found.has_sensor_time() ? "sensor" : "capture";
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
  return naming_file(frames_[frame].location, [&] {
    return ouster_ ? ouster_->decode(packets) : velodyne_->decode(packets, frames_[frame].received.value());
  });
}

}  // namespace rigfuse
