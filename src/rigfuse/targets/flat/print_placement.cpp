#include "rigfuse/targets/flat/print_placement.h"

namespace rigfuse {
namespace {

/// A likelihood ratio of 400 rules a period out in one scan. All of a sensor's scans may share a flaw, so
/// they need far more.
constexpr double kRuledOutInOne = 6;
constexpr double kRuledOutInAll = 15;

}  // namespace

bool shows_negative(const std::vector<std::vector<PrintPeak>>& peaks,
                    const std::vector<std::optional<bool>>& dark_first) {
  double gain = 0;
  for (size_t shot = 0; shot < peaks.size(); ++shot) {
    if (peaks[shot].empty() || !dark_first[shot]) continue;
    const auto best_cost = [&](bool is_dark_first) {
      const auto found = std::ranges::find(peaks[shot], is_dark_first, &PrintPeak::is_dark_first);
      return found == peaks[shot].end() ? kRuledOutInAll : found->cost;
    };
    gain += best_cost(*dark_first[shot]) - best_cost(!*dark_first[shot]);
  }
  return gain > kRuledOutInOne;
}

std::optional<PlacedPrint> place_print(std::vector<PrintPeak> peaks, double square,
                                       const std::optional<Vector2>& forced) {
  if (peaks.empty()) return {};
  const auto cost = [&](const PrintPeak& peak) {
    if (forced) return (peak.shift - *forced).norm();
    // Being a period from the expected place counts as much as being ruled out, and being further no more.
    return peak.cost + kRuledOutInOne * std::min(peak.shift.norm() / square, 1.0);
  };
  const PrintPeak chosen = std::ranges::min(peaks, {}, cost);
  return PlacedPrint{std::move(peaks), chosen};
}

std::vector<Vector2> rival_periods(const std::vector<PlacedPrint>& prints, double square,
                                   const Vector2& offset, const Vector2& room) {
  constexpr int kMostSquares = 2;
  constexpr size_t kMostRivals = 3;
  std::vector<std::pair<double, Vector2>> rivals;
  for (int y = -kMostSquares; y <= kMostSquares && !prints.empty(); ++y) {
    for (int x = -kMostSquares; x <= kMostSquares; ++x) {
      const Vector2 shift = square * Vector2(x, y);
      if (shift.isZero() || ((offset - shift).cwiseAbs() - room).maxCoeff() > 0) continue;
      double cost = 0;
      for (const PlacedPrint& print : prints) {
        const auto gap = [&](const PrintPeak& peak) {
          return (peak.shift - print.chosen.shift - shift).norm();
        };
        const PrintPeak nearest = std::ranges::min(print.peaks, {}, gap);
        cost += gap(nearest) < square / 2 ? nearest.cost - print.chosen.cost : kRuledOutInAll;
      }
      if (cost < kRuledOutInAll) rivals.emplace_back(cost, shift);
    }
  }
  std::ranges::stable_sort(rivals, {}, [](const auto& rival) { return rival.first; });
  std::vector<Vector2> shifts;
  for (size_t i = 0; i < std::min(rivals.size(), kMostRivals); ++i) shifts.push_back(rivals[i].second);
  return shifts;
}

}  // namespace rigfuse
