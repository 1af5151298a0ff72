#pragma once

#include "rigfuse/base/error.h"
#include "rigfuse/io/packets/decoder.h"
#include "rigfuse/io/packets/udp_capture.h"

namespace rigfuse {

/// The packets that one LiDAR sent to one port.
struct LidarStream {
  uint32_t sender = 0;
  uint16_t port = 0;
  const PacketFormat* format = nullptr;

  /// Such as "192.168.1.201:2368": the sender, and the port that it sent to.
  [[nodiscard]] std::string name() const;
  auto operator<=>(const LidarStream&) const = default;
};

/// Those among the capture's first packets. Throws if there are none.
std::vector<LidarStream> lidar_streams(const std::filesystem::path& capture);

/// Where there are several LiDARs, the sensor's `sender` or `topic` chooses: by a stream's name or its
/// sender, and `topic` also by its port.
LidarStream chosen_lidar_stream(const Sensor& sensor);

/// The scans of one LiDAR in a pcap or pcapng file.
class CaptureSource final : public FrameSource {
 public:
  explicit CaptureSource(const Sensor& sensor);

  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return frames_; }
  [[nodiscard]] PointCloud cloud(size_t frame) const override;
  [[nodiscard]] std::vector<Warning> warnings() const override { return warnings_; }

  struct Summary {
    std::string model;
    /// "gps", "sensor" or "capture".
    std::string clock;
    size_t packets = 0;
    size_t position_packets = 0;
    /// Why the scans cannot be decoded, if a calibration is missing; and how many returns they have then.
    std::optional<Error> obstacle;
    size_t returns = 0;
    /// The unit's angles, where they were found beside the capture.
    std::filesystem::path found_file;
  };
  [[nodiscard]] const Summary& summary() const { return summary_; }

 private:
  struct Span {
    long first_record;
    long last_record;
  };
  [[nodiscard]] bool is_ours(const Datagram& datagram) const;
  void index(UdpCapture& capture, const Sensor& sensor);
  /// Warns of what follows from other LiDARs of the same maker, given how many packets each sent.
  void note_others(const std::map<LidarStream, size_t>& packets, const Sensor& sensor);

  std::filesystem::path path_;
  LidarStream stream_;
  std::unique_ptr<PacketDecoder> decoder_;
  std::vector<Span> spans_;
  std::vector<FrameInfo> frames_;
  std::vector<Warning> warnings_;
  Summary summary_;
};

}  // namespace rigfuse
