#include "rigfuse/sync/sweep.h"

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

/// Good to 0.002 degrees, and quick enough for every point.
Eigen::ArrayXf azimuths_of(const PointCloud& scan) {
  const std::vector<float> x = scan.field("x").as<float>();
  const std::vector<float> y = scan.field("y").as<float>();
  constexpr auto kHalfTurn = static_cast<float>(kPi);
  Eigen::ArrayXf azimuths(x.size());
  for (size_t i = 0; i < x.size(); ++i) {
    // The angle from the diagonal of the point's quadrant; NaN for a point without a return.
    const float t = (std::abs(y[i]) - std::abs(x[i])) / (std::abs(y[i]) + std::abs(x[i]));
    const float s = t * t;
    const float angle =
        kHalfTurn / 4 +
        t * (0.9998660F + s * (-0.3302995F + s * (0.1801410F + s * (-0.0851330F + s * 0.0208351F))));
    azimuths[i] = std::copysign(kHalfTurn / 2 - std::copysign(kHalfTurn / 2 - angle, x[i]), y[i]);
  }
  return azimuths;
}

/// The same angle between -0.5 and 0.5 turns.
float wrapped_turns(float turns) { return turns - static_cast<float>(static_cast<int>(turns + 8.5F) - 8); }

constexpr auto kTurnsPerRadian = static_cast<float>(0.5 / kPi);

}  // namespace

std::optional<Sweep> infer_sweep(const PointCloud& scan, bool is_bin_file) {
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
    leaps += std::abs(step) > 0.1F ? 1 : 0;
    covered.at(static_cast<size_t>(12 * (azimuth * kTurnsPerRadian + 0.5001F))) = true;
    last = azimuth;
  }
  if (!first || std::abs(turns) < 0.75 || leaps > scan.size() / 20 || std::ranges::count(covered, true) < 10)
    return {};
  if (is_bin_file && turns > 30) return kKittiSweep;
  return Sweep{.clockwise = turns < 0, .start = *first};
}

std::vector<float> sweep_times(const PointCloud& scan, const Sweep& sweep, double period) {
  const Eigen::ArrayXf azimuths = azimuths_of(scan);
  const size_t count = scan.size();
  std::vector<float> shares(count);
  const auto start = static_cast<float>(sweep.start);
  const float rate = sweep.clockwise ? -kTurnsPerRadian : kTurnsPerRadian;
  size_t in_step = 0;
  for (size_t i = 0; i < count; ++i) {
    shares[i] = std::isfinite(azimuths[i]) ? 0.5F + wrapped_turns((azimuths[i] - start) * rate - 0.5F) : 0.5F;
    in_step += std::abs(shares[i] * static_cast<float>(count) - static_cast<float>(i)) <
                       0.25F * static_cast<float>(count)
                   ? 1
                   : 0;
  }
  // Lasers point a few degrees apart, so near the seam only the order of firing tells the start from the end.
  const bool is_in_firing_order = in_step > count * 2 / 3;
  for (size_t i = 0; i < count; ++i) {
    float share = shares[i];
    if (is_in_firing_order && i < count / 8 && share > 0.9F) share = 0;
    if (is_in_firing_order && i > count - count / 8 && share < 0.1F) share = 1;
    shares[i] = static_cast<float>((share - sweep.stamp_at) * period);
  }
  return shares;
}

}  // namespace rigfuse
