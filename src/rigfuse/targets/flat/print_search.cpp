#include "rigfuse/targets/flat/print_search.h"

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

constexpr int kStepsPerSquare = 4;

struct PrintSample {
  Vector2 place;
  /// With a mean of 0 and a variance of 1 over the samples.
  double level;
};

std::vector<PrintSample> sample_levels(const TargetReturns& returns) {
  // More add time, but no certainty about the period.
  constexpr size_t kMostSamples = 1000;
  // Glints and dropouts must not outweigh the print.
  constexpr double kClipped = 0.05;
  const Pose target_from_sensor = returns.sensor_from_target.inverse();
  std::vector<PrintSample> samples;
  std::vector<double> levels;
  for (const size_t i : spread_indices(returns.hits.size(), kMostSamples)) {
    const std::optional<PlaneHit> hit = hit_plane(target_from_sensor, returns.hits[i].direction);
    if (hit && std::isfinite(returns.hits[i].intensity))
      samples.push_back({hit->point.head<2>(), levels.emplace_back(returns.hits[i].intensity)});
  }
  const double low = quantile(levels, kClipped);
  const double high = quantile(levels, 1 - kClipped);
  if (!(high > low)) return {};
  Vector2 moments = Vector2::Zero();
  for (PrintSample& sample : samples) {
    sample.level = (std::clamp(sample.level, low, high) - low) / (high - low);
    moments += Vector2(sample.level, squared(sample.level)) / static_cast<double>(samples.size());
  }
  for (PrintSample& sample : samples)
    sample.level = (sample.level - moments[0]) / std::sqrt(moments[1] - squared(moments[0]));
  return samples;
}

/// For each shift of the print, the share of the intensities' variance that it explains: squares on it, and
/// any one level around it.
class ShiftMap {
 public:
  ShiftMap(const std::vector<PrintSample>& samples, const CheckeredPrint& print, int reach, double spin,
           double scale)
      : spin_(spin),
        step_(scale * print.square / kStepsPerSquare),
        reach_(reach),
        width_(2 * reach + 1),
        explained_(width_ * width_) {
    // The count, wave, squared wave, level, and level times wave of the samples on the print.
    using Sums = Eigen::Array<float, 8, 1>;
    std::vector<Sums> sums(explained_.size(), Sums::Zero());
    const Eigen::Matrix2d turn = exp_rotation({0, 0, -spin}).topLeftCorner<2, 2>();
    for (const PrintSample& sample : samples) {
      const Vector2 place = (turn * sample.place + scale * print.size / 2) / step_;
      const Wave across(place.x(), print.size.x() / print.square, reach);
      const Wave down(place.y(), print.size.y() / print.square, reach);
      const auto level = static_cast<float>(sample.level);
      std::array<Sums, Wave::kPeriod> of_column;
      for (int k = 0; k < Wave::kPeriod; ++k)
        of_column[k] << 1, across.values[k], across.values[k] * across.values[k], level,
            level * across.values[k], 0, 0, 0;
      for (int y = down.first; y < down.end; ++y) {
        const float wave = down.values[y % Wave::kPeriod];
        const Sums of_row = (Sums() << 1, wave, wave * wave, 1, wave, 0, 0, 0).finished();
        for (int x = across.first; x < across.end; ++x)
          sums[y * width_ + x] += of_row * of_column[x % Wave::kPeriod];
      }
    }
    for (size_t i = 0; i < sums.size(); ++i)
      explained_[i] = explain(sums[i].cast<double>(), static_cast<double>(samples.size()));
  }

  [[nodiscard]] double best() const {
    return std::abs(std::ranges::max(explained_, {}, [](double share) { return std::abs(share); }));
  }

  /// `weight` is the number of samples that count as independent.
  [[nodiscard]] std::vector<PrintPeak> peaks(double weight) const {
    // No print explains more of real intensities, and a ratio of what is left would overrate a simulated one.
    constexpr double kLeastLeft = 0.05;
    const double best_left = 1 + kLeastLeft - best();
    std::vector<PrintPeak> found;
    for (int y = 0; y < width_; ++y) {
      for (int x = 0; x < width_; ++x) {
        if (!is_peak(x, y)) continue;
        found.push_back(
            {exp_rotation({0, 0, spin_}).topLeftCorner<2, 2>() * Vector2(x - reach_, y - reach_) * step_,
             spin_,
             weight / 2 * std::log((1 + kLeastLeft - std::abs(explained_[y * width_ + x])) / best_left),
             explained_[y * width_ + x] < 0});
      }
    }
    std::ranges::stable_sort(found, {}, &PrintPeak::cost);
    return found;
  }

 private:
  /// Along one axis: the shifts at which a sample is on the print, and its shade there.
  struct Wave {
    static constexpr int kPeriod = 2 * kStepsPerSquare;
    int first;
    int end;
    std::array<float, kPeriod> values{};

    /// `place` is in steps from the unshifted print's edge.
    Wave(double place, double squares, int reach)
        : first(std::max(0, static_cast<int>(std::ceil(place + reach - squares * kStepsPerSquare)))),
          end(std::min(2 * reach + 1, static_cast<int>(std::floor(place + reach)) + 1)) {
      // Edges as wide as a step, so that the steps miss no peak.
      for (int k = 0; k < kPeriod; ++k)
        values[k] = static_cast<float>(std::clamp(
            std::numbers::sqrt2 * std::sin(kPi * (place + reach - k) / kStepsPerSquare), -1.0, 1.0));
    }
  };

  /// 0 where the squares do not show, and negative where the first is dark.
  static double explain(const Eigen::Array<double, 8, 1>& sums, double total) {
    // Of the hundreds of shifts, the best correlates by three sigmas of chance.
    constexpr double kSigmas = 4;
    constexpr double kWeakestPrint = 0.2;
    constexpr double kLeastSamples = 30;
    const double count = sums[0];
    if (count < kLeastSamples) return 0;
    const double variance = sums[2] - squared(sums[1]) / count + 1e-6;
    const double covariance = sums[4] - sums[1] * sums[3] / count;

    if (std::abs(covariance) < std::max(kSigmas, kWeakestPrint * std::sqrt(count)) * std::sqrt(variance))
      return 0;
    const double between = total - count < 0.5 ? 0 : squared(sums[3]) * (1 / count + 1 / (total - count));
    return std::copysign((squared(covariance) / variance + between) / total, covariance);
  }

  [[nodiscard]] bool is_peak(int x, int y) const {
    constexpr int kAround = kStepsPerSquare / 2;
    const double own = std::abs(explained_[y * width_ + x]);
    for (int row = std::max(0, y - kAround); own > 0 && row <= std::min(width_ - 1, y + kAround); ++row) {
      for (int column = std::max(0, x - kAround); column <= std::min(width_ - 1, x + kAround); ++column) {
        if (std::abs(explained_[row * width_ + column]) > own) return false;
      }
    }
    return own > 0;
  }

  double spin_;
  double step_;
  int reach_;
  int width_;
  std::vector<double> explained_;
};

}  // namespace

std::vector<PrintPeak> find_print_peaks(const TargetReturns& returns, const CheckeredPrint& print) {
  // As a share of the print's length: a plate's margin may be this wide, and the print anywhere on it.
  constexpr double kReach = 0.4;
  constexpr int kMostSteps = 10 * kStepsPerSquare;
  // Each moves the print's corners by about a quarter of a square, and there may be this many of them.
  const double step = print.square / 2 / print.size.norm();
  constexpr int kMostTrials = 4;
  // A beam's neighbours and a ring's gain share their errors, so more samples than this are not independent.
  constexpr double kMostIndependent = 200;

  const std::vector<PrintSample> samples = sample_levels(returns);
  if (samples.empty()) return {};
  const int reach =
      std::min(kMostSteps,
               static_cast<int>(std::ceil(kReach * print.size.maxCoeff() / print.square * kStepsPerSquare)));
  // The spin and the apparent scale, which a range offset changes, in steps.
  Eigen::Vector2i at(0, 0);
  const auto map_at = [&](const Eigen::Vector2i& steps) {
    return ShiftMap(samples, print, reach, steps[0] * step, 1 + steps[1] * step);
  };
  ShiftMap best = map_at(at);
  for (int axis = 0; axis < 2; ++axis) {
    const Eigen::Vector2i start = at;
    for (const int sign : {1, -1}) {
      for (int trial = 1; trial <= kMostTrials; ++trial) {
        const Eigen::Vector2i next = start + sign * trial * Eigen::Vector2i::Unit(axis);
        ShiftMap map = map_at(next);
        if (map.best() <= best.best() && best.best() > 0) break;
        if (map.best() <= best.best()) continue;
        best = std::move(map);
        at = next;
      }
      if (at != start) break;
    }
  }
  return best.peaks(std::min(static_cast<double>(samples.size()), kMostIndependent));
}

}  // namespace rigfuse
