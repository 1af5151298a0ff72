#include "rigfuse/calibrate/diagnosis/causes.h"

#include "rigfuse/base/statistics.h"
#include "rigfuse/calibrate/fit/target_shape.h"
#include "rigfuse/sensor/lens/lens_table.h"

namespace rigfuse {
namespace {

/// How often a fault occurs, as odds, and the sigma of what it changes: in a sound rig, and with the fault.
struct FaultPrior {
  double odds;
  double sound;
  double faulty;
};

/// Prints and range scales are good to some parts in a thousand; a wrong square is a slip of the ruler or of
/// the printer.
constexpr FaultPrior kScaleFault{0.1, 0.005, 0.1};
constexpr FaultPrior kAspectFault{0.02, 0.003, 0.03};
/// In metres. Of six real rigs, two read 3 and 8 cm long.
constexpr FaultPrior kBendFault{0.1, 0.002, 0.01};
constexpr FaultPrior kOffsetFault{0.4, 0.01, 0.06};
/// The share of itself by which an offset changes between the sensor and the target.
constexpr double kOffsetDrift = 0.5;
/// Published lenses are a little off as a rule, but their pixels are square.
constexpr FaultPrior kFocalFault{0.2, 0.007, 0.05};
constexpr FaultPrior kPixelShapeFault{0.2, 0.002, 0.007};

/// A sum of entries that is 0 where the rig file is right.
struct Symptom {
  std::vector<std::pair<Entry, double>> terms;
  double stated = 0;
  double sound = 0;
};

struct Fault {
  double odds = 0;
  /// The symptoms that it widens, and to which sigma. The first is its size.
  std::vector<std::pair<size_t, double>> effects;
};

/// Compares every account of the symptoms: each a choice of the faults that are there.
class FaultWeigher {
 public:
  /// The faults of the target come first, as there are few enough to try every choice of them.
  static constexpr size_t kTargetFaults = 3;
  using Account = std::vector<bool>;

  size_t add_symptom(Symptom symptom) {
    symptoms_.push_back(std::move(symptom));
    return symptoms_.size() - 1;
  }
  size_t add_fault(Fault fault) {
    faults_.push_back(std::move(fault));
    return faults_.size() - 1;
  }

  /// By fault.
  std::vector<Cause> weigh(const Uncertainty& uncertainty) {
    measure(uncertainty);
    std::vector<Cause> causes(faults_.size());
    Account picked;
    for (size_t f = 0; f < faults_.size(); ++f) {
      // Odds beyond these are all the same, and must not overflow.
      constexpr double kSure = 50;
      causes[f].odds = std::exp(std::clamp(best_evidence(f, true) - best_evidence(f, false), -kSure, kSure));
      picked.push_back(causes[f].is_picked());
    }
    for (size_t f = 0; f < faults_.size(); ++f) {
      Account account = picked;
      account[f] = true;
      const Eigen::VectorXd prior = variances(account);
      const Eigen::MatrixXd precision = inverse_of(covariance_of(account));
      const auto i = static_cast<Eigen::Index>(faults_[f].effects.front().first);
      causes[f].size = prior[i] * precision.row(i).dot(measured_.mean);
      causes[f].sigma = std::sqrt(std::max(0.0, prior[i] - squared(prior[i]) * precision(i, i)));
    }
    return causes;
  }

  /// As it was measured, with its sigma.
  [[nodiscard]] Vector2 value_of(size_t symptom) const {
    const auto i = static_cast<Eigen::Index>(symptom);
    return {measured_.mean[i], std::sqrt(measured_.covariance(i, i))};
  }

 private:
  void measure(const Uncertainty& uncertainty) {
    std::vector<Entry> entries;
    for (const Symptom& symptom : symptoms_) {
      for (const auto& term : symptom.terms) entries.push_back(term.first);
    }
    const Gaussian values = uncertainty.entry_values(entries);
    Eigen::MatrixXd sums = Eigen::MatrixXd::Zero(std::ssize(symptoms_), std::ssize(entries));
    measured_.mean.resize(sums.rows());
    for (Eigen::Index row = 0, column = 0; row < sums.rows(); ++row) {
      for (const auto& term : symptoms_[row].terms) sums(row, column++) = term.second;
      measured_.mean[row] = sums.row(row).dot(values.mean) - symptoms_[row].stated;
    }
    measured_.covariance = sums * values.covariance * sums.transpose();
  }

  [[nodiscard]] Eigen::VectorXd variances(const Account& account) const {
    Eigen::VectorXd result(std::ssize(symptoms_));
    for (Eigen::Index i = 0; i < result.size(); ++i) result[i] = squared(symptoms_[i].sound);
    for (size_t f = 0; f < faults_.size(); ++f) {
      for (const auto& [symptom, sigma] : faults_[f].effects)
        result[static_cast<Eigen::Index>(symptom)] += account[f] ? squared(sigma) : 0;
    }
    return result;
  }

  [[nodiscard]] Eigen::MatrixXd covariance_of(const Account& account) const {
    Eigen::MatrixXd covariance = measured_.covariance;
    covariance.diagonal() += variances(account);
    return covariance;
  }

  /// The logarithm of the account's probability, up to a constant.
  [[nodiscard]] double evidence(const Account& account) const {
    const Eigen::LDLT<Eigen::MatrixXd> factors(covariance_of(account));
    double sum =
        -(measured_.mean.dot(factors.solve(measured_.mean)) + factors.vectorD().array().log().sum()) / 2;
    for (size_t f = 0; f < faults_.size(); ++f) sum += account[f] ? std::log(faults_[f].odds) : 0;
    return sum;
  }

  /// Of the best account in which one fault is there, or is not. The sensors' faults are dropped one by one
  /// while that is likelier.
  [[nodiscard]] double best_evidence(size_t fault, bool is_there) const {
    double best = -std::numeric_limits<double>::infinity();
    for (unsigned choice = 0; choice < 1U << kTargetFaults; ++choice) {
      Account account(faults_.size(), true);
      for (size_t f = 0; f < kTargetFaults; ++f) account[f] = ((choice >> f) & 1U) != 0;
      if (fault < kTargetFaults && account[fault] != is_there) continue;
      account[fault] = is_there;
      double reached = evidence(account);
      for (size_t f = kTargetFaults; f < faults_.size(); ++f) {
        if (f == fault) continue;
        account[f] = false;
        const double without = evidence(account);
        account[f] = !(without > reached);
        reached = std::max(reached, without);
      }
      best = std::max(best, reached);
    }
    return best;
  }

  std::vector<Symptom> symptoms_;
  std::vector<Fault> faults_;
  Gaussian measured_;
};

/// Of the targets from a sensor; a metre if it saw none.
double usual_distance(const Problem& problem, size_t sensor) {
  std::vector<double> distances;
  for (const Placement& placement : problem.placements) {
    for (const View& view : placement.views) {
      if (view.sensor == sensor)
        distances.push_back(problem.sensor_from_target(placement, view).translation.norm());
    }
  }
  return distances.empty() ? 1 : median(distances);
}

/// A half turn of the image moves the centre across the middle, and changes the sign of each term that is not
/// radial.
bool is_half_turned(const LensBlock& lens, const Uncertainty& uncertainty) {
  // In pixels, and in a tangential coefficient: how far a good calibration is off.
  constexpr double kCenterTolerance = 1.5;
  constexpr double kTermTolerance = 3e-4;
  // A lens that is merely wrong seldom lands this much nearer to its turned self.
  constexpr double kFarBetter = 10;
  const Intrinsics& given = lens.given;
  const std::vector<double> stated = given.parameters();
  std::vector<Entry> entries;
  for (Eigen::Index i = 2; i < std::ssize(stated); ++i) {
    if (i < 4 || !lens_kind(given).is_radial(i - 4)) entries.push_back({lens.id, i});
  }
  if (entries.empty()) return false;
  Gaussian fitted = uncertainty.entry_values(entries);
  Eigen::VectorXd from_given = fitted.mean;
  Eigen::VectorXd from_turned = fitted.mean;
  for (Eigen::Index i = 0; i < from_given.size(); ++i) {
    const double value = stated[entries[i].index];
    from_given[i] -= value;
    from_turned[i] -= (i < 2 ? (i == 0 ? given.width : given.height) - 1 : 0) - value;
    fitted.covariance(i, i) += squared(i < 2 ? kCenterTolerance : kTermTolerance);
  }
  const Eigen::MatrixXd precision = inverse_of(fitted.covariance);
  const double as_given = from_given.dot(precision * from_given);
  const double as_turned = from_turned.dot(precision * from_turned);
  const double limit = chi_squared_limit(static_cast<double>(entries.size()), 3);
  return as_given > limit && as_turned < limit && as_given > kFarBetter * as_turned;
}

}  // namespace

Causes weigh_causes(const Rig& rig, const TargetProblem& built, const Vector2& extent, bool knows_size) {
  const std::vector<Block>& blocks = built.problem.blocks;
  FaultWeigher weigher;
  // A ball's block ends after its scale.
  const auto of_shape = [&](Eigen::Index index, double weight, double stated, double sound) {
    if (index >= blocks[built.scale_block].value.size()) return weigher.add_symptom({{}, 0, sound});
    return weigher.add_symptom({{{{built.scale_block, index}, weight}}, stated, sound});
  };
  const double wrong_scale = std::max(kScaleFault.faulty, std::abs(built.scale() - 1));
  const size_t scale = of_shape(TargetShape::kScale, 1, 1, knows_size ? kScaleFault.sound : wrong_scale);
  weigher.add_fault({kScaleFault.odds, {{scale, wrong_scale}}});
  // Where one side of the cells is right, their mean size is off by half of the aspect.
  weigher.add_fault({kAspectFault.odds,
                     {{of_shape(TargetShape::kAspect, 1, 0, kAspectFault.sound), kAspectFault.faulty},
                      {scale, kAspectFault.faulty / 2}}});
  Fault bend{kBendFault.odds};
  for (Eigen::Index i = 0; i < 3; ++i)
    bend.effects.emplace_back(
        of_shape(TargetShape::kBend + i, TargetShape::bend_terms(extent / 2)[i], 0, kBendFault.sound),
        kBendFault.faulty);
  weigher.add_fault(bend);

  std::vector<size_t> pixel_shapes;
  std::vector<std::optional<size_t>> fault_of(rig.sensors.size());
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    if (const std::optional<ScannerBlocks>& scanner = built.scanners[s];
        scanner && !blocks[scanner->biases].fixed[ScannerBlocks::range_offset]) {
      const size_t offset =
          weigher.add_symptom({{{{scanner->biases, ScannerBlocks::range_offset}, 1}}, 0, kOffsetFault.sound});
      // A LiDAR that is off by much is not off by the same at every distance, and that drift passes for the
      // target's scale.
      const double size = std::abs(blocks[scanner->biases].value[ScannerBlocks::range_offset]);
      const double drift = kOffsetDrift * size / usual_distance(built.problem, s);
      fault_of[s] = weigher.add_fault(
          {kOffsetFault.odds, {{offset, std::max(kOffsetFault.faulty, size / 2)}, {scale, drift}}});
    } else if (const std::optional<LensBlock>& lens = built.lenses[s];
               lens && lens_kind(lens->given).has_parameters) {
      const Vector2 per_focal(1 / lens->given.fx, 1 / lens->given.fy);
      const size_t focal = weigher.add_symptom(
          {{{{lens->id, 0}, per_focal[0] / 2}, {{lens->id, 1}, per_focal[1] / 2}}, 1, kFocalFault.sound});
      const size_t pixel = weigher.add_symptom(
          {{{{lens->id, 0}, -per_focal[0]}, {{lens->id, 1}, per_focal[1]}}, 0, kPixelShapeFault.sound});
      pixel_shapes.push_back(pixel);
      fault_of[s] = weigher.add_fault(
          {kFocalFault.odds, {{focal, kFocalFault.faulty}, {pixel, kPixelShapeFault.faulty}}});
    }
  }

  const Uncertainty uncertainty(built.problem);
  const std::vector<Cause> weighed = weigher.weigh(uncertainty);
  const size_t count = rig.sensors.size();
  Causes causes{weighed[0],
                weighed[1],
                weighed[2],
                std::vector<Cause>(count),
                std::vector<Cause>(count),
                std::vector<bool>(count)};
  // Cells that are oblong only together with pixels that undo it are square in the images: it is the scans'
  // elevations that are off.
  for (const size_t pixel : pixel_shapes) {
    const Vector2 shape = weigher.value_of(pixel).cwiseAbs();
    if (shape[0] > std::max(2 * shape[1], std::abs(causes.aspect.size) / 2)) causes.aspect.odds = 0;
  }
  for (const auto& effect : bend.effects)
    causes.bend.size = std::max(std::abs(causes.bend.size), std::abs(weigher.value_of(effect.first)[0]));
  for (size_t s = 0; s < count; ++s) {
    if (!fault_of[s]) continue;
    (built.lenses[s] ? causes.lenses : causes.range_offsets)[s] = weighed[*fault_of[s]];
    causes.is_turned[s] =
        built.lenses[s] && !causes.lenses[s].is_picked() && is_half_turned(*built.lenses[s], uncertainty);
  }
  return causes;
}

}  // namespace rigfuse
