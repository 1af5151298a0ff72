#pragma once

#include "rigfuse/io/live/udp_socket.h"

namespace rigfuse {

/// Finds out whether the packets for one LiDAR come from several.
class SenderWatch {
 public:
  /// Returns false from the first packet on that shows a second LiDAR.
  bool note(UdpPlace sender) {
    // A program that passes packets on may take a new port now and then, but does not go back and forth.
    constexpr size_t kMostReturnsToPort = 2;
    if (is_mixed_ || sender == latest_) return !is_mixed_;
    if (sender == earlier_) ++returns_;
    is_mixed_ = (latest_.address != 0 && sender.address != latest_.address) || returns_ > kMostReturnsToPort;
    earlier_ = latest_;
    latest_ = sender;
    return !is_mixed_;
  }

  [[nodiscard]] bool is_mixed() const { return is_mixed_; }
  /// 0 before the first packet.
  [[nodiscard]] uint32_t address() const { return latest_.address; }
  /// The two, as the rig key `sender` takes them.
  [[nodiscard]] std::string both() const {
    if (earlier_.address == latest_.address) return earlier_.name() + " and " + latest_.name();
    return UdpPlace{earlier_.address}.name() + " and " + UdpPlace{latest_.address}.name();
  }

 private:
  UdpPlace earlier_;
  UdpPlace latest_;
  size_t returns_ = 0;
  bool is_mixed_ = false;
};

}  // namespace rigfuse
