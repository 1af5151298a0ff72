#include "rigfuse/targets/flat/scan_observation.h"

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

/// The places of the shared parameters, in the order of `block_ids`.
constexpr Eigen::Index kScaleAt = 0;
constexpr Eigen::Index kOutlineAt = 1;
constexpr Eigen::Index kDarkBiasAt = 5;
constexpr Eigen::Index kDilationAt = 6;
constexpr Eigen::Index kRingsAt = 7;

/// Beyond this the error that a shot's returns share outweighs what more of them would add.
constexpr size_t kMostBoardReturns = 4000;

/// Returns from the very edge are mixed with whatever lies behind: within a beam's width in radians, but at
/// most this share of the plate.
constexpr double kMixedAngle = 0.005;
constexpr double kWidestRim = 0.2;

}  // namespace

ScanObservation::ScanObservation(const TargetReturns& returns, const std::shared_ptr<const FlatPattern>& kind,
                                 std::optional<bool> dark_first, bool use_pattern, Blocks blocks)
    : ids_(std::move(blocks)),
      use_pattern_(use_pattern),
      is_symmetric_(kind->may_be_turned(dark_first)),
      pattern_(kind, dark_first),
      outline_(returns.edges),
      holes_(holes_of(kind->target()), returns.rims) {
  for (const size_t i : spread_indices(returns.hits.size(), kMostBoardReturns))
    hits_.push_back(returns.hits[i]);
}

std::vector<size_t> ScanObservation::block_ids() const {
  return {ids_.scale, ids_.outline, ids_.scanner.biases, ids_.scanner.rings};
}

OutlineTerm::Parameters ScanObservation::outline_parameters(const std::vector<Block>& blocks) const {
  return {blocks[ids_.outline].value, blocks[ids_.scanner.biases].value[1]};
}

ScanObservation::RangeBiases ScanObservation::range_biases(const std::vector<Block>& blocks) const {
  return {blocks[ids_.scanner.biases].value[0], ids_.scanner.ring_offsets(blocks)};
}

double ScanObservation::range_residual(const RangeSample& sample, const PlaneHit& hit,
                                       const RangeBiases& biases) {
  return hit.range + biases.dark * sample.darkness + (sample.ring < 0 ? 0 : biases.rings[sample.ring]) -
         sample.range;
}

void ScanObservation::adapt(const Pose& sensor_from_target, const std::vector<Block>& blocks) {
  const Pose target_from_sensor = sensor_from_target.inverse();
  const double scale = blocks[ids_.scale].value[0];
  const OutlineTerm::Parameters outline = outline_parameters(blocks);
  outline_.adapt(target_from_sensor, outline, pattern_.is_locked() && is_symmetric_);
  holes_.adapt(target_from_sensor, scale, outline.dilation);
  if (use_pattern_) pattern_.adapt(hits_, target_from_sensor, scale);

  ranges_.clear();
  const RangeBiases biases = range_biases(blocks);
  std::array<std::vector<double>, 2> residuals;
  const double rim = std::min(kMixedAngle * sensor_from_target.translation.norm(),
                              kWidestRim * outline.outline.head<2>().minCoeff());
  for (const Ray& ray : hits_) {
    const std::optional<PlaneHit> hit = hit_plane(target_from_sensor, ray.direction);
    if (!hit || std::min(outline_.depth_inside(hit->point.head<2>(), outline),
                         holes_.clearance(hit->point.head<2>(), scale)) < rim)
      continue;

    ranges_.push_back({ray.direction, ray.range, pattern_.darkness(hit->point.head<2>(), scale),
                       ids_.scanner.entry_of(ray)});
    residuals[ranges_.back().darkness > 0.5 ? 1 : 0].push_back(range_residual(ranges_.back(), *hit, biases));
  }
  constexpr double kFinestRange = 0.001;
  bright_sigma_ = std::max(robust_sigma(residuals[0]), kFinestRange);
  dark_sigma_ = std::max(robust_sigma(residuals[1]), kFinestRange);
  if (std::min(residuals[0].size(), residuals[1].size()) < 30)
    bright_sigma_ = dark_sigma_ = std::max(bright_sigma_, dark_sigma_);
}

void ScanObservation::add_residuals(const Pose& sensor_from_target, const std::vector<Block>& blocks,
                                    Quadratic& sum) const {
  const Pose target_from_sensor = sensor_from_target.inverse();
  const RangeBiases biases = range_biases(blocks);
  for (const RangeSample& sample : ranges_) {
    const std::optional<PlaneHit> hit = hit_plane(target_from_sensor, sample.direction);
    if (!hit) {
      sum.add_impossible();
      continue;
    }
    const std::array<Partial, 2> partials = {{{kDarkBiasAt, sample.darkness}, {kRingsAt + sample.ring, 1}}};
    sum.add(range_residual(sample, *hit, biases), std::lerp(bright_sigma_, dark_sigma_, sample.darkness),
            range_by_motion(*hit), std::span(partials).first(sample.ring < 0 ? 1 : 2));
  }
  sum.center(kRingsAt, ids_.scanner.ring_shares);
  outline_.add_residuals(target_from_sensor, outline_parameters(blocks), kOutlineAt, kDilationAt, sum);
  holes_.add_residuals(target_from_sensor, blocks[ids_.scale].value[0], outline_parameters(blocks).dilation,
                       kScaleAt, kDilationAt, sum);
  pattern_.add_residuals(target_from_sensor, blocks[ids_.scale].value[0], kScaleAt, sum);
}

}  // namespace rigfuse
