#include "rigfuse/odometry/motion_window.h"

#include <Eigen/Cholesky>

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

/// Adds the squares of `miss` + the sum of `factors` times the changes of the knots from `first` on.
void add_knot_term(size_t first, std::initializer_list<double> factors, const Matrix6& weight,
                   const Vector6& miss, Eigen::MatrixXd& stiffness, Eigen::VectorXd& pull) {
  for (auto row = static_cast<Eigen::Index>(6 * first); const double a : factors) {
    pull.segment<6>(row) -= a * (weight * miss);
    for (auto column = static_cast<Eigen::Index>(6 * first); const double b : factors) {
      stiffness.block<6, 6>(row, column) += a * b * weight;
      column += 6;
    }
    row += 6;
  }
}

Matrix6 weights_of(double shift_sigma, double turn_sigma) {
  Vector6 weights;
  weights << Vector3::Constant(1 / squared(shift_sigma)), Vector3::Constant(1 / squared(turn_sigma));
  return weights.asDiagonal();
}

}  // namespace

std::optional<Pose> guided_motion(const Trajectory* guide, Stamp before, Stamp after) {
  if (guide == nullptr || std::max(guide->reach(before), guide->reach(after)) == Trajectory::Reach::beyond)
    return {};
  return guide->at(before).inverse() * guide->at(after);
}

MotionWindow::MotionWindow(std::vector<TimedPose> knots, const Slack& doubt)
    : knots_(std::move(knots)), fresh_(knots_.size()) {
  const Eigen::Index size = 6 * std::ssize(knots_);
  past_ = {Eigen::MatrixXd::Zero(size, size), Eigen::VectorXd::Zero(size)};
  for (size_t k = 0; k < knots_.size(); ++k)
    add_knot_term(k, {1}, weights_of(doubt.shift, doubt.turn), Vector6::Zero(), past_.stiffness, past_.pull);
}

void MotionWindow::extend(std::span<const TimedPose> more) {
  fresh_ = knots_.size();
  knots_.insert(knots_.end(), more.begin(), more.end());
  const Eigen::Index size = 6 * std::ssize(knots_);
  past_.stiffness.conservativeResizeLike(Eigen::MatrixXd::Zero(size, size));
  past_.pull.conservativeResizeLike(Eigen::VectorXd::Zero(size));
}

void MotionWindow::add_points(const ScanMatch& match, const Freedom& freedom, Terms& terms) const {
  // The errors of a scan's points are far from independent. Together they weigh as much as this many.
  constexpr double kIndependentPoints = 200;
  struct LegSums {
    /// Weighted by 1, the share and its square.
    std::array<Matrix6, 3> stiffness{Matrix6::Zero(), Matrix6::Zero(), Matrix6::Zero()};
    std::array<Vector6, 2> pull{Vector6::Zero(), Vector6::Zero()};
  };
  std::vector<LegSums> legs(knots_.size() - 1);
  for (const PointMatch& one : match.matches()) {
    const Vector6 row = one.gradient();
    const Vector6 weighted = one.weight * row;
    const Matrix6 square = weighted * row.transpose();
    const double share = one.placed.share;
    LegSums& leg = legs[one.placed.knot];
    leg.stiffness[0] += square;
    leg.stiffness[1] += share * square;
    leg.stiffness[2] += share * share * square;
    leg.pull[0] -= one.distance * weighted;
    leg.pull[1] -= share * one.distance * weighted;
  }
  const Matrix6 held = freedom.held();
  const double worth =
      std::min(1.0, kIndependentPoints / static_cast<double>(std::max<size_t>(match.asked(), 1)));
  for (Eigen::Index at = 0; LegSums & leg : legs) {
    for (Matrix6& part : leg.stiffness) part = worth * held * part * held;
    const auto& [plain, once, twice] = leg.stiffness;
    terms.stiffness.block<6, 6>(at, at) += plain - 2 * once + twice;
    terms.stiffness.block<6, 6>(at, at + 6) += once - twice;
    terms.stiffness.block<6, 6>(at + 6, at) += once - twice;
    terms.stiffness.block<6, 6>(at + 6, at + 6) += twice;
    terms.pull.segment<6>(at) += worth * held * (leg.pull[0] - leg.pull[1]);
    terms.pull.segment<6>(at + 6) += worth * held * leg.pull[1];
    at += 6;
  }
}

void MotionWindow::add_smoothness(const Agility& agility, const Matrix6& coasting, Terms& terms) const {
  // Each scan leaves a slightly different direction free, so together they seem to hold it. This outweighs
  // that.
  constexpr Agility kCoasting{0.01, 0.002};
  for (size_t k = std::max<size_t>(fresh_, 2); k < knots_.size(); ++k) {
    const double before = to_seconds(knots_[k - 1].stamp - knots_[k - 2].stamp);
    const double after = to_seconds(knots_[k].stamp - knots_[k - 1].stamp);
    const Vector6 speedup = pose_change(knots_[k - 1].pose, knots_[k].pose) / after -
                            pose_change(knots_[k - 2].pose, knots_[k - 1].pose) / before;
    const double seconds = (before + after) / 2;
    add_knot_term(k - 2, {1 / before, -1 / before - 1 / after, 1 / after},
                  weights_of(agility.linear * seconds, agility.angular * seconds) +
                      coasting * weights_of(kCoasting.linear * seconds, kCoasting.angular * seconds),
                  speedup, terms.stiffness, terms.pull);
  }
}

void MotionWindow::add_guides(const MotionGuides& guides, const Freedom& freedom, Terms& terms) const {
  // In m/s and rad/s. Given poses are rougher than scans, so they count only where the scans say nothing.
  constexpr Slack kGivenSpeedSigma{0.005, 0.001};
  for (size_t k = std::max<size_t>(fresh_, 1); k < knots_.size(); ++k) {
    const TimedPose& before = knots_[k - 1];
    const double seconds = to_seconds(knots_[k].stamp - before.stamp);
    const auto follow = [&](const Trajectory* guide, const Matrix6& weight) {
      if (const std::optional<Pose> motion = guided_motion(guide, before.stamp, knots_[k].stamp))
        add_knot_term(k - 1, {-1, 1}, weight, pose_change(before.pose * *motion, knots_[k].pose),
                      terms.stiffness, terms.pull);
    };
    if (freedom.any())
      follow(guides.given, (Matrix6::Identity() - freedom.held()) *
                               weights_of(kGivenSpeedSigma.shift * seconds, kGivenSpeedSigma.turn * seconds));
    if (guides.gyro != nullptr) follow(guides.gyro, weights_of(INFINITY, guides.gyro_sigma * seconds));
  }
}

Vector6 MotionWindow::improve(const ScanMatch& match, const Freedom& freedom, const Agility& agility,
                              const MotionGuides& guides) {
  // Keeps the system regular where nothing at all holds a knot.
  constexpr double kDamping = 1e-3;
  latest_ = past_;
  add_points(match, freedom, latest_);
  Matrix6 coasting = Matrix6::Identity() - freedom.held();
  const Stamp newest = knots_.back().stamp;
  if (guided_motion(guides.given, newest, newest)) coasting.setZero();
  if (guided_motion(guides.gyro, newest, newest)) coasting.bottomRightCorner<3, 3>().setZero();
  add_smoothness(agility, coasting, latest_);
  add_guides(guides, freedom, latest_);
  latest_.stiffness.diagonal().array() += kDamping;
  const Eigen::VectorXd changes = latest_.stiffness.ldlt().solve(latest_.pull);
  past_.pull -= past_.stiffness * changes;
  latest_.pull.setZero();
  Vector6 largest = Vector6::Zero();
  for (Eigen::Index at = 0; TimedPose & knot : knots_) {
    knot.pose = moved(knot.pose, changes.segment<6>(at));
    largest = largest.cwiseMax(changes.segment<6>(at).cwiseAbs());
    at += 6;
  }
  return largest;
}

void MotionWindow::accept() { past_ = latest_; }

std::vector<TimedPose> MotionWindow::close_before(Stamp stamp) {
  // Two knots stay for the speed.
  size_t count = 0;
  while (count + 2 < knots_.size() && knots_[count + 1].stamp <= stamp) ++count;
  if (count == 0) return {};
  std::vector<TimedPose> closed(knots_.begin(), knots_.begin() + count);
  knots_.erase(knots_.begin(), knots_.begin() + count);
  const auto gone = static_cast<Eigen::Index>(6 * count);
  const Eigen::Index kept = 6 * std::ssize(knots_);
  const Eigen::MatrixXd cross = past_.stiffness.topRightCorner(gone, kept);
  const Eigen::MatrixXd carried =
      Eigen::MatrixXd(past_.stiffness.topLeftCorner(gone, gone)).ldlt().solve(cross);
  // The knots are at their best places, so nothing pulls.
  past_ = {past_.stiffness.bottomRightCorner(kept, kept) - cross.transpose().lazyProduct(carried),
           Eigen::VectorXd::Zero(kept)};
  return closed;
}

}  // namespace rigfuse
