#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>

#include "rigfuse/io/packets/packet.h"

struct pcap;

namespace rigfuse {

struct Datagram : TimedPacket {
  uint32_t sender = 0;
  uint16_t port = 0;
  /// Where in the file its first record is, and its last. They differ if it came in fragments.
  long first_record = 0;
  long last_record = 0;
};

/// The UDP datagrams of a pcap or pcapng file, put together from their IPv4 fragments.
class UdpCapture {
 public:
  explicit UdpCapture(const std::filesystem::path& path);

  /// Its bytes are valid until the next call. Empty at the end.
  std::optional<Datagram> next();
  /// Goes on from a record that an earlier pass found.
  void seek(long record);
  /// Whether the file ended within a record.
  [[nodiscard]] bool is_cut() const { return is_cut_; }

 private:
  struct Fragments {
    long first_record = 0;
    std::map<size_t, std::string> pieces;
    size_t size = 0;
  };
  /// From its IP header on; empty if it is no IP packet.
  [[nodiscard]] std::string_view ip_packet(std::string_view frame) const;
  /// Sets the datagram's sender and returns its UDP packet, once that is whole.
  std::string_view udp_packet(std::string_view ip, Datagram& datagram);

  std::unique_ptr<pcap, void (*)(pcap*)> capture_;
  int link_type_ = 0;
  bool is_cut_ = false;
  /// By sender and IP identification.
  std::map<std::pair<uint32_t, uint16_t>, Fragments> waiting_;
  std::string joined_;
};

bool is_capture_file(const std::filesystem::path& path);

}  // namespace rigfuse
