#include <arpa/inet.h>
#include <fmt/format.h>
#include <poll.h>
#include <unistd.h>

#include <cstring>
#include <thread>
#include <utility>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/live/live_source.h"
#include "rigfuse/io/packets/scan_assembler.h"

namespace rigfuse {
namespace {

/// Far longer than from one packet to the next, so the scan has ended.
constexpr int kSilenceMilliseconds = 50;

class UdpSocket {
 public:
  explicit UdpSocket(const std::string& place) {
    const size_t colon = place.rfind(':');
    const int64_t port = parse_integer(place.substr(colon + 1)).value_or(0);
    sockaddr_in address{AF_INET, htons(port), {}, {}};
    if (port < 1 || port > 65535 ||
        (colon != std::string::npos && colon > 0 &&
         inet_pton(AF_INET, place.substr(0, colon).c_str(), &address.sin_addr) != 1)) {
      throw Error("this is no port to listen on",
                  "Write udp:2368, or udp:ADDRESS:2368 with an IPv4 address of this computer");
    }
    descriptor_ = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    const int room = 16 << 20;
    setsockopt(descriptor_, SOL_SOCKET, SO_RCVBUF, &room, sizeof room);
    if (bind(descriptor_, reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0) return;
    const std::string cause = std::strerror(errno);
    close(descriptor_);
    throw Error("cannot listen here: " + cause, "Stop the driver that has this port, or check the address");
  }
  UdpSocket(const UdpSocket&) = delete;
  UdpSocket& operator=(const UdpSocket&) = delete;
  ~UdpSocket() { close(descriptor_); }

  /// Empty if no packet comes in that time.
  std::string_view receive(int milliseconds) {
    pollfd waiting{descriptor_, POLLIN, 0};
    const ssize_t size = poll(&waiting, 1, milliseconds) > 0
                             ? recv(descriptor_, buffer_.data(), buffer_.size(), MSG_DONTWAIT)
                             : 0;
    return {buffer_.data(), static_cast<size_t>(std::max<ssize_t>(size, 0))};
  }

 private:
  int descriptor_ = -1;
  std::array<char, 65536> buffer_{};
};

/// Finds out whose packets come, and hands on their scans.
class LiveScans {
 public:
  LiveScans(Sensor sensor, size_t index, LiveSink sink)
      : sensor_(std::move(sensor)), index_(index), sink_(std::move(sink)) {
    for (const PacketFormat& format : packet_formats()) {
      if (!decoder_ && !format.metadata_extension.empty() &&
          extension_of(sensor_.calibration) == format.metadata_extension)
        open(format);
    }
  }

  void add(std::string_view bytes) {
    if (!decoder_) {
      const PacketFormat* format = format_of_packet(bytes);
      if (format != nullptr && format->metadata_extension.empty()) open(*format);
    }
    if (!decoder_ || !decoder_->accepts(bytes)) {
      add_other(bytes);
      return;
    }
    const Stamp arrival = wall_time();
    if (assembler_->add({arrival, bytes})) hand_on();
    packets_.emplace_back(arrival, bytes);
  }

  /// For a sensor that has fallen silent.
  void finish() {
    if (assembler_) assembler_->end_scan();
    hand_on();
  }

 private:
  using Packets = std::vector<std::pair<Stamp, std::string>>;

  static std::vector<TimedPacket> timed(const Packets& packets) {
    std::vector<TimedPacket> views;
    for (const auto& [stamp, bytes] : packets) views.push_back({stamp, bytes});
    return views;
  }

  void open(const PacketFormat& format) {
    decoder_ = format.open(sensor_, {});
    assembler_.emplace(format, *decoder_, ScanAssembler::Input::live);
    if (format.status_port == 0) return;
    const std::string place = live_address(sensor_.data).value().place;
    const std::string status_place =
        place.substr(0, place.rfind(':') + 1) + std::to_string(format.status_port);
    status_socket_ =
        naming_file("udp:" + status_place, [&] { return std::make_unique<UdpSocket>(status_place); });
  }

  void add_other(std::string_view bytes) {
    // Status and IMU packets are smaller, so these are the returns of a sensor that is not as it was
    // described.
    constexpr size_t kLargestOtherPacket = 2000;
    if (assembler_ && !is_ready_ && assembler_->add_status({wall_time(), bytes})) return;
    if (bytes.size() <= kLargestOtherPacket) return;
    std::string remedy;
    for (const PacketFormat& format : packet_formats()) {
      if (!format.metadata_remedy.empty())
        remedy.append(remedy.empty() ? "" : ". ").append(format.metadata_remedy);
    }
    throw Error(fmt::format("packets of {} bytes come, which do not fit the sensor", bytes.size()), remedy);
  }

  /// Tried with each scan until it succeeds.
  void prepare(const Packets& packets) {
    for (std::string_view bytes; status_socket_ && !(bytes = status_socket_->receive(0)).empty();)
      assembler_->add_status({wall_time(), bytes});
    decoder_->identify(timed(packets));
    decoder_->calibrate();
    status_socket_.reset();
    is_ready_ = true;
  }

  void hand_on() {
    // A clock that counts from power-on never gets this far.
    constexpr Stamp kEarliestDate = std::chrono::years(30);
    const auto packets = std::make_shared<const Packets>(std::exchange(packets_, {}));
    if (packets->size() < kLeastScanPackets) return;
    if (!is_ready_) prepare(*packets);
    const Stamp own = decoder_->stamp(packets->front().second);
    const Stamp stamp = own > kEarliestDate ? own : packets->front().first;
    sink_.take({{index_, lazy_frame(stamp, sensor_.data, [packets, decoder = decoder_] {
                   return decoder->decode(timed(*packets), packets->front().first);
                 })}});
  }

  Sensor sensor_;
  size_t index_;
  LiveSink sink_;
  std::shared_ptr<PacketDecoder> decoder_;
  std::optional<ScanAssembler> assembler_;
  std::unique_ptr<UdpSocket> status_socket_;
  /// From then on other threads use the decoder, so it must not change.
  bool is_ready_ = false;
  Packets packets_;
};

}  // namespace

Subscription listen_udp(const Rig& rig, size_t sensor, const LiveSink& sink) {
  const Sensor& entry = rig.sensors[sensor];
  if (entry.is_camera())
    throw Error(entry.data, "only LiDARs are read over UDP", "Name the camera's ROS topic");
  const auto socket = naming_file(
      entry.data, [&] { return std::make_shared<UdpSocket>(live_address(entry.data).value().place); });
  return std::make_shared<std::jthread>(
      [socket, sensor, sink, scans = LiveScans(entry, sensor, sink)](const std::stop_token& stop) mutable {
        while (!stop.stop_requested()) {
          try {
            const std::string_view bytes = socket->receive(kSilenceMilliseconds);
            bytes.empty() ? scans.finish() : scans.add(bytes);
          } catch (const Error& error) {
            sink.complain(sensor, error.what());
          }
        }
      });
}

}  // namespace rigfuse
