#include "rigfuse/refine/motion/image_bundle.h"

#include <Eigen/Cholesky>

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

/// A feature is in at most this many images.
constexpr int kMostGlimpses = 5;
/// The focal length, the centre, and the shutter's readout time.
constexpr int kLensTerms = 4;
/// The changes that one feature depends on: its images' poses, then the lens.
using FeatureRow = Eigen::Matrix<double, 6 * kMostGlimpses + kLensTerms, 1>;

/// Neighbouring features share their errors, and each spot is tracked from several images.
constexpr double kFeatureWorth = 0.3;

/// How a pixel moves with the focal length, as a share, and with the centre.
Eigen::Matrix<double, 2, kLensTerms> by_lens(const Intrinsics& lens, const Vector2& pixel) {
  Eigen::Matrix<double, 2, kLensTerms> rates;
  rates << pixel - Vector2(lens.cx, lens.cy), Eigen::Matrix2d::Identity(), Vector2::Zero();
  return rates;
}

/// One number that a feature's depth and the changes should bring to zero.
struct FeatureMiss {
  FeatureRow by_changes = FeatureRow::Zero();
  double by_depth = 0;
  double miss = 0;
  double weight = 0;
};

}  // namespace

ImageBundle::ImageBundle(const Sensor& sensor, const KeyImages& keys, Surroundings& surroundings,
                         const Mount& start, bool frees_lens)
    : sensor_(sensor),
      keys_(keys),
      surroundings_(surroundings),
      mount_(start),
      frees_lens_(frees_lens),
      camera_(sensor.intrinsics.value()),
      pixel_sigma_(3 * keys.shrink.x()),
      tie_sigma_{0.002 * surroundings.scale(), 0.003} {
  for (const KeyImage& image : keys.images)
    poses_.push_back(start.world_from_sensor(surroundings.path(), image.stamp));
}

double ImageBundle::lateness(const Glimpse& glimpse) const {
  return glimpse.pixel.y() / camera_.intrinsics().height - 0.5;
}

Pose ImageBundle::pose_of(const Glimpse& glimpse) const {
  return moved(poses_[glimpse.image], readout_ * lateness(glimpse) * speeds_[glimpse.image]);
}

Vector6 ImageBundle::departure(size_t image) const {
  return pose_change(mount_.world_from_sensor(surroundings_.path(), keys_.images[image].stamp),
                     poses_[image]);
}

void ImageBundle::add_feature(Feature& feature, double slack, bool finds_surface,
                              std::vector<double>& misses) {
  // Of its distance: how far a patch may be from the plane of its cell.
  constexpr double kReliefPerMetre = 0.002;
  const Glimpse& first = feature.glimpses.front();
  const Pose own = pose_of(first);
  const std::optional<Vector3> own_ray = camera_.unproject(first.pixel);
  const std::optional<Projection> own_view =
      own_ray ? camera_.project_with_jacobians(*own_ray) : std::nullopt;
  if (!own_view) return;
  const Vector3 ray = own.rotation * *own_ray;
  const Eigen::Matrix<double, 3, kLensTerms> ray_by_lens =
      -own.rotation * own_view->by_point.transpose() *
      (own_view->by_point * own_view->by_point.transpose()).inverse() *
      by_lens(camera_.intrinsics(), first.pixel);
  double& nearness = feature.inverse_depth;
  std::array<Pose, kMostGlimpses> poses;
  for (size_t g = 1; g < feature.glimpses.size(); ++g) poses[g] = pose_of(feature.glimpses[g]);
  std::vector<FeatureMiss> rows;
  double depth_stiffness = 0;
  // The depth is settled by the images alone, and only then compared with the surface.
  for (int round = 0; round < 2; ++round) {
    rows.clear();
    for (int g = 1; g < std::ssize(feature.glimpses); ++g) {
      const Glimpse& glimpse = feature.glimpses[g];
      const Pose& other = poses[g];
      const Vector3 baseline = own.translation - other.translation;
      const Vector3 way = ray + nearness * baseline;
      const std::optional<Projection> view = camera_.project_with_jacobians(other.rotation.transpose() * way);
      if (!view) return;
      const Eigen::Matrix<double, 2, 3> by_way = view->by_point * other.rotation.transpose();
      const Vector2 miss = camera_.pixel_difference(view->pixel, glimpse.pixel);
      const Eigen::Matrix<double, 2, kLensTerms> lens_rates =
          by_way * ray_by_lens + by_lens(camera_.intrinsics(), view->pixel);
      for (int axis = 0; axis < 2; ++axis) {
        const Vector3 rate = by_way.row(axis);
        FeatureMiss& row =
            rows.emplace_back(FeatureRow::Zero(), rate.dot(baseline), miss[axis],
                              robust_weight(round == 0 ? 0 : miss.norm(), squared(pixel_sigma_)));
        row.by_changes.head<6>() << nearness * rate, ray.cross(rate);
        row.by_changes.segment<6>(6 * g) << -nearness * rate, -way.cross(rate);
        row.by_changes.tail<kLensTerms>() = lens_rates.row(axis);
      }
    }
    depth_stiffness = 1e-9;
    double pull = 0;
    for (const FeatureMiss& row : rows) {
      depth_stiffness += row.weight * squared(row.by_depth);
      pull -= row.weight * row.by_depth * row.miss;
    }
    if (round == 0) nearness = std::max(nearness + pull / depth_stiffness, 0.0);
  }
  double square = 0;
  for (const FeatureMiss& row : rows) square += squared(row.miss);
  const double size = std::sqrt(square / static_cast<double>(rows.size() - 1));
  misses.push_back(size);
  const bool is_steady = size < 3 * pixel_sigma_;
  tally_.steady += is_steady ? 1 : 0;
  tally_.rms += is_steady ? 2 * squared(size) : 0;

  if (finds_surface)
    feature.footing =
        nearness > 1e-3 ? surroundings_.footing(own.translation + ray / nearness, ray) : std::nullopt;
  if (const std::optional<Footing>& footing = feature.footing) {
    const Vector3 normal = footing->normal.cast<double>();
    const double height = normal.dot(footing->center - own.translation);
    // In inverse depth, in which far features are as well behaved as near ones.
    const double on_plane = normal.dot(ray) / height;
    if (on_plane > 0 && std::abs(height) > kReliefPerMetre) {
      const double variance = (footing->variance + squared(slack) + squared(kReliefPerMetre / on_plane)) *
                              squared(on_plane / height);
      const double total = variance + 1 / depth_stiffness;
      FeatureMiss& row = rows.emplace_back(FeatureRow::Zero(), 1, nearness - on_plane,
                                           robust_weight(nearness - on_plane, total) * total / variance);
      row.by_changes.head<6>() << -on_plane * normal / height, -ray.cross(normal) / height;
      row.by_changes.tail<kLensTerms>() = -ray_by_lens.transpose() * normal / height;
      // The depth must be known to this share for the comparison to say anything.
      constexpr double kTellingDepth = 0.03;
      if (is_steady && total < squared(kTellingDepth * on_plane)) {
        ++tally_.testable;
        tally_.on_surface += squared(row.miss) < 9 * total ? 1 : 0;
      }
      depth_stiffness += row.weight;
    }
  }

  for (FeatureMiss& row : rows) {
    for (int g = 0; g < std::ssize(feature.glimpses); ++g)
      row.by_changes[row.by_changes.size() - 1] +=
          lateness(feature.glimpses[g]) *
          row.by_changes.segment<6>(6 * g).dot(speeds_[feature.glimpses[g].image]);
  }

  // The depth is eliminated.
  FeatureRow coupling = FeatureRow::Zero();
  for (const FeatureMiss& row : rows)
    coupling += row.weight * row.by_depth / depth_stiffness * row.by_changes;
  Eigen::Matrix<double, FeatureRow::RowsAtCompileTime, FeatureRow::RowsAtCompileTime> stiffness;
  stiffness.setZero();
  FeatureRow pull = FeatureRow::Zero();
  for (const FeatureMiss& row : rows) {
    const FeatureRow reduced = row.by_changes - row.by_depth * coupling;
    stiffness.noalias() += (row.weight * reduced) * reduced.transpose();
    pull -= row.weight * row.miss * reduced;
  }
  constexpr int kLens = 6 * kMostGlimpses;
  for (int a = 0; a < std::ssize(feature.glimpses); ++a) {
    const Eigen::Index at = 6 * feature.glimpses[a].image;
    features_.pull.segment<6>(at) += pull.segment<6>(6 * a);
    features_.stiffness.block<kLensTerms, 6>(lens_at(), at) += stiffness.block<kLensTerms, 6>(kLens, 6 * a);
    for (int b = 0; b < std::ssize(feature.glimpses); ++b)
      features_.stiffness.block<6, 6>(at, 6 * feature.glimpses[b].image) +=
          stiffness.block<6, 6>(6 * a, 6 * b);
  }
  features_.pull.tail<kLensTerms>() += pull.tail<kLensTerms>();
  features_.stiffness.bottomRightCorner<kLensTerms, kLensTerms>() +=
      stiffness.bottomRightCorner<kLensTerms, kLensTerms>();
}

ImageBundle::Terms ImageBundle::with_ties(const std::function<bool(size_t stretch)>& uses) const {
  // What a lens that was calibrated once may be off by: a share of the focal length, and of it in the centre.
  constexpr double kLensDoubt = 0.02;
  // Only the lower triangle is read.
  Terms terms{kFeatureWorth * features_.stiffness, kFeatureWorth * features_.pull};
  terms.stiffness.diagonal().array() += 1e-3;
  Vector6 tie;
  tie << Vector3::Constant(1 / squared(tie_sigma_.shift)), Vector3::Constant(1 / squared(tie_sigma_.turn));
  for (size_t image = 0; image < poses_.size(); ++image) {
    if (!uses(image * kStretches / poses_.size())) continue;
    const Vector6 miss = departure(image);
    const Vector6 weights = tie / (1 + miss.cwiseAbs2().dot(tie) / 36);
    const Eigen::Matrix<double, 6, 7> rates =
        mount_.sensitivity(surroundings_.path(), keys_.images[image].stamp);
    const Eigen::Matrix<double, 7, 6> weighted = rates.transpose() * weights.asDiagonal();
    const auto at = static_cast<Eigen::Index>(6 * image);
    terms.stiffness.diagonal().segment<6>(at) += weights;
    terms.stiffness.block<7, 6>(mount_at(), at) -= weighted;
    terms.stiffness.block<7, 7>(mount_at(), mount_at()) += weighted * rates;
    terms.pull.segment<6>(at) -= weights.cwiseProduct(miss);
    terms.pull.segment<7>(mount_at()) += weighted * miss;
  }
  const MountTerms prior = prior_terms(sensor_, mount_);
  terms.stiffness.block<7, 7>(mount_at(), mount_at()) += prior.stiffness;
  terms.pull.segment<7>(mount_at()) += prior.pull;
  const Intrinsics& given = sensor_.intrinsics.value();
  const Intrinsics& lens = camera_.intrinsics();
  const Vector3 weights = (Vector3(1, camera_.pixels_per_radian(), camera_.pixels_per_radian()) *
                           (frees_lens_ ? kLensDoubt : 1e-9))
                              .cwiseAbs2()
                              .cwiseInverse();
  // Most cameras have a global shutter or read out within this many seconds.
  constexpr double kLongestReadout = 0.03;
  const double readout_weight = 1 / squared(frees_readout_ ? kLongestReadout : 1e-9);
  terms.stiffness.diagonal().tail<kLensTerms>() +=
      Eigen::Vector4d(weights[0], weights[1], weights[2], readout_weight);
  if (frees_readout_) terms.pull[lens_at() + 3] -= readout_weight * readout_;
  if (frees_lens_)
    terms.pull.segment<3>(lens_at()) -=
        weights.cwiseProduct(Vector3(lens.fx / given.fx - 1, lens.cx - given.cx, lens.cy - given.cy));
  return terms;
}

std::pair<Eigen::VectorXd, ChangeMatrix> ImageBundle::solve(const Terms& terms) const {
  Eigen::MatrixXd sides = Eigen::MatrixXd::Zero(terms.pull.size(), 8);
  sides.col(7) = terms.pull;
  sides.block<7, 7>(mount_at(), 0).setIdentity();
  const Eigen::MatrixXd solved = terms.stiffness.llt().solve(sides);
  return {solved.col(7), solved.block<7, 7>(mount_at(), 0)};
}

void ImageBundle::estimate_ties() {
  // In metres and radians: no path is better.
  constexpr std::array kLeast = {0.002, 1e-4};
  // The squared length of three normal numbers has this median.
  constexpr double kMedianSquare = 2.37;
  // An image is less sure than it would be if its neighbours were fixed.
  constexpr double kNeighboursShare = 0.1;
  for (const int part : {0, 1}) {
    double& sigma = part == 0 ? tie_sigma_.shift : tie_sigma_.turn;
    std::vector<double> squares;
    std::vector<double> doubts;
    for (size_t image = 0; image < poses_.size(); ++image) {
      squares.push_back(departure(image).segment<3>(3 * part).squaredNorm());
      // What the features leave open, the ties decide. Without this they would draw themselves ever tighter.
      doubts.push_back((kNeighboursShare * kFeatureWorth *
                            features_.stiffness.diagonal().segment<3>(6 * image + 3 * part).array() +
                        1 / squared(sigma))
                           .inverse()
                           .mean());
    }
    sigma = std::max(std::sqrt(median(std::move(squares)) / kMedianSquare + median(std::move(doubts))),
                     kLeast[part]);
  }
}

void ImageBundle::fit(std::vector<Feature>& features, double slack, Surfaces surfaces) {
  constexpr int kMostRounds = 12;
  // In small pixels: no tracker is better.
  constexpr double kLeastPixelSigma = 0.05;

  const Slack settled = surfaces == Surfaces::given ? Slack{2e-3, 1e-4} : Slack{1e-2, 1e-3};
  for (int round = 0; round < kMostRounds; ++round, slack /= 2) {
    const Eigen::Index size = lens_at() + kLensTerms;
    features_ = {Eigen::MatrixXd::Zero(size, size), Eigen::VectorXd::Zero(size)};
    tally_ = {};
    speeds_.clear();
    for (const KeyImage& image : keys_.images)
      speeds_.emplace_back(mount_.sensitivity(surroundings_.path(), image.stamp).col(6));
    std::vector<double> misses;
    for (Feature& feature : features) add_feature(feature, slack, surfaces == Surfaces::searched, misses);
    tally_.rms = std::sqrt(tally_.rms / static_cast<double>(std::max<size_t>(tally_.steady, 1)));
    const Eigen::VectorXd changes = solve(with_ties([](size_t /*any*/) { return true; })).first;
    if (!changes.allFinite()) return;
    for (size_t image = 0; image < poses_.size(); ++image)
      poses_[image] = moved(poses_[image], changes.segment<6>(6 * image));
    const Change change = changes.segment<7>(mount_at());
    mount_ = mount_.changed(change);
    readout_ += changes[lens_at() + 3];
    if (Intrinsics lens = camera_.intrinsics(); frees_lens_) {
      lens.fx *= 1 + changes[lens_at()];
      lens.fy *= 1 + changes[lens_at()];
      lens.cx += changes[lens_at() + 1];
      lens.cy += changes[lens_at() + 2];
      if (!lens.flaw()) camera_ = Camera(lens);
    }
    // The step has used up the features' pull, so that the ties' is what remains.
    features_.pull -= features_.stiffness.selfadjointView<Eigen::Lower>() * changes;
    pixel_sigma_ =
        std::max({robust_sigma(std::move(misses)), kLeastPixelSigma * keys_.shrink.x(), pixel_sigma_ / 2});
    if (surfaces == Surfaces::given) estimate_ties();

    if (round > 1 && slack < 10 * settled.shift && change.head<3>().norm() < settled.shift &&
        change.segment<3>(3).norm() < settled.turn)
      break;
  }
}

void ImageBundle::hold_global_shutter() {
  frees_readout_ = false;
  readout_ = 0;
}

Steadiness ImageBundle::steadiness() const {
  const auto fit_of = [&](const std::function<bool(size_t stretch)>& uses) {
    const auto [changes, covariance] = solve(with_ties(uses));
    return std::pair<Change, ChangeMatrix>(changes.segment<7>(mount_at()), covariance);
  };
  return steadiness_of(fit_of);
}

}  // namespace rigfuse
