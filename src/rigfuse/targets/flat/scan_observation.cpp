#include "rigfuse/targets/flat/scan_observation.h"

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

/// The places of the shared parameters, in the order of `block_ids`.
constexpr Eigen::Index kOutlineAt = TargetShape::kSize;
constexpr Eigen::Index kBiasesAt = kOutlineAt + 4;
constexpr Eigen::Index kDilationAt = kBiasesAt + ScannerBlocks::dilation;
constexpr Eigen::Index kRingsAt = kBiasesAt + ScannerBlocks::bias_count;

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
  return {ids_.shape, ids_.outline, ids_.scanner.biases, ids_.scanner.rings, ids_.scanner.lifts};
}

OutlineTerm::Parameters ScanObservation::outline_parameters(const std::vector<Block>& blocks) const {
  return {magnification_ * blocks[ids_.outline].value,
          blocks[ids_.scanner.biases].value[ScannerBlocks::dilation]};
}

TargetShape ScanObservation::apparent_shape(const std::vector<Block>& blocks) const {
  TargetShape shape(blocks[ids_.shape].value);
  shape.scale *= magnification_;
  return shape;
}

double ScanObservation::range_residual(const RangeSample& sample, double flat_range, const TargetShape& shape,
                                       const ScannerErrors& errors) {
  return errors.reading(flat_range, sample.ring) + shape.bend.dot(sample.by_bend) +
         errors.dark_bias * sample.darkness - sample.range;
}

void ScanObservation::adapt(const Pose& sensor_from_target, const std::vector<Block>& blocks) {
  const Pose target_from_sensor = sensor_from_target.inverse();
  magnification_ = ids_.scanner.errors(blocks).magnification(sensor_from_target.translation.norm());
  const TargetShape shape = apparent_shape(blocks);
  const OutlineTerm::Parameters outline = outline_parameters(blocks);
  outline_.adapt(target_from_sensor, outline, pattern_.is_locked() && is_symmetric_);
  holes_.adapt(target_from_sensor, shape.scale, outline.dilation);
  if (use_pattern_) pattern_.adapt(hits_, target_from_sensor, shape, ids_.scanner);

  ranges_.clear();
  const ScannerErrors errors = ids_.scanner.errors(blocks);
  std::array<std::vector<double>, 2> residuals;
  const double rim = std::min(kMixedAngle * sensor_from_target.translation.norm(),
                              kWidestRim * outline.outline.head<2>().minCoeff());
  for (const Ray& ray : hits_) {
    const std::optional<PlaneHit> hit = hit_plane(target_from_sensor, ray.direction);
    if (!hit || std::min(outline_.depth_inside(hit->point.head<2>(), outline),
                         holes_.clearance(hit->point.head<2>(), shape.scale)) < rim)
      continue;

    const Vector2 place = shape.drawn(hit->point);
    ranges_.push_back({ray.direction, ray.range, pattern_.darkness(place), ids_.scanner.entry_of(ray),
                       TargetShape::bend_terms(place) / hit->direction.z()});
    residuals[ranges_.back().darkness > 0.5 ? 1 : 0].push_back(
        range_residual(ranges_.back(), hit->range, shape, errors));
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
  const ScannerErrors errors = ids_.scanner.errors(blocks);
  const TargetShape shape = apparent_shape(blocks);
  const bool is_bent = !blocks[ids_.shape].fixed[TargetShape::kBend];
  const std::vector<bool>& is_held = blocks[ids_.scanner.biases].fixed;
  const Eigen::Index lifts_at = kRingsAt + errors.rings.size();
  for (const RangeSample& sample : ranges_) {
    const std::optional<PlaneHit> hit =
        hit_plane(target_from_sensor, errors.aim(sample.direction, sample.ring));
    if (!hit) {
      sum.add_impossible();
      continue;
    }
    const Vector6 by_motion = (1 - errors.range_scale) * range_by_motion(*hit);
    // Entries that are held get no derivative, which saves most of the time here.
    std::array<Partial, 8> partials{};
    size_t count = 0;
    for (Eigen::Index i = 0; is_bent && i < 3; ++i)
      partials[count++] = {TargetShape::kBend + i, sample.by_bend[i]};
    partials[count++] = {kBiasesAt + ScannerBlocks::dark_bias, sample.darkness};
    if (!is_held[ScannerBlocks::range_offset])
      partials[count++] = {kBiasesAt + ScannerBlocks::range_offset, -1};
    if (!is_held[ScannerBlocks::range_scale])
      partials[count++] = {kBiasesAt + ScannerBlocks::range_scale, -hit->range};
    if (sample.ring >= 0) partials[count++] = {kRingsAt + sample.ring, 1};
    if (errors.lifts_ring(sample.ring))
      partials[count++] = {lifts_at + sample.ring, by_lift(target_from_sensor, *hit, by_motion)};
    sum.add(range_residual(sample, hit->range, shape, errors),
            std::lerp(bright_sigma_, dark_sigma_, sample.darkness), by_motion,
            std::span(partials).first(count));
  }
  outline_.add_residuals(target_from_sensor, outline_parameters(blocks), kOutlineAt, kDilationAt, sum);
  holes_.add_residuals(target_from_sensor, shape.scale, errors.dilation, TargetShape::kScale, kDilationAt,
                       sum);
  pattern_.add_residuals(target_from_sensor, shape, errors, lifts_at, sum);
  sum.center(kRingsAt, ids_.scanner.ring_shares);
  if (errors.lifts.size() > 0) sum.center(lifts_at, ids_.scanner.ring_shares);
}

}  // namespace rigfuse
