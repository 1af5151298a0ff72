#pragma once

#include "rigfuse/io/packets/ouster/ouster.h"

namespace rigfuse {

/// The metadata that may describe a stream of packets, until those show which does.
class OusterCandidates {
 public:
  /// The sensor's `calibration` file, or else the JSON files beside its data. Throws if there are none.
  explicit OusterCandidates(const Sensor& sensor);
  /// What a bag holds beside the packets.
  explicit OusterCandidates(std::string_view metadata);

  /// By its serial number, or else its size. It reads the header as the one that `settle` keeps will.
  [[nodiscard]] const OusterDecoder& likeliest(std::string_view head) const;
  /// Keeps the one that describes these packets, which are in a row. Throws if several may, or if they
  /// contradict it.
  void settle(std::span<const TimedPacket> packets);
  [[nodiscard]] const OusterDecoder& settled() const { return candidates_.front().decoder; }
  /// Of that; empty if a bag held it.
  [[nodiscard]] const std::filesystem::path& file() const { return candidates_.front().file; }

 private:
  struct Candidate {
    OusterDecoder decoder;
    std::filesystem::path file;
    /// After the recording: NAME.json, or NAME_0.json and so on, as ouster-cli saves one for each sensor.
    bool is_named = true;

    [[nodiscard]] std::string name() const {
      return file.empty() ? "the recorded metadata" : file.filename().string();
    }
    [[nodiscard]] bool has_serial_of(std::string_view head) const;
  };
  void narrow(std::string_view packet);

  std::vector<Candidate> candidates_;
  /// Of a capture with several, such as "192.168.1.7:7502".
  std::string stream_;
};

}  // namespace rigfuse
