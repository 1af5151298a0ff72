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
#include "rigfuse/io/packets/ouster/ouster.h"
#include "rigfuse/io/packets/velodyne/velodyne.h"

namespace rigfuse {
namespace {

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

  /// Empty after 50 ms without a packet.
  std::string_view receive() {
    pollfd waiting{descriptor_, POLLIN, 0};
    const ssize_t size =
        poll(&waiting, 1, 50) > 0 ? recv(descriptor_, buffer_.data(), buffer_.size(), MSG_DONTWAIT) : 0;
    return {buffer_.data(), static_cast<size_t>(std::max<ssize_t>(size, 0))};
  }

 private:
  int descriptor_ = -1;
  std::array<char, 65536> buffer_{};
};

/// Gathers packets into scans.
class ScanAssembler {
 public:
  ScanAssembler(Sensor sensor, size_t index, LiveSink sink)
      : sensor_(std::move(sensor)), index_(index), sink_(std::move(sink)) {
    if (extension_of(sensor_.calibration) == ".json")
      ouster_ = std::make_shared<OusterDecoder>(ouster_decoder_for(sensor_));
  }

  void add(std::string_view bytes) {
    if (ouster_ ? bytes.size() != ouster_->packet_size() : !is_velodyne_packet(bytes)) {
      if (bytes.size() > 2000)
        throw Error(fmt::format("packets of {} bytes come, which do not fit the sensor", bytes.size()),
                    "For an Ouster, name its present metadata JSON as 'calibration'");
      return;
    }
    constexpr size_t kMostPackets = 5000;
    const int64_t place = ouster_ ? ouster_->frame_number(bytes) : velodyne_azimuth(bytes);
    const bool begins_scan =
        (ouster_ ? place != last_place_ : place < last_place_ - 1000) || packets_.size() == kMostPackets;
    last_place_ = place;
    if (begins_scan) finish();
    packets_.emplace_back(wall_time(), bytes);
  }

  /// Also for a sensor that has fallen silent.
  void finish() {
    const auto packets = std::make_shared<const Packets>(std::exchange(packets_, {}));
    if (packets->size() < 3) return;
    if (!ouster_ && !velodyne_) {
      const VelodyneModel model = identify_velodyne(timed(*packets));
      velodyne_ = std::make_shared<VelodyneDecoder>(model, calibration_for(model, sensor_));
    }
    const Stamp own = ouster_ ? ouster_->first_time(packets->front().second) : Stamp();
    const Stamp stamp = own > std::chrono::years(30) ? own : packets->front().first;
    sink_.take(
        {{index_, lazy_frame(stamp, sensor_.data, [packets, stamp, ouster = ouster_, velodyne = velodyne_] {
            return ouster ? ouster->decode(timed(*packets)) : velodyne->decode(timed(*packets), stamp);
          })}});
  }

 private:
  using Packets = std::vector<std::pair<Stamp, std::string>>;

  static std::vector<TimedPacket> timed(const Packets& packets) {
    std::vector<TimedPacket> views;
    for (const auto& [stamp, bytes] : packets) views.push_back({stamp, bytes});
    return views;
  }

  Sensor sensor_;
  size_t index_;
  LiveSink sink_;
  std::shared_ptr<const OusterDecoder> ouster_;
  std::shared_ptr<const VelodyneDecoder> velodyne_;
  Packets packets_;
  int64_t last_place_ = 0;
};

}  // namespace

Subscription listen_udp(const Rig& rig, size_t sensor, const LiveSink& sink) {
  const Sensor& entry = rig.sensors[sensor];
  if (entry.is_camera())
    throw Error(entry.data, "only LiDARs are read over UDP", "Name the camera's ROS topic");
  const auto socket = naming_file(
      entry.data, [&] { return std::make_shared<UdpSocket>(live_address(entry.data).value().place); });
  return std::make_shared<std::jthread>(
      [socket, sensor, sink,
       assembler = ScanAssembler(entry, sensor, sink)](const std::stop_token& stop) mutable {
        while (!stop.stop_requested()) {
          try {
            const std::string_view bytes = socket->receive();
            bytes.empty() ? assembler.finish() : assembler.add(bytes);
          } catch (const Error& error) {
            sink.complain(sensor, error.what());
          }
        }
      });
}

}  // namespace rigfuse
