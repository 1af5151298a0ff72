#include "rigfuse/io/live/udp_socket.h"

#include <arpa/inet.h>
#include <fmt/format.h>
#include <linux/sock_diag.h>
#include <unistd.h>

#include <cstring>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"

namespace rigfuse {

std::optional<UdpPlace> UdpPlace::parse(const std::string& text) {
  const size_t colon = text.rfind(':');
  in_addr host{};
  const bool has_address = inet_pton(AF_INET, text.substr(0, colon).c_str(), &host) == 1;
  if (has_address && colon == std::string::npos) return UdpPlace{ntohl(host.s_addr)};
  const int64_t number = parse_integer(text.substr(colon + 1)).value_or(0);
  if (number < 1 || number > 65535 || (!has_address && colon != std::string::npos && colon > 0)) return {};
  return UdpPlace{ntohl(host.s_addr), static_cast<uint16_t>(number)};
}

std::string UdpPlace::name() const {
  std::string host =
      fmt::format("{}.{}.{}.{}", address >> 24, address >> 16 & 255, address >> 8 & 255, address & 255);
  if (port == 0) return host;
  return (address == 0 ? "" : host + ":") + std::to_string(port);
}

UdpSocket::UdpSocket(UdpPlace place) : descriptor_(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0)) {
  const sockaddr_in address{AF_INET, htons(place.port), {htonl(place.address)}, {}};
  const int room = 16 << 20;
  setsockopt(descriptor_, SOL_SOCKET, SO_RCVBUF, &room, sizeof room);
  if (bind(descriptor_, reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0) return;
  const std::string cause = std::strerror(errno);
  close(descriptor_);
  throw Error("udp:" + place.name(), "cannot listen here: " + cause,
              "Stop the driver that has this port, or check that the address is this computer's");
}

UdpSocket::~UdpSocket() { close(descriptor_); }

std::optional<UdpSocket::Packet> UdpSocket::receive() {
  sockaddr_in sender{};
  socklen_t length = sizeof sender;
  const ssize_t size = recvfrom(descriptor_, buffer_.data(), buffer_.size(), MSG_DONTWAIT,
                                reinterpret_cast<sockaddr*>(&sender), &length);
  if (size < 0) return {};
  return Packet{{ntohl(sender.sin_addr.s_addr), ntohs(sender.sin_port)},
                {buffer_.data(), static_cast<size_t>(size)}};
}

size_t UdpSocket::dropped() const {
  std::array<uint32_t, SK_MEMINFO_VARS> counts{};
  socklen_t length = sizeof counts;
  getsockopt(descriptor_, SOL_SOCKET, SO_MEMINFO, counts.data(), &length);
  return counts[SK_MEMINFO_DROPS];
}

}  // namespace rigfuse
