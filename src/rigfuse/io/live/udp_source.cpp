#include <fmt/format.h>
#include <poll.h>

#include <deque>
#include <map>
#include <set>
#include <thread>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/live/live_scans.h"
#include "rigfuse/io/live/sender_watch.h"

namespace rigfuse {
namespace {

/// Far longer than from one packet to the next, so the scan has ended.
constexpr std::chrono::milliseconds kUdpSilence(50);

bool may_be_same_sender(UdpPlace a, UdpPlace b) {
  return a.address == 0 || b.address == 0 ||
         (a.address == b.address && (a.port == 0 || b.port == 0 || a.port == b.port));
}

/// One of the rig's LiDARs, and which packets are its own.
struct UdpLidar {
  UdpLidar(const Sensor& sensor, size_t sensor_index, const LiveSink& sink)
      : index(sensor_index),
        name(sensor.name),
        place(UdpPlace::parse(live_address(sensor.data).value().place).value_or(UdpPlace())),
        sender(UdpPlace::parse(sensor.sender).value_or(UdpPlace())),
        scans(sensor, sensor_index, sink) {
    if (sensor.is_camera())
      throw Error(sensor.data, "only LiDARs are read over UDP", "Name the camera's ROS topic");
    if (place.port == 0)
      throw Error(sensor.data, "this is no port to listen on",
                  "Write udp:2368, or udp:ADDRESS:2368 with an IPv4 address of this computer");
    if (!sensor.sender.empty() && sender.address == 0)
      throw Error(sensor.data,
                  fmt::format("the 'sender' of '{}', {}, is no address", name, excerpt(sensor.sender)),
                  "Write the LiDAR's IPv4 address, such as 192.168.1.201");
  }

  size_t index;
  std::string name;
  UdpPlace place;
  UdpPlace sender;
  LiveScans scans;
  SenderWatch watch;
  std::chrono::steady_clock::time_point last_packet;
  /// What came before its first returns, for the report of its silence.
  std::set<std::string> ignored;
  size_t dropped = 0;
};

/// LiDARs may share their ports, so one thread serves them all.
class UdpListener {
 public:
  UdpListener(const Rig& rig, const std::vector<size_t>& sensors, LiveSink sink) : sink_(std::move(sink)) {
    for (const size_t s : sensors) {
      const UdpLidar& lidar = lidars_.emplace_back(rig.sensors[s], s, sink_);
      for (const UdpLidar& other : lidars_) {
        if (&other != &lidar && other.place == lidar.place && may_be_same_sender(other.sender, lidar.sender))
          throw Error(rig.sensors[s].data,
                      fmt::format("'{}' and '{}' would take the same packets", other.name, lidar.name),
                      "Give each its own IP address as 'sender'");
      }
      sockets_.try_emplace(lidar.place, lidar.place);
    }
  }

  void step() {
    // So that a port under a flood does not starve the others.
    constexpr size_t kMostInTurn = 64;
    std::vector<pollfd> waiting;
    for (const auto& entry : sockets_) waiting.push_back({entry.second.descriptor(), POLLIN, 0});
    poll(waiting.data(), waiting.size(), kUdpSilence.count());
    // Taken first: whoever has had no packet since was silent, however long this thread is kept waiting.
    const auto now = std::chrono::steady_clock::now();
    bool is_drained = true;
    for (auto& [place, socket] : sockets_) {
      size_t count = 0;
      for (std::optional<UdpSocket::Packet> packet; count < kMostInTurn && (packet = socket.receive());
           ++count) {
        for (UdpLidar& lidar : lidars_) hand_to(lidar, place, *packet);
      }
      is_drained = is_drained && count < kMostInTurn;
      if (count > 1) report_drops(place, socket.dropped());
    }
    for (UdpLidar& lidar : lidars_) {
      if (lidar.watch.is_mixed()) continue;
      try {
        if (is_drained && now - lidar.last_packet >= kUdpSilence) lidar.scans.finish();
        const UdpPlace status{lidar.place.address, lidar.scans.status_port()};
        if (status.port != 0 && tried_.insert(status).second) sockets_.try_emplace(status, status);
      } catch (const Error& error) {
        sink_.complain(lidar.index, WarningCode::damaged_frame, error.what());
      }
    }
  }

 private:
  void hand_to(UdpLidar& lidar, UdpPlace place, const UdpSocket::Packet& packet) try {
    const bool is_its_port = place == lidar.place;
    if (lidar.watch.is_mixed() || (!is_its_port && place.port != lidar.scans.status_port())) return;
    if (!is_its_port || !lidar.scans.holds_returns(packet.bytes)) {
      if (packet.sender.address == lidar.watch.address()) lidar.scans.add_status(packet.bytes);
      if (lidar.watch.address() == 0) note_ignored(lidar, packet, "packets of no known LiDAR");
    } else if (!may_be_same_sender(lidar.sender, packet.sender)) {
      if (lidar.watch.address() == 0) note_ignored(lidar, packet, "another LiDAR's packets");
    } else if (lidar.watch.note(packet.sender)) {
      lidar.last_packet = std::chrono::steady_clock::now();
      lidar.scans.add(packet.bytes);
    } else {
      sink_.complain(lidar.index, WarningCode::mixed_senders,
                     fmt::format("Packets for '{}' come from both {}.", lidar.name, lidar.watch.both()));
    }
  } catch (const Error& error) {
    sink_.complain(lidar.index, WarningCode::damaged_frame, error.what());
  }

  void note_ignored(UdpLidar& lidar, const UdpSocket::Packet& packet, std::string_view what) const {
    constexpr size_t kMostListed = 8;
    if (lidar.ignored.size() == kMostListed ||
        !lidar.ignored.insert(fmt::format("{} from {}", what, UdpPlace{packet.sender.address}.name())).second)
      return;
    sink_.complain(
        lidar.index, WarningCode::silent_sensor,
        fmt::format("Its port has only {}.", list_in_words({lidar.ignored.begin(), lidar.ignored.end()})));
  }

  void report_drops(UdpPlace place, size_t dropped) {
    for (UdpLidar& lidar : lidars_) {
      if (lidar.place != place || lidar.dropped == dropped) continue;
      lidar.dropped = dropped;
      sink_.complain(lidar.index, WarningCode::lost_messages,
                     fmt::format("The system dropped {} at udp:{}, so scans of '{}' have gaps. Raise "
                                 "net.core.rmem_max with sysctl, or lighten the load.",
                                 counted(dropped, "packet"), place.name(), lidar.name));
    }
  }

  LiveSink sink_;
  std::deque<UdpLidar> lidars_;
  std::map<UdpPlace, UdpSocket> sockets_;
  /// The places for status packets, which are known only once a LiDAR sends.
  std::set<UdpPlace> tried_;
};

}  // namespace

Subscription listen_udp(const Rig& rig, const std::vector<size_t>& sensors, const LiveSink& sink) {
  return std::make_shared<std::jthread>(
      [listener = std::make_shared<UdpListener>(rig, sensors, sink)](const std::stop_token& stop) {
        while (!stop.stop_requested()) listener->step();
      });
}

}  // namespace rigfuse
