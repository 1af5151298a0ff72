#include "rigfuse/io/packets/scan_assembler.h"

#include "support/support.h"

namespace rigfuse {
namespace {

/// Its packets are a letter for the scan, then the sensor's time in seconds. Status packets begin with '#'.
struct LetterDecoder final : PacketDecoder {
  [[nodiscard]] bool accepts(std::string_view /*bytes*/) const override { return true; }
  [[nodiscard]] bool begins_scan(std::string_view previous, std::string_view head) const override {
    return previous[0] != head[0];
  }
  [[nodiscard]] Stamp stamp(std::string_view head) const override {
    return std::chrono::seconds(std::stoll(std::string(head.substr(1))));
  }
  void note_status(std::string_view bytes) override { status = bytes; }
  [[nodiscard]] std::string model() const override { return "letters"; }
  [[nodiscard]] PointCloud decode(std::span<const TimedPacket> /*packets*/, Stamp /*start*/) const override {
    return {};
  }

  std::string status;
};

struct ScanAssembly : testing::Test {
  /// The packets come a second apart, from 10 s on. Returns those that begin scans.
  static std::vector<int> feed(ScanAssembler& assembler, const std::vector<std::string>& packets) {
    std::vector<int> firsts;
    for (int i = 0; i < std::ssize(packets); ++i) {
      const TimedPacket packet{std::chrono::seconds(10 + i), packets[i]};
      if (!assembler.add_status(packet) && assembler.add(packet)) firsts.push_back(i);
    }
    return firsts;
  }
  static std::vector<double> seconds_of(const ScanTimes& times) {
    std::vector<double> seconds;
    for (const FrameInfo& frame : times.frames)
      seconds.push_back(std::round(to_seconds(frame.stamp.value())));
    return seconds;
  }

  PacketFormat format{.head_size = 1,
                      .is_status = [](std::string_view bytes) { return bytes.starts_with('#'); }};
  LetterDecoder decoder;
  ScanAssembler recorded{format, decoder, ScanAssembler::Input::recorded};
  ScanAssembler live{format, decoder, ScanAssembler::Input::live};
};

}  // namespace

TEST_F(ScanAssembly, CutsWhereTheDecoderSaysAndHandsItStatusPackets) {
  EXPECT_THAT(feed(recorded, {"a0", "#angles", "a0", "b0", "b0", "a0"}), ElementsAre(0, 3, 5));
  EXPECT_EQ(decoder.status, "#angles");
}

TEST_F(ScanAssembly, StampsAScanByItsFirstPacketWithADate) {
  feed(recorded, {"a0", "a1700000000", "a1700000001", "b0", "c1700000002"});
  const ScanTimes times = recorded.settle();
  EXPECT_EQ(times.clock, "sensor");
  EXPECT_THAT(seconds_of(times), ElementsAre(1700000000, 13, 1700000002));
  EXPECT_EQ(times.frames[0].received, std::chrono::seconds(10));
}

TEST_F(ScanAssembly, DistrustsAClockThatWasNotAlwaysSet) {
  feed(recorded, {"a5", "a6", "b1700000000"});
  const ScanTimes times = recorded.settle();
  EXPECT_EQ(times.clock, "capture");
  EXPECT_THAT(seconds_of(times), ElementsAre(10, 12));
}

TEST_F(ScanAssembly, LimitsOnlyLiveScansAndStartsAfreshAfterSilence) {
  const std::vector<std::string> stuck(ScanAssembler::kMostLivePackets + 2, "a0");
  EXPECT_THAT(feed(recorded, stuck), ElementsAre(0));
  EXPECT_THAT(feed(live, stuck), ElementsAre(0, static_cast<int>(ScanAssembler::kMostLivePackets)));
  live.end_scan();
  EXPECT_THAT(feed(live, {"a0", "a0"}), ElementsAre(0));
}

TEST(PacketFormats, HaveWhatTheirPartsNeed) {
  for (const PacketFormat& format : packet_formats()) {
    EXPECT_EQ(format.open != nullptr, format.recognizes != nullptr || format.messages.fits != nullptr)
        << format.maker;
    EXPECT_EQ(format.messages.unpack != nullptr, format.messages.fits != nullptr) << format.maker;
    EXPECT_EQ(format.clouds.decode != nullptr, format.clouds.fits != nullptr) << format.maker;
    EXPECT_TRUE(format.recognizes == nullptr || format.head_size > 0) << format.maker;
    EXPECT_TRUE(format.status_port == 0 || format.is_status != nullptr) << format.maker;
  }
}

}  // namespace rigfuse
