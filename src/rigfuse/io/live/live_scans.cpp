#include "rigfuse/io/live/live_scans.h"

#include <fmt/format.h>

#include <utility>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"

namespace rigfuse {
namespace {

std::vector<TimedPacket> views_of_live_packets(const std::vector<std::pair<Stamp, std::string>>& packets) {
  std::vector<TimedPacket> views;
  for (const auto& [stamp, bytes] : packets) views.push_back({stamp, bytes});
  return views;
}

[[noreturn]] void fail_on_unfit_packet(size_t size) {
  std::string remedy;
  for (const PacketFormat& format : packet_formats()) {
    if (!format.metadata_remedy.empty())
      remedy.append(remedy.empty() ? "" : ". ").append(format.metadata_remedy);
  }
  throw Error(fmt::format("packets of {} bytes come, which do not fit the sensor", size), remedy);
}

}  // namespace

LiveScans::LiveScans(Sensor sensor, size_t index, LiveSink sink)
    : sensor_(std::move(sensor)), index_(index), sink_(std::move(sink)) {
  for (const PacketFormat& format : packet_formats()) {
    if (!decoder_ && !format.metadata_extension.empty() &&
        extension_of(sensor_.calibration) == format.metadata_extension)
      open(format);
  }
}

bool LiveScans::holds_returns(std::string_view bytes) const {
  // Status and IMU packets are smaller.
  constexpr size_t kLargestOtherPacket = 2000;
  return (decoder_ && decoder_->accepts(bytes)) || bytes.size() > kLargestOtherPacket ||
         format_of_packet(bytes) != nullptr;
}

void LiveScans::add(std::string_view bytes) {
  if (!decoder_) {
    const PacketFormat* format = format_of_packet(bytes);
    if (format != nullptr && format->metadata_extension.empty()) open(*format);
  }
  if (!decoder_ || !decoder_->accepts(bytes)) fail_on_unfit_packet(bytes.size());
  const TimedPacket packet{wall_time(), bytes};
  if (assembler_->add(packet)) hand_on(packet);
  packets_.emplace_back(packet.stamp, bytes);
}

void LiveScans::add_status(std::string_view bytes) {
  if (assembler_ && !is_ready_) assembler_->add_status({wall_time(), bytes});
}

void LiveScans::finish() {
  if (packets_.empty()) return;
  assembler_->end_scan();
  hand_on({});
}

void LiveScans::open(const PacketFormat& format) {
  decoder_ = format.open(sensor_, {});
  assembler_.emplace(format, *decoder_, ScanAssembler::Input::live);
  status_port_ = format.status_port;
}

void LiveScans::hand_on(std::optional<TimedPacket> next) {
  const auto packets = std::make_shared<const Packets>(std::exchange(packets_, {}));
  if (packets->size() < kLeastScanPackets) return;
  // Tried with each scan until it succeeds.
  if (!is_ready_) {
    std::vector<TimedPacket> sample = views_of_live_packets(*packets);
    if (next) sample.push_back(*next);
    decoder_->identify(sample);
    decoder_->calibrate();
    is_ready_ = true;
    sink_.complain(index_, WarningCode::damaged_frame, "");
    for (const Warning& warning : decoder_->warnings())
      sink_.complain(index_, warning.kind(), warning.message);
  }
  const Stamp own = decoder_->stamp(packets->front().second);
  const Stamp stamp = decoder_->is_clock_set(own, packets->front().first) ? own : packets->front().first;
  sink_.take({{index_, lazy_frame(stamp, sensor_.data, [packets, decoder = decoder_] {
                 return decoder->decode(views_of_live_packets(*packets), packets->front().first);
               })}});
}

}  // namespace rigfuse
