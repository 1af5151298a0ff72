#include "rigfuse/io/packets/udp_capture.h"

#include <fmt/format.h>
#include <pcap/pcap.h>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/io/bytes.h"

namespace rigfuse {

bool is_capture_file(const std::filesystem::path& path) {
  return extension_of(path) == ".pcap" || extension_of(path) == ".pcapng";
}

UdpCapture::UdpCapture(const std::filesystem::path& path) : capture_(nullptr, pcap_close) {
  std::array<char, PCAP_ERRBUF_SIZE> problem{};
  capture_.reset(pcap_open_offline_with_tstamp_precision(std::filesystem::absolute(path).c_str(),
                                                         PCAP_TSTAMP_PRECISION_NANO, problem.data()));
  if (!capture_)
    throw Error(path, fmt::format("cannot be read as a packet capture ({})", problem.data()),
                "Name a pcap or pcapng file");
  link_type_ = pcap_datalink(capture_.get());
  if (std::ranges::count(std::array{DLT_EN10MB, DLT_LINUX_SLL, DLT_LINUX_SLL2, DLT_NULL, DLT_RAW, DLT_IPV4},
                         link_type_) == 0) {
    throw Error(path, fmt::format("its link type {} is not one that rigfuse reads", link_type_),
                "Capture on the Ethernet interface");
  }
}

void UdpCapture::seek(long record) {
  // In pcapng, the interfaces that later records refer to are read on the way to the first packet.
  next();
  waiting_.clear();
  is_cut_ = std::fseek(pcap_file(capture_.get()), record, SEEK_SET) != 0;
}

std::string_view UdpCapture::ip_packet(std::string_view frame) const {
  if (frame.size() < 28) return {};
  if (link_type_ == DLT_RAW || link_type_ == DLT_IPV4) return frame;
  if (link_type_ == DLT_NULL) return frame.substr(4);
  size_t type_at = link_type_ == DLT_EN10MB ? 12 : (link_type_ == DLT_LINUX_SLL ? 14 : 0);
  size_t start = link_type_ == DLT_LINUX_SLL2 ? 20 : type_at + 2;
  const auto type = [&] { return load_big_endian<uint16_t>(frame, type_at); };
  for (; start + 4 < frame.size() && (type() == 0x8100 || type() == 0x88A8); start += 4)
    type_at = start + 2;  // VLAN tags.
  return type() == 0x0800 || type() == 0x86DD ? frame.substr(start) : std::string_view();
}

std::string_view UdpCapture::udp_packet(std::string_view ip, Datagram& datagram) {
  constexpr char kUdp = 17;
  if (ip.size() < 28) return {};
  const auto first_byte = load<uint8_t>(ip);
  if (first_byte >> 4 == 6 && ip.size() >= 48 && ip[6] == kUdp) {
    datagram.sender = load_big_endian<uint32_t>(ip, 20);
    return ip.substr(40);
  }
  const size_t header = 4 * (first_byte & 15U);
  if (first_byte >> 4 != 4 || ip[9] != kUdp || header < 20 || header > ip.size()) return {};
  datagram.sender = load_big_endian<uint32_t>(ip, 12);
  const auto fragment = load_big_endian<uint16_t>(ip, 6);
  // The IP length is left aside here, because Velodyne's position packets have a wrong one.
  if ((fragment & 0x3FFF) == 0) return ip.substr(header);

  // Identifications come round again, so fragments whose others were lost must not wait for ever.
  constexpr size_t kMostWaiting = 32;
  if (waiting_.size() > kMostWaiting)
    waiting_.erase(
        std::ranges::min_element(waiting_, {}, [](const auto& entry) { return entry.second.first_record; }));
  const auto entry =
      waiting_.try_emplace({datagram.sender, load<uint16_t>(ip, 4)}, Fragments{datagram.first_record}).first;
  Fragments& fragments = entry->second;
  const size_t offset = 8 * (fragment & 0x1FFFU);
  fragments.pieces[offset] =
      ip.substr(header, std::max<size_t>(load_big_endian<uint16_t>(ip, 2), header) - header);
  if ((fragment & 0x2000) == 0) fragments.size = offset + fragments.pieces[offset].size();
  if (fragments.size == 0) return {};
  joined_.clear();
  for (const auto& [start, piece] : fragments.pieces) {
    if (start != joined_.size()) return {};
    joined_ += piece;
  }
  datagram.first_record = fragments.first_record;
  waiting_.erase(entry);
  return joined_;
}

std::optional<Datagram> UdpCapture::next() {
  while (!is_cut_) {
    Datagram datagram;
    datagram.first_record = datagram.last_record = std::ftell(pcap_file(capture_.get()));
    pcap_pkthdr* record = nullptr;
    const u_char* frame = nullptr;
    if (const int status = pcap_next_ex(capture_.get(), &record, &frame); status != 1) {
      is_cut_ = status == PCAP_ERROR;
      break;
    }
    const std::string_view udp =
        udp_packet(ip_packet({reinterpret_cast<const char*>(frame), record->caplen}), datagram);
    if (udp.size() < 8) continue;
    datagram.stamp = std::chrono::seconds(record->ts.tv_sec & UINT32_MAX) + Stamp(record->ts.tv_usec);
    datagram.port = load_big_endian<uint16_t>(udp, 2);
    datagram.bytes = udp.substr(8, load_big_endian<uint16_t>(udp, 4) - size_t{8});
    return datagram;
  }
  return {};
}

}  // namespace rigfuse
