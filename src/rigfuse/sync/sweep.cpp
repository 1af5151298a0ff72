#include "rigfuse/sync/sweep.h"

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

/// In turns. Points in firing order lie far closer together.
constexpr float kAzimuthLeap = 0.1F;
/// A scan in firing order leaps only across stretches without returns: less than once in this many points.
constexpr size_t kPointsPerLeap = 20;
/// A spinning sensor's points go most of the way round, and fill most of twelve sectors, though a mount may
/// hide some.
constexpr double kLeastTurns = 0.75;
constexpr int kLeastSectors = 10;
/// A driver may let a scan overlap itself a little.
constexpr double kMostFiringTurns = 1.5;
/// KITTI's scans go round once per laser, of which there are 64.
constexpr double kLeastKittiTurns = 30;
/// In turns: how far a point's azimuth may be from its place in the scan, if that is in firing order.
constexpr float kInStepTolerance = 0.25F;
/// In turns: more than the lasers point apart, so a point this near the seam may be on either side.
constexpr float kSeamWidth = 0.1F;

/// Good to 0.002 degrees, and quick enough for every point.
std::vector<float> azimuths_of(const PointCloud& scan) {
  std::vector<float> azimuths = scan.field("x").as<float>();
  const std::vector<float> ys = scan.field("y").as<float>();
  std::transform(azimuths.begin(), azimuths.end(), ys.begin(), azimuths.begin(), [](float x, float y) {
    constexpr auto kQuarterTurn = static_cast<float>(kPi / 2);
    // The angle from the diagonal of the point's quadrant; NaN for a point without a return.
    const float t = (std::abs(y) - std::abs(x)) / (std::abs(y) + std::abs(x));
    const float s = t * t;
    const float from_diagonal =
        t * (0.9998660F + s * (-0.3302995F + s * (0.1801410F + s * (-0.0851330F + s * 0.0208351F))));
    return std::copysign(kQuarterTurn - std::copysign(kQuarterTurn / 2 - from_diagonal, x), y);
  });
  return azimuths;
}

/// The same angle between -0.5 and 0.5 turns.
float wrapped_turns(float turns) { return turns - static_cast<float>(static_cast<int>(turns + 8.5F) - 8); }

constexpr auto kTurnsPerRadian = static_cast<float>(0.5 / kPi);

}  // namespace

std::optional<PointOrder> point_order(const PointCloud& scan, bool is_bin_file) {
  std::optional<float> first;
  float last = 0;
  double turns = 0;
  size_t leaps = 0;
  std::array<bool, 13> covered{};
  for (const float azimuth : azimuths_of(scan)) {
    if (!std::isfinite(azimuth)) continue;
    const float step = first ? wrapped_turns((azimuth - last) * kTurnsPerRadian) : 0;
    if (!first) first = azimuth;
    turns += step;
    leaps += std::abs(step) > kAzimuthLeap ? 1 : 0;
    covered.at(static_cast<size_t>(12 * (azimuth * kTurnsPerRadian + 0.5001F))) = true;
    last = azimuth;
  }
  if (!first || std::abs(turns) < kLeastTurns || leaps > scan.size() / kPointsPerLeap ||
      std::ranges::count(covered, true) < kLeastSectors)
    return {};
  if (is_bin_file && turns > kLeastKittiTurns) return PointOrder{PointOrder::Kind::kitti, kKittiSweep};
  return PointOrder{
      std::abs(turns) < kMostFiringTurns ? PointOrder::Kind::firing : PointOrder::Kind::ring_after_ring,
      {.clockwise = turns < 0, .start = *first}};
}

std::vector<float> sweep_times(const PointCloud& scan, const Sweep& sweep, double period) {
  std::vector<float> shares = azimuths_of(scan);
  const size_t count = shares.size();
  const auto first = std::ranges::find_if(shares, [](float azimuth) { return std::isfinite(azimuth); });
  const float start =
      std::isnan(sweep.start) && first != shares.end() ? *first : static_cast<float>(sweep.start);
  const float rate = sweep.clockwise ? -kTurnsPerRadian : kTurnsPerRadian;
  for (float& share : shares) share = 0.5F + wrapped_turns(std::max(-4.F, (share - start) * rate - 0.5F));
  // Lasers point a few degrees apart, so near the seam only the order of firing tells the start from the end.
  const std::vector<size_t> sample = spread_indices(count, 100);
  const size_t in_step = std::ranges::count_if(sample, [&](size_t i) {
    return std::abs(shares[i] - static_cast<float>(i) / static_cast<float>(count)) < kInStepTolerance;
  });
  for (size_t i = 0; in_step > sample.size() * 2 / 3 && i < count / 8; ++i) {
    if (shares[i] > 1 - kSeamWidth) shares[i] = 0;
    if (shares[count - 1 - i] < kSeamWidth) shares[count - 1 - i] = 1;
  }
  for (float& share : shares)
    share = (share - static_cast<float>(sweep.stamp_at)) * static_cast<float>(period);
  return shares;
}

}  // namespace rigfuse
