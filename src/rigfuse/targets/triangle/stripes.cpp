#include "rigfuse/targets/triangle/stripes.h"

#include "rigfuse/base/statistics.h"
#include "rigfuse/geometry/principal_axes.h"

namespace rigfuse {
namespace {

/// Peaks and valleys in turn, from a peak. Smaller swings than those between paper and ink are passed over.
std::vector<size_t> turning_points(const std::vector<float>& levels, float noise) {
  // Paper is much brighter than ink in any light, and noise seldom swings so far.
  constexpr float kLeastRatio = 1.6F;
  constexpr int kLeastSigmas = 5;
  const auto is_swing = [&](float high, float low) {
    return high > kLeastRatio * low && high - low > kLeastSigmas * noise;
  };
  std::vector<size_t> turns = {0};
  for (size_t i = 1; i < levels.size(); ++i) {
    const bool at_peak = turns.size() % 2 == 1;
    const float last = levels[turns.back()];
    if (at_peak ? levels[i] > last : levels[i] < last) {
      turns.back() = i;
    } else if (at_peak ? is_swing(last, levels[i]) : is_swing(levels[i], last)) {
      turns.push_back(i);
    }
  }
  return turns;
}

struct DarkRun {
  double first;
  double last;
  float black;
  float white;
};

std::vector<DarkRun> dark_runs(const std::vector<float>& levels, float noise) {
  // An edge lies a little below halfway, so that the level stays clear of the lower peak.
  constexpr float kBlackWeight = 0.55F;
  constexpr float kWhiteWeight = 0.45F;
  const std::vector<size_t> turns = turning_points(levels, noise);
  std::vector<DarkRun> runs;
  for (size_t t = 1; t + 1 < turns.size(); t += 2) {
    const float black = levels[turns[t]];
    const float white = std::min(levels[turns[t - 1]], levels[turns[t + 1]]);
    const float middle = kBlackWeight * black + kWhiteWeight * white;
    const auto edge = [&](int way) {
      size_t i = turns[t];
      while (levels[i + way] < middle) i += way;
      return static_cast<double>(i) + way * (middle - levels[i]) / (levels[i + way] - levels[i]);
    };
    runs.push_back({edge(-1), edge(1), black, white});
  }
  return runs;
}

double width_of(const StripeCrossing& crossing) { return (crossing.edges[3] - crossing.edges[0]).norm(); }

/// The normal of the plane through the sensor and one side.
Vector3 side_normal(const std::vector<StripeCrossing>& crossings, size_t edge) {
  Matrix3 products = Matrix3::Zero();
  for (const StripeCrossing& crossing : crossings)
    products += crossing.edges[edge] * crossing.edges[edge].transpose();
  return principal_axes(products).axes.col(0);
}

/// The crossings that share their sides with two of them.
std::vector<StripeCrossing> in_line_with(const StripeCrossing& a, const StripeCrossing& b,
                                         const std::vector<StripeCrossing>& all) {
  // In widths for a bent print, and in steps because an edge lies anywhere between two samples.
  constexpr double kMostMiss = 0.015;
  constexpr double kMostMissSteps = 1.2;
  std::array<Vector3, 4> normals;
  for (size_t k = 0; k < 4; ++k) normals[k] = a.edges[k].cross(b.edges[k]).normalized();
  std::vector<StripeCrossing> found;
  std::ranges::copy_if(all, std::back_inserter(found), [&](const StripeCrossing& other) {
    return std::ranges::all_of(std::array{0, 1, 2, 3}, [&](int k) {
      return std::abs(normals[k].dot(other.edges[k])) <
             kMostMiss * width_of(other) + kMostMissSteps * other.step;
    });
  });
  return found;
}

}  // namespace

std::vector<std::array<double, 4>> find_stripe_runs(std::span<const float> levels) {
  // Too few for seven stripes and paper on both sides.
  constexpr size_t kLeastLevels = 20;
  // In stripes. Blur and perspective change the outer ones.
  constexpr double kWidthTolerance = 0.4;
  // The stripe next to an outer one is nearer white than black.
  constexpr double kBlackShare = 0.4;
  constexpr double kWhiteShare = 0.6;
  // In samples. Narrower stripes do not survive the smoothing.
  constexpr double kLeastStripe = 2.5;
  // As a share of white. Both outer stripes are of one ink.
  constexpr double kMostBlackGap = 0.3;

  if (levels.size() < kLeastLevels) return {};
  std::vector<float> smooth(levels.begin(), levels.end());
  for (size_t i = 1; i + 1 < levels.size(); ++i)
    smooth[i] =
        std::clamp(levels[i], std::min(levels[i - 1], levels[i + 1]), std::max(levels[i - 1], levels[i + 1]));
  std::vector<double> changes;
  for (size_t i = 1; i < levels.size(); i += 1 + levels.size() / 128)
    changes.push_back(levels[i] - levels[i - 1]);
  const std::vector<DarkRun> runs =
      dark_runs(smooth, static_cast<float>(robust_sigma(changes) / std::numbers::sqrt2));
  std::vector<std::array<double, 4>> found;
  for (size_t p = 0; p < runs.size(); ++p) {
    // The code adds at most two dark runs between the outer ones.
    for (size_t q = p + 1; q < std::min(p + 4, runs.size()); ++q) {
      const DarkRun& left = runs[p];
      const DarkRun& right = runs[q];
      const double stripe = (right.last - left.first) / 7;
      const auto is_outer = [&](const DarkRun& run, double beside) {
        const double width = run.last - run.first;
        return std::abs(width - stripe) < kWidthTolerance * stripe + 1 &&
               smooth[std::lround(beside)] > kBlackShare * run.black + kWhiteShare * run.white;
      };
      if (stripe >= kLeastStripe && is_outer(left, left.last + stripe / 2) &&
          is_outer(right, right.first - stripe / 2) &&
          std::abs(left.black - right.black) < kMostBlackGap * std::min(left.white, right.white)) {
        found.push_back({left.first, left.last, right.first, right.last});
      }
    }
  }
  return found;
}

std::vector<StripeFan> join_crossings(const std::vector<StripeCrossing>& crossings) {
  // Crossings of one triangle are near (in half widths) and about parallel (a cosine).
  constexpr double kReach = 4;
  constexpr double kLeastParallel = 0.9;
  // Two crossings of like width give no apex.
  constexpr double kMostWidthShare = 0.9;
  // Any two are in line.
  constexpr size_t kLeastCrossings = 3;

  std::vector<StripeCrossing> open = crossings;
  std::ranges::stable_sort(open, {}, width_of);
  std::vector<StripeFan> fans;
  while (!open.empty()) {
    const StripeCrossing widest = open.back();
    open.pop_back();
    const Vector3 middle = widest.edges[0] + widest.edges[3];
    const Vector3 along = (widest.edges[3] - widest.edges[0]).normalized();
    const auto is_near = [&](const StripeCrossing& other) {
      return other.line != widest.line &&
             (other.edges[0] + other.edges[3] - middle).norm() < kReach * width_of(widest) &&
             along.dot(other.edges[3] - other.edges[0]) > kLeastParallel * width_of(other);
    };
    std::vector<StripeCrossing> near = {widest};
    std::ranges::copy_if(open, std::back_inserter(near), is_near);
    std::vector<StripeCrossing> best;
    for (const size_t i : spread_indices(near.size(), 16)) {
      if (width_of(near[i]) > kMostWidthShare * width_of(widest)) continue;
      if (std::vector<StripeCrossing> group = in_line_with(widest, near[i], near); group.size() > best.size())
        best = std::move(group);
    }
    if (best.size() < kLeastCrossings) continue;
    std::erase_if(open, [&](const StripeCrossing& other) {
      return std::ranges::count(best, other.edges, &StripeCrossing::edges) > 0;
    });
    const Vector3 apex = side_normal(best, 0).cross(side_normal(best, 3)).normalized();
    fans.push_back({best, apex.dot(middle) > 0 ? apex : -apex});
  }
  return fans;
}

std::optional<std::string> read_stripe_code(const CodedTriangle& triangle,
                                            const std::vector<std::vector<StripeSample>>& lines) {
  // The part that is read: in heights from the centre, and in stripes from a stripe's middle.
  constexpr double kReadAbove = 0.2;
  constexpr double kReadBelow = 0.47;
  constexpr double kReadAside = 0.25;
  // A shade this near a boundary is not read, however many samples agree.
  constexpr double kLeastDoubt = 0.02;
  // A stripe of few or unlike samples, or one far outside black and white, is something else.
  constexpr size_t kLeastSamples = 5;
  constexpr double kMostSpread = 0.4;
  constexpr double kMostFromMiddle = 0.8;
  // Printed grey lies anywhere from a fifth to three quarters of white.
  constexpr double kDarkestGrey = 0.13;
  constexpr double kLightestGrey = 0.8;

  using Stripes = std::array<std::vector<double>, 7>;
  Stripes shades;
  for (const std::vector<StripeSample>& line : lines) {
    Stripes levels;
    for (const auto& [place, level] : line) {
      const double at = triangle.stripe_at(place);
      // Towards the apex and the edges, a beam mixes neighbouring stripes.
      if (place.y() > -kReadAbove * triangle.height && place.y() < kReadBelow * triangle.height && at > 0 &&
          at < 7 && std::abs(at - std::floor(at) - 0.5) < kReadAside)
        levels[static_cast<size_t>(at)].push_back(level);
    }
    if (std::ranges::any_of(levels, &std::vector<double>::empty)) continue;
    const double black = (median(levels[0]) + median(levels[6])) / 2;
    const double white = (median(levels[1]) + median(levels[5])) / 2;
    for (size_t k = 0; white > black && k < 7; ++k) {
      for (const double level : levels[k]) shades[k].push_back((level - black) / (white - black));
    }
  }
  std::string read;
  for (const std::vector<double>& stripe : shades) {
    const double shade = median(stripe);
    const double spread = quantile(stripe, 0.75) - quantile(stripe, 0.25);
    const double doubt = kLeastDoubt + 2 * spread / std::sqrt(static_cast<double>(stripe.size()));
    if (stripe.size() < kLeastSamples || spread > kMostSpread || std::abs(shade - kDarkestGrey) < doubt ||
        std::abs(shade - kLightestGrey) < doubt || std::abs(shade - 0.5) > kMostFromMiddle)
      return {};
    read += shade < kDarkestGrey ? 'K' : (shade < kLightestGrey ? 'G' : 'W');
  }
  const std::string code = read.substr(2, 3);
  return read == "KW" + code + "WK" && std::ranges::count(kTriangleCodes, code) > 0 ? std::optional(code)
                                                                                    : std::nullopt;
}

}  // namespace rigfuse
