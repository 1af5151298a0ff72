#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace rigfuse {

/// An IPv4 address and a port. Each is 0 for any.
struct UdpPlace {
  uint32_t address = 0;
  uint16_t port = 0;

  /// From "2368", "192.168.1.10" or "192.168.1.10:2368".
  static std::optional<UdpPlace> parse(const std::string& text);
  [[nodiscard]] std::string name() const;
  auto operator<=>(const UdpPlace&) const = default;
};

class UdpSocket {
 public:
  explicit UdpSocket(UdpPlace place);
  UdpSocket(const UdpSocket&) = delete;
  UdpSocket& operator=(const UdpSocket&) = delete;
  ~UdpSocket();

  struct Packet {
    UdpPlace sender;
    /// Valid until the next one.
    std::string_view bytes;
  };
  /// Empty if none is waiting.
  std::optional<Packet> receive();
  /// How many the system has dropped, mostly for want of room.
  [[nodiscard]] size_t dropped() const;
  [[nodiscard]] int descriptor() const { return descriptor_; }

 private:
  int descriptor_ = -1;
  std::array<char, 65536> buffer_{};
};

}  // namespace rigfuse
