#pragma once

#include <array>
#include <span>

#include "rigfuse/io/packets/packet.h"
#include "rigfuse/sensor/point_cloud.h"

// What the decoders of spinning LiDARs share. An azimuth runs clockwise from +x, seen from above.
namespace rigfuse {

/// In the packets' unit, hundredths of a degree.
constexpr int kAzimuthsPerTurn = 36000;

/// Whether a head that spins clockwise has passed zero between two packets' azimuths.
bool falls_past_zero(int previous, int azimuth);

/// `bytes` are the month, day, hour, minute and second. Zero if that is no date.
Stamp packet_date(int year, std::string_view bytes);

/// In seconds from `start`: by the sensor's own clock, which is the steadier one, unless it jumped or stood
/// still. A first packet whose stamp is missing, or on another clock than `start`, is taken to be at `start`.
std::vector<double> packet_seconds(std::span<const TimedPacket> packets, Stamp start,
                                   Stamp (*own_time)(std::string_view packet));

/// In radians. The azimuth is added to the head's.
struct LaserAngles {
  double elevation = 0;
  double azimuth = 0;

  bool operator==(const LaserAngles&) const = default;
};

/// One laser of a head that is at azimuth zero.
struct SpinningBeam {
  std::array<float, 3> direction;
  /// From the firing's time to this laser's.
  float delay;
  /// From the lowest.
  uint16_t ring;
};

/// `delays` has one per laser, or none. The head turns on meanwhile.
std::vector<SpinningBeam> spinning_beams(std::span<const LaserAngles> lasers,
                                         std::span<const double> delays = {}, double radians_per_second = 0);

/// One firing of all lasers. A return is a 16-bit range and a byte of intensity.
struct Firing {
  /// From the first return of the first echo on.
  std::string_view bytes;
  size_t return_size = 3;
  bool is_big_endian = false;
  /// 1 to 3, and the bytes from one to the next.
  size_t echoes = 1;
  size_t echo_size = 0;
  /// Metres per step of a range.
  float unit = 0;
  /// Where the beams start: how far ahead of the axis, and how far up.
  float reach = 0;
  float height = 0;
  int azimuth = 0;
  float time = 0;
};

/// The fields of a scan, as they fill.
struct ScanColumns {
  /// `room` counts all returns that will be offered, those of zero too.
  explicit ScanColumns(size_t room)
      : x(room), y(room), z(room), time(room), intensity(room), echo(room), ring(room) {}

  /// Adds the non-zero returns. Echoes are numbered from the brightest, since models differ in their order.
  void add(const Firing& firing, std::span<const SpinningBeam> beams);
  [[nodiscard]] PointCloud cloud(bool has_echoes) &&;

  std::vector<float> x, y, z, time;
  std::vector<uint8_t> intensity, echo;
  std::vector<uint16_t> ring;
  size_t count = 0;
};

}  // namespace rigfuse
