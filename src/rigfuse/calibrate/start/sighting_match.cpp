#include "rigfuse/calibrate/start/sighting_match.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <random>

#include "rigfuse/base/statistics.h"
#include "rigfuse/geometry/rigid_fit.h"

namespace rigfuse {
namespace {

/// Of the squared misfit, in sigmas.
constexpr double kAgreementGate = 20;
constexpr size_t kLikeliestSightings = 5;
/// How far off a target's given size may be. A freer scale would match anything.
constexpr double kLeastMatchScale = 0.6;
constexpr double kMostMatchScale = 1.6;

using Vector7 = Eigen::Matrix<double, 7, 1>;

bool is_line(const Sighting& sighting) { return sighting.kind == Sighting::Kind::line; }
bool is_ball(const Sighting& sighting) { return sighting.kind == Sighting::Kind::ball; }
double loosest_sigma(const Sighting& sighting) {
  return is_ball(sighting) ? std::max(sighting.sigma_within, sighting.sigma_across) : sighting.sigma_within;
}
const Vector3& center_of(const Sighting& sighting) { return sighting.sensor_from_target.translation; }
Vector3 normal_of(const Sighting& sighting) { return sighting.sensor_from_target.rotation.col(2); }

/// In sigmas. At most one of the two is a line.
Vector6 misfit(const Sighting& a, const Sighting& b, const Pose& a_from_b, double scale) {
  // Well within the gate, so that an unsure spin alone never parts a pair.
  constexpr double kMostSpinSigmas = 2.5;
  const Pose b_in_a = a_from_b * Pose{b.sensor_from_target.rotation, scale * center_of(b)};
  if (is_ball(a)) {
    const auto covariance = [](const Sighting& sighting, const Matrix3& axes) -> Matrix3 {
      return axes *
             Vector3(sighting.sigma_within, sighting.sigma_within, sighting.sigma_across)
                 .cwiseAbs2()
                 .asDiagonal() *
             axes.transpose();
    };
    const Matrix3 sum = covariance(a, a.sensor_from_target.rotation) + covariance(b, b_in_a.rotation);
    return (Vector6() << sum.llt().matrixL().solve(b_in_a.translation - center_of(a)), 0, 0, 0).finished();
  }
  const Pose relative =
      is_line(a) ? b_in_a.inverse() * a.sensor_from_target : a.sensor_from_target.inverse() * b_in_a;
  const double tilt = std::hypot(a.sigma_tilt, b.sigma_tilt);
  const Matrix3& axes = relative.rotation;
  Vector6 result = Vector6::Zero();
  result.head<2>() = relative.translation.head<2>() / std::hypot(a.sigma_within, b.sigma_within);
  result[2] = relative.translation.z() / std::hypot(a.sigma_across, b.sigma_across);
  if (is_line(a) || is_line(b)) {
    result[3] = axes(2, 0) / tilt;
  } else {
    result.segment<2>(3) = axes.col(2).head<2>() / tilt;
    // A rectangle's sides are sure only up to a right angle, and hands can turn them further.
    const double spin = std::atan2(axes(1, 0), axes(0, 0));
    const double sigma = std::hypot(a.sigma_spin, b.sigma_spin);
    result[5] = a.is_oriented && b.is_oriented
                    ? spin / sigma
                    : std::clamp(std::remainder(spin, kPi / 2) / sigma, -kMostSpinSigmas, kMostSpinSigmas);
  }
  if (axes(2, 2) <= 0) result[4] = kAgreementGate;  // Both see the front.
  return result;
}

class Matcher {
 public:
  Matcher(const Sightings& a, const Sightings& b, const MatchOptions& options)
      : a_(a), b_(b), options_(options) {
    for (size_t shot = 0; shot < a.size(); ++shot) {
      if (!a[shot].empty() && !b[shot].empty()) shots_.push_back(shot);
    }
  }

  [[nodiscard]] std::vector<SightingMatch> run() const {
    // Enough to rank the guesses, of which only the best are refined on all shots.
    constexpr size_t kScreeningShots = 24;
    constexpr size_t kMostMatches = 24;
    // Nearer rotations are one. Guesses are kept apart more finely, as they may yet settle differently.
    constexpr double kSameGuess = radians(10);
    constexpr double kSameMatch = radians(20);
    // The gate narrows as a guess improves.
    constexpr std::array kWidenings = {3.0, 2.0, 1.0, 1.0};

    std::vector<SightingMatch> guesses = make_guesses();
    std::vector<size_t> some_shots;
    for (const size_t i : spread_indices(shots_.size(), kScreeningShots)) some_shots.push_back(shots_[i]);
    // A guess from one or two shots is off by degrees, so the gate starts wide.
    for (SightingMatch& guess : guesses) associate(guess, some_shots, 3 * kAgreementGate);
    guesses = best_distinct(std::move(guesses), kMostMatches, kSameGuess);
    if (options_.rough_a_from_b) guesses.push_back({*options_.rough_a_from_b});
    for (SightingMatch& guess : guesses) {
      for (const double widening : kWidenings) {
        associate(guess, shots_, widening * kAgreementGate);
        refine(guess);
      }
      associate(guess, shots_, kAgreementGate);
    }
    return best_distinct(std::move(guesses), kMostMatches, kSameMatch);
  }

 private:
  [[nodiscard]] const Sighting& first(const SightingPair& pair) const { return a_[pair.shot][pair.in_a]; }
  [[nodiscard]] const Sighting& second(const SightingPair& pair) const { return b_[pair.shot][pair.in_b]; }

  static std::vector<SightingMatch> best_distinct(std::vector<SightingMatch> matches, size_t most,
                                                  double angle) {
    // In metres. A turn about a target this far off shifts the sensor as much.
    constexpr double kLever = 3;
    std::ranges::stable_sort(matches, std::greater(), &SightingMatch::score);
    std::vector<SightingMatch> kept;
    for (SightingMatch& match : matches) {
      if (kept.size() == most || match.pairs.empty()) break;
      const bool is_repeat = std::ranges::any_of(kept, [&](const SightingMatch& other) {
        return angle_between(other.a_from_b.rotation, match.a_from_b.rotation) < angle &&
               (other.a_from_b.translation - match.a_from_b.translation).norm() < kLever * angle;
      });
      if (!is_repeat) kept.push_back(std::move(match));
    }
    return kept;
  }

  [[nodiscard]] std::vector<SightingPair> likeliest_pairs(size_t shot) const {
    const size_t most = kLikeliestSightings * (a_[shot].size() == 1 || b_[shot].size() == 1 ? 2 : 1);
    std::vector<SightingPair> pairs;
    for (size_t i = 0; i < std::min(a_[shot].size(), most); ++i) {
      for (size_t k = 0; k < std::min(b_[shot].size(), most); ++k) {
        if (!is_line(a_[shot][i]) || !is_line(b_[shot][k])) pairs.push_back({shot, i, k});
      }
    }
    return pairs;
  }

  /// The scale at which two shots lie equally far apart in both frames, if it is one that is allowed.
  [[nodiscard]] std::optional<double> common_scale(const SightingPair& p, const SightingPair& q) const {
    // Shots nearer each other give no scale.
    constexpr double kLeastBaseSigmas = 5;
    const double in_a = (center_of(first(p)) - center_of(first(q))).norm();
    const double in_b = (center_of(second(p)) - center_of(second(q))).norm();
    const double sigma = std::sqrt(squared(loosest_sigma(first(p))) + squared(loosest_sigma(first(q))) +
                                   squared(loosest_sigma(second(p))) + squared(loosest_sigma(second(q))));
    const double scale = options_.free_scale && in_b > kLeastBaseSigmas * sigma
                             ? std::clamp(in_a / in_b, kLeastMatchScale, kMostMatchScale)
                             : 1;
    return std::abs(in_a - scale * in_b) < 3 * sigma ? std::optional(scale) : std::nullopt;
  }

  /// From the centres and normals of two shots, or for lines and balls, from the centres of three.
  void guess_from(const std::array<SightingPair, 3>& pairs, std::vector<SightingMatch>& guesses) const {
    // Two normals make the same angle in both frames, within a few sigmas of their tilts.
    constexpr double kMostBend = radians(12);
    const bool has_lines = is_ball(first(pairs[0])) || std::ranges::any_of(pairs, [&](const auto& p) {
                             return is_line(first(p)) || is_line(second(p));
                           });
    const std::optional<double> scale = common_scale(pairs[0], pairs[1]);
    if (!scale || (has_lines && !(common_scale(pairs[0], pairs[2]) && common_scale(pairs[1], pairs[2]))))
      return;
    const double bend = angle_between(normal_of(first(pairs[0])), normal_of(first(pairs[1]))) -
                        angle_between(normal_of(second(pairs[0])), normal_of(second(pairs[1])));
    if (!has_lines && std::abs(bend) > kMostBend) return;
    std::vector<PointPair> points;
    for (const SightingPair& pair : std::span(pairs).first(has_lines ? 3 : 2)) {
      for (const double step : {-0.5, 0.5}) {
        const double arm = is_ball(first(pair)) ? 0 : step * (has_lines ? 0.5 : 1);
        points.push_back({center_of(first(pair)) + arm * normal_of(first(pair)),
                          *scale * center_of(second(pair)) + arm * normal_of(second(pair))});
      }
    }
    guesses.push_back({fit_rigid(points), *scale});
  }

  [[nodiscard]] std::vector<SightingMatch> make_guesses() const {
    // Bound the time. Most draws fail the test of distances, so there are more trials than guesses.
    constexpr size_t kMostDrawn = 600;
    constexpr int kMostTrials = 6000;
    std::vector<SightingMatch> guesses;
    std::vector<std::vector<SightingPair>> pairs;
    for (const size_t shot : shots_) {
      if (std::vector<SightingPair> likeliest = likeliest_pairs(shot); !likeliest.empty())
        pairs.push_back(std::move(likeliest));
    }
    for (const size_t i : spread_indices(pairs.size(), 16)) {
      for (const SightingPair& pair : pairs[i]) {
        for (int quarter = 0; quarter < 4 && !is_ball(first(pair)); ++quarter) {
          guesses.push_back({turned_about_z(first(pair).sensor_from_target, quarter * kPi / 2) *
                             second(pair).sensor_from_target.inverse()});
        }
      }
    }
    std::mt19937 random(1);
    const auto draw = [&] {
      const std::vector<SightingPair>& of_shot = pairs[random() % pairs.size()];
      const auto weight = [&](const SightingPair& pair) {
        return first(pair).likelihood * second(pair).likelihood;
      };
      const SightingPair& one = of_shot[random() % of_shot.size()];
      const SightingPair& other = of_shot[random() % of_shot.size()];
      return weight(one) >= weight(other) ? one : other;
    };
    const size_t most_guesses = guesses.size() + kMostDrawn;
    for (int trial = 0; trial < kMostTrials && pairs.size() > 1 && guesses.size() < most_guesses; ++trial) {
      const std::array<SightingPair, 3> drawn = {draw(), draw(), draw()};
      if (drawn[0].shot != drawn[1].shot) guess_from(drawn, guesses);
    }
    return guesses;
  }

  void associate(SightingMatch& match, const std::vector<size_t>& shots, double gate) const {
    match.pairs.clear();
    match.score = 0;
    for (const size_t shot : shots) {
      double best = 0;
      SightingPair best_pair;
      for (size_t k = 0; k < b_[shot].size(); ++k) {
        const Sighting& b = b_[shot][k];
        const Vector3 center = match.a_from_b * (match.scale * center_of(b));
        for (size_t i = 0; i < a_[shot].size(); ++i) {
          const Sighting& a = a_[shot][i];
          if ((center - center_of(a)).squaredNorm() > gate * squared(loosest_sigma(a) + loosest_sigma(b)) ||
              (is_line(a) && is_line(b)))
            continue;
          const double score = a.likelihood * b.likelihood *
                               (1 - misfit(a, b, match.a_from_b, match.scale).squaredNorm() / gate);
          if (score > best) {
            best = score;
            best_pair = {shot, i, k};
          }
        }
      }
      if (best > 0) match.pairs.push_back(best_pair);
      match.score += best;
    }
  }

  /// A few damped Gauss-Newton steps. What the pairs leave open stays as it was guessed.
  void refine(SightingMatch& match) const {
    // A prior of about 0.3 in metres, radians and scale on each step.
    constexpr double kDamping = 10;
    // For the derivatives.
    constexpr double kNudge = 1e-6;

    const auto residual = [&](const SightingPair& pair, const Vector7& step) {
      return misfit(first(pair), second(pair), moved(match.a_from_b, step.head<6>()), match.scale + step[6]);
    };
    for (int iteration = 0; iteration < 3; ++iteration) {
      Eigen::Matrix<double, 7, 7> hessian = kDamping * Vector7::Ones().asDiagonal();
      Vector7 gradient = Vector7::Zero();
      for (const SightingPair& pair : match.pairs) {
        const Vector6 here = residual(pair, Vector7::Zero());
        Eigen::Matrix<double, 6, 7> jacobian = Eigen::Matrix<double, 6, 7>::Zero();
        for (int i = 0; i < (options_.free_scale ? 7 : 6); ++i)
          jacobian.col(i) = (residual(pair, kNudge * Vector7::Unit(i)) - here) / kNudge;
        const double weight = 1 / (1 + here.squaredNorm() / kAgreementGate);
        hessian += weight * jacobian.transpose() * jacobian;
        gradient += weight * jacobian.transpose() * here;
      }
      const Vector7 step = -hessian.ldlt().solve(gradient);
      match.a_from_b = moved(match.a_from_b, step.head<6>());
      match.scale = std::clamp(match.scale + step[6], kLeastMatchScale, kMostMatchScale);
    }
  }

  const Sightings& a_;
  const Sightings& b_;
  const MatchOptions& options_;
  std::vector<size_t> shots_;
};

}  // namespace

void discount_furniture(Sightings& sightings) {
  // Furniture shows in any sample of the shots.
  constexpr size_t kComparedShots = 24;
  // Tight, as a thing that stands still is measured alike each time.
  constexpr double kSameBallMisfit = 2;
  constexpr double kSameSigmas = 2;

  const std::vector<size_t> others = spread_indices(sightings.size(), kComparedShots);
  for (std::vector<Sighting>& of_shot : sightings) {
    for (Sighting& sighting : of_shot) {
      if (sighting.kind == Sighting::Kind::pattern) continue;
      const auto is_same = [&](const Sighting& other) {
        const Vector3 shift = center_of(other) - center_of(sighting);
        if (is_ball(sighting)) return misfit(sighting, other, {}, 1).squaredNorm() < kSameBallMisfit;
        return std::abs(shift.dot(normal_of(sighting))) < kSameSigmas * sighting.sigma_across &&
               shift.norm() < kSameSigmas * sighting.sigma_within &&
               angle_between(normal_of(other), normal_of(sighting)) < kSameSigmas * sighting.sigma_tilt;
      };
      const auto stays = std::ranges::count_if(others, [&](size_t shot) {
        return &sightings[shot] != &of_shot && std::ranges::any_of(sightings[shot], is_same);
      });
      sighting.likelihood /= static_cast<double>(1 + stays);
    }
  }
  for (std::vector<Sighting>& of_shot : sightings)
    std::ranges::stable_sort(of_shot, std::greater(), &Sighting::likelihood);
}

std::vector<SightingMatch> match_sightings(const Sightings& a, const Sightings& b,
                                           const MatchOptions& options) {
  return Matcher(a, b, options).run();
}

SightingMatch best_match(const Sightings& a, const Sightings& b, const MatchOptions& options) {
  const std::vector<SightingMatch> matches = match_sightings(a, b, options);
  return matches.empty() ? SightingMatch() : matches.front();
}

bool sightings_agree(const Sighting& a, const Sighting& b, const Pose& a_from_b) {
  return misfit(a, b, a_from_b, 1).squaredNorm() < kAgreementGate;
}

size_t count_common_shots(const Sightings& a, const Sightings& b) {
  size_t count = 0;
  for (size_t shot = 0; shot < a.size(); ++shot) count += a[shot].empty() || b[shot].empty() ? 0 : 1;
  return count;
}

}  // namespace rigfuse
