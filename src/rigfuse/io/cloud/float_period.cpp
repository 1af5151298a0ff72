#include "rigfuse/io/cloud/float_period.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

constexpr size_t kFloatWindow = 128;
/// A point of interleaved beams is less like the next than like the next but one, but keeps more than this
/// share of the gain.
constexpr double kLeastGainShare = 0.2;

/// NaN stands for each number of a beam with no return, which is three or more zeros or NaN in a row.
std::vector<float> window_of_floats(const BareFloats& values, size_t first) {
  constexpr double kLargest = 1e30;
  std::vector<float> window(std::min(kFloatWindow + FloatPeriod::kLongest, values.size() - first));
  size_t zeros = 0;
  for (size_t i = 0; i < window.size(); ++i) {
    const double value = values[first + i];
    window[i] = std::isfinite(value) ? static_cast<float>(std::clamp(value, -kLargest, kLargest)) : 0;
    zeros = window[i] == 0 ? zeros + 1 : 0;
    if (zeros >= 3) std::fill_n(&window[i - 2], 3, std::numeric_limits<float>::quiet_NaN());
  }
  return window;
}

/// Whether every part of `part` numbers in a record of `whole` could be a point like the first: colours are
/// whole numbers and normals stay within 1, where positions do not.
bool parts_are_alike(const BareFloats& values, size_t whole, size_t part) {
  constexpr size_t kSampledRecords = 100;
  std::vector<uint8_t> has_fraction(whole);
  std::vector<uint8_t> is_beyond_one(whole / part);
  for (const size_t record : spread_indices(values.size() / whole, kSampledRecords)) {
    for (size_t i = 0; i < whole; ++i) {
      const double value = values[record * whole + i];
      if (std::isfinite(value) && value != std::floor(value)) has_fraction[i] = 1;
      if (i % part < 3 && std::abs(value) > 1) is_beyond_one[i / part] = 1;
    }
  }
  for (size_t i = part; i < whole; ++i) {
    if (has_fraction[i] != has_fraction[i % part] || is_beyond_one[i / part] != is_beyond_one[0])
      return false;
  }
  return true;
}

}  // namespace

std::optional<size_t> float_width(std::string_view bytes) {
  constexpr size_t kSampledPairs = 300;
  // The lower half of a double is noise, which looks like a measurement 18% of the time. Of floats, half or
  // more do.
  constexpr double kMostMeasuredShare = 0.33;
  constexpr double kLeastSaneShare = 0.9;
  // A float widened to a double leaves these bits empty.
  constexpr uint32_t kBitsBeyondFloat = (1U << 29) - 1;
  double pairs = 0;
  double measured = 0;
  double sane = 0;
  for (const size_t i : spread_indices(bytes.size() / 8, kSampledPairs)) {
    const double both = std::abs(load<double>(bytes, 8 * i));
    const float lower = std::abs(load<float>(bytes, 8 * i));
    if (both == 0 || !std::isfinite(both) || !std::isfinite(lower)) continue;
    ++pairs;
    measured +=
        lower > 1e-6F && lower < 1e8F && (load<uint32_t>(bytes, 8 * i) & kBitsBeyondFloat) != 0 ? 1 : 0;
    sane += both > 1e-20 && both < 1e20 ? 1 : 0;
  }
  if (pairs == 0) return {};
  return measured < kMostMeasuredShare * pairs && sane >= kLeastSaneShare * pairs ? 8 : 4;
}

double FloatPeriod::measure(const BareFloats& values, size_t windows) {
  // Four standard deviations of one pair's difference.
  constexpr double kChanceOfOnePair = 4 * 0.35;
  std::array<double, kLongest + 1> sums{};
  std::array<double, kLongest + 1> pairs{};
  for (const size_t index : spread_indices((values.size() + kFloatWindow - 1) / kFloatWindow, windows)) {
    const std::vector<float> window = window_of_floats(values, index * kFloatWindow);
    std::vector<uint8_t> is_whole;
    for (const float value : window) is_whole.push_back(value == std::floor(value) ? 1 : 0);
    for (size_t i = 0; i < std::min(kFloatWindow, window.size()); ++i) {
      for (size_t j = i + 1; j < std::min(i + kLongest + 1, window.size()); ++j) {
        const float size = std::abs(window[i]) + std::abs(window[j]);
        if (std::isnan(size)) continue;
        ++pairs[j - i];
        if (size > 0) sums[j - i] += is_whole[i] != is_whole[j] ? 1 : std::abs(window[i] - window[j]) / size;
      }
    }
  }
  const double most_pairs = std::ranges::max(pairs);
  std::vector<double> differences;
  // Few pairs are left at a distance that mostly ends in an empty field.
  for (size_t lag = 1; lag <= kLongest; ++lag)
    differences.push_back(4 * pairs[lag] > most_pairs ? sums[lag] / pairs[lag] : 1);
  const double usual = median(differences);
  for (size_t lag = 1; lag <= kLongest; ++lag) gains_[lag] = usual - differences[lag - 1];
  best_ = std::max_element(gains_.begin() + 3, gains_.end()) - gains_.begin();
  return kChanceOfOnePair / std::sqrt(std::max(pairs[best_], 1.0));
}

FloatPeriod::FloatPeriod(const BareFloats& values) {
  // A scan in its own order shows at a glance, and a shuffled one may need the closer look.
  constexpr size_t kWindowsAtAGlance = 6;
  constexpr size_t kWindowsOfACloseLook = 128;
  constexpr double kPlainGain = 0.4;
  // The multiples of a period gain about as much as it does.
  constexpr double kSameGainShare = 0.75;
  if (values.size() < 3 * kLongest) return;
  double chance = measure(values, kWindowsAtAGlance);
  if (gains_[best_] < std::max(kPlainGain, 2 * chance)) chance = measure(values, kWindowsOfACloseLook);
  const double gain = gains_[best_];
  if (gain < chance || gains_[2] > kSameGainShare * gain) return;
  for (size_t part = 3; part <= best_ && !found_; ++part) {
    if (best_ % part != 0) continue;
    if (gains_[part] > std::max(kSameGainShare * gain, gain - chance) ||
        (gains_[part] > std::max(kLeastGainShare * gain, chance / 2) && parts_are_alike(values, best_, part)))
      found_ = part;
  }
}

bool FloatPeriod::rules_out(size_t count) const {
  if (!found_ || count == *found_) return false;
  return count > kLongest ? count % *found_ != 0 : gains_[count] < kLeastGainShare * gains_[best_];
}

}  // namespace rigfuse
