#include "rigfuse/refine/assessment.h"

#include <Eigen/Eigenvalues>
#include <map>
#include <set>

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

using Part = Evidence::Part;

/// An axis is held where the scenes know it less well than a rig file is likely to.
const Change kHeldSigma(0.15, 0.15, 0.15, radians(1), radians(1), radians(1), 0.015);
/// All frames share some errors, which no resampling shows: those of the lens, the beams' aim and the
/// trajectory. These sigmas are assumed, not measured, and no reported sigma is smaller.
constexpr double kShiftSigmaFloor = 0.012;
constexpr double kTurnSigmaFloor = radians(0.04);
/// In seconds, likewise: an error that the stamps of all frames share looks like an offset.
constexpr double kTimeOffsetSigmaFloor = 0.0005;
/// In robust sigmas: where a region's say levels off.
constexpr double kRegionBound = 1.5;
/// Far enough to leave a true summit, and near enough to show the same things.
constexpr double kContrastTurn = radians(1.5);
/// A bend counts from this many sigmas, and so many of them are put down to chance.
constexpr double kClearBend = 2;
constexpr double kChanceBend = 1.3;
/// In unit steps: the sigma along a way that has no clear bend, large enough to have it held.
constexpr double kUnknownSigma = 10;
/// In what the score just resolves: after a larger change, other things are in view.
constexpr double kRecenterBeyond = 2;

/// Sums the rows of parts that share a frame, or a region.
Eigen::MatrixXd sums_by(const std::vector<Part>& parts, size_t Part::* key, const Eigen::MatrixXd& values) {
  std::map<size_t, Eigen::Index> rows;
  for (Eigen::Index p = 0; p < std::ssize(parts); ++p) {
    if (!values.row(p).isZero(0)) rows.try_emplace(parts[p].*key, std::ssize(rows));
  }
  Eigen::MatrixXd sums = Eigen::MatrixXd::Zero(std::ssize(rows), values.cols());
  for (Eigen::Index p = 0; p < std::ssize(parts); ++p) {
    if (const auto row = rows.find(parts[p].*key); row != rows.end()) sums.row(row->second) += values.row(p);
  }
  return sums;
}

/// Of the column sums, when the rows are drawn again with replacement.
Eigen::MatrixXd resampled_covariance(const Eigen::MatrixXd& rows) {
  if (rows.rows() < 2) return Eigen::MatrixXd::Zero(rows.cols(), rows.cols());
  const Eigen::MatrixXd centred = rows.rowwise() - rows.colwise().mean();
  return centred.transpose() * centred * rows.rows() / (rows.rows() - 1);
}

/// A sum in sigmas. Regions are resampled, not frames, because the frames of a short drive show the same
/// things.
double significance(const std::vector<Part>& parts, const Eigen::VectorXd& values) {
  Eigen::VectorXd sums = sums_by(parts, &Part::region, values);
  // Bounded, or a few rich regions would make the rest look like noise.
  sums.array() /= sums.array().abs() + kRegionBound * robust_sigma({sums.begin(), sums.end()}) + 1e-12;
  return sums.size() < 4 ? 0 : sums.sum() / std::sqrt(resampled_covariance(sums)(0, 0) + 1e-12);
}

/// The earlier and the later frames; of very few frames, alternate regions.
Evidence::Selection first_half(const std::vector<Part>& parts) {
  std::set<size_t> frames;
  for (const Part& part : parts) frames.insert(part.frame);
  Evidence::Selection half;
  for (const Part& part : parts)
    half.push_back(frames.size() >= 4 ? part.frame < *std::next(frames.begin(), std::ssize(frames) / 2)
                                      : (part.region + part.region / 8) % 2 == 0);
  return half;
}

/// By part, how much better `change` fits than turns of kContrastTurn from it.
Eigen::VectorXd contrast_at(const Evidence& evidence, const Change& change) {
  Eigen::VectorXd contrast = evidence.scores(change);
  for (const Vector3& way : {Vector3(1, 1, 1), Vector3(1, -1, -1), Vector3(-1, 1, -1), Vector3(-1, -1, 1)}) {
    Change turned = change;
    turned.segment<3>(3) += kContrastTurn * way.normalized();
    contrast -= evidence.scores(turned) / 4;
  }
  return contrast;
}

/// Sets the tests of the result, and as its change the better of the two halves' on all parts.
void cross_validate(const Evidence& evidence, const FreeAxes& free, bool is_wide, Assessment& found) {
  SceneResult& result = found.result;
  std::array<Change, 2> halves;
  const std::vector<Part>& parts = evidence.parts();
  const Eigen::VectorXd at_start = evidence.scores(Change::Zero());
  Eigen::VectorXd gain = at_start;
  Eigen::VectorXd contrast = at_start;
  std::pair<double, Change> best(at_start.sum(), Change::Zero());
  Evidence::Selection fitted = first_half(parts);
  for (int half = 0; half < 2; ++half, fitted.flip()) {
    const Change change = halves[half] = evidence.search(fitted, free, is_wide);
    const Eigen::VectorXd scores = evidence.scores(change);
    const Eigen::VectorXd own_contrast = contrast_at(evidence, change);
    for (Eigen::Index p = 0; p < scores.size(); ++p) {
      if (fitted[p]) continue;
      gain[p] = scores[p] - at_start[p];
      contrast[p] = own_contrast[p];
    }
    if (scores.sum() > best.first) best = {scores.sum(), change};
  }
  result.gain = significance(parts, gain);
  result.result_fit = significance(parts, contrast);
  found.change = best.second;
  found.halves_apart = (halves[0] - halves[1]).segment<3>(3).norm();
}

/// How the summit moves when frames, and regions, are drawn again.
ChangeMatrix covariance_at(const Evidence& evidence, const Change& change, const FreeAxes& free) {
  const Eigen::MatrixXd steps = unit_steps(evidence.metric(), free, 4);
  const Eigen::Index count = steps.cols();
  if (count == 0) return ChangeMatrix::Zero();
  const std::vector<Part>& parts = evidence.parts();
  const Evidence::Shape shape = evidence.shape(change, steps);
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> bends(
      shape.bends.colwise().sum().reshaped(count, count));
  Eigen::VectorXd give(count);
  Eigen::VectorXd least_variance(count);
  for (Eigen::Index i = 0; i < count; ++i) {
    // Noise alone makes small summits, so only the part of a bend that is beyond chance counts.
    const Eigen::VectorXd way = bends.eigenvectors().col(i);
    const double sigmas =
        shape.is_probed ? significance(parts, shape.bends * (way * way.transpose()).reshaped()) : 1e9;
    const bool is_known = sigmas > kClearBend && bends.eigenvalues()[i] > 0;
    give[i] = is_known ? 1 / (bends.eigenvalues()[i] * (1 - kChanceBend / sigmas)) : 0;
    least_variance[i] = is_known ? 0 : squared(kUnknownSigma);
  }
  const Eigen::MatrixXd motion =
      steps * bends.eigenvectors() * give.asDiagonal() * bends.eigenvectors().transpose();
  const Eigen::MatrixXd slopes = resampled_covariance(sums_by(parts, &Part::frame, shape.slopes)) +
                                 resampled_covariance(sums_by(parts, &Part::region, shape.slopes));
  const Eigen::MatrixXd ways = steps * bends.eigenvectors();
  Change shared(kShiftSigmaFloor, kShiftSigmaFloor, kShiftSigmaFloor, kTurnSigmaFloor, kTurnSigmaFloor,
                kTurnSigmaFloor, kTimeOffsetSigmaFloor);
  for (int axis = 0; axis < 7; ++axis) shared[axis] *= free[axis] ? 1 : 0;
  return motion * slopes * motion.transpose() + ways * least_variance.asDiagonal() * ways.transpose() +
         ChangeMatrix(shared.cwiseAbs2().asDiagonal());
}

/// Holds the worst axis while any is too unsure. Holding one can determine the others.
bool hold_weak_axes(FreeAxes& free, Assessment& found) {
  ChangeMatrix given_held = found.covariance;
  bool has_held = false;
  for (int worst = 0; (given_held.diagonal().array() / kHeldSigma.array().square()).maxCoeff(&worst) > 1;
       has_held = true) {
    // Time goes first: a shift that it mimics is then still found.
    if (given_held(6, 6) > squared(kHeldSigma[6])) worst = 6;
    const Change column = given_held.col(worst);
    found.change -= column * found.change[worst] / column[worst];
    found.change[worst] = 0;
    given_held -= column * column.transpose() / column[worst];
    free[worst] = false;
    (worst == 6 ? found.holds_time : found.result.held[worst]) = true;
  }
  return has_held;
}

}  // namespace

Assessment assess(Evidence& evidence, FreeAxes free, bool is_quick) {
  Assessment found;
  if (evidence.parts().empty()) return found;
  found.result.start_fit = significance(evidence.parts(), contrast_at(evidence, Change::Zero()));
  cross_validate(evidence, free, false, found);
  // Unless both halves stay near the start, the summit there may be only the nearest of many.
  if (!found.has_new_fit() || found.change.segment<3>(3).norm() > kContrastTurn)
    cross_validate(evidence, free, true, found);
  if (!found.has_fit()) {
    found.change.setZero();
    return found;
  }
  if (!is_quick) {
    if (found.change.dot(evidence.metric() * found.change) > squared(kRecenterBeyond))
      evidence.recenter(found.change);
    found.change = evidence.polish(found.change, free);
  }
  found.covariance = covariance_at(evidence, found.change, free);
  if (hold_weak_axes(free, found) && !is_quick) found.change = evidence.polish(found.change, free);
  found.result.change = found.change.head<6>();
  found.result.kept_start = !(found.result.gain > kClearGain && found.has_new_fit());
  return found;
}

Assessment with_priors(Assessment found, const Sensor& sensor) {
  for (int axis = 0; axis < 6; ++axis) {
    if (!sensor.prior_sigma[axis] || sensor.fixed[axis]) continue;
    const Change gain =
        found.covariance.col(axis) / (found.covariance(axis, axis) + squared(*sensor.prior_sigma[axis]));
    found.change -= (gain * found.change[axis]).eval();
    found.covariance -= (gain * found.covariance.row(axis)).eval();
  }
  return found;
}

}  // namespace rigfuse
