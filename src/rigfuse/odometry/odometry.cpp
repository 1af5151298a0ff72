#include "rigfuse/odometry/odometry.h"

#include <utility>

#include "rigfuse/base/statistics.h"
#include "rigfuse/odometry/steady_motion.h"

namespace rigfuse {
namespace {

/// The most that a rig is taken to do: a fast car, and a quick turn of the wrist. In m/s and rad/s, then per
/// second.
constexpr Slack kTopSpeed{40, 1.5};
constexpr Agility kTopAgility{10, 10};

/// In metres, before the scans have shown their own.
constexpr double kFirstNoise = 0.02;

/// Another pose with this share of the best one's evidence fits about as well.
constexpr double kRival = 0.75;

/// Between knots closer than this, rounding would make a speed.
constexpr Stamp kLeastStep = std::chrono::milliseconds(1);

/// How many of a scan's points bring its pose near, and how many settle it.
constexpr size_t kRoughCount = 1000;
constexpr size_t kFineCount = 4000;

Slack slack_between(const Pose& a, const Pose& b) {
  const Vector6 change = pose_change(a, b);
  return {change.head<3>().norm(), change.tail<3>().norm()};
}

/// Running means go back a few scans.
constexpr double kBlendRate = 0.25;

void blend(double& mean, double value) { mean = mean == 0 ? value : std::lerp(mean, value, kBlendRate); }

void blend_squares(double& root, double value) {
  root = std::sqrt(std::lerp(squared(root), squared(value), kBlendRate));
}

}  // namespace

Odometry::Odometry(const MotionGuides& guides, Sinks sinks)
    : guides_(guides), sinks_(std::move(sinks)), noise_(kFirstNoise), agility_(kTopAgility) {}

RigidFit Odometry::motion_to(const ThinScan& next, const Pose& guess, const Slack& reach) const {
  const Stamp duration = next.middle() - held_->middle();
  std::vector<Pose> guesses = {guess};
  if (const std::optional<Pose> given = guided_motion(guides_.given, held_->middle(), next.middle()))
    guesses.insert(guesses.begin(), *given);
  // Both sweeps are bent alike by the motion, so it is found roughly without knowing it, and then again with
  // it.
  RigidFit fit{guesses.front()};
  for (int round = 0; round < (held_->last > held_->first ? 3 : 1); ++round) {
    const auto straightened = [&](const ThinScan& scan) {
      return steadied(scan,
                      steady_knots(knot_times(scan, {}), {scan.middle(), {}}, fit.map_from_scan, duration));
    };
    SurfaceMap map(held_->scale);
    map.add(straightened(*held_), Stretch(Pose()));
    const RigidScan rigid{straightened(next), next.scale, next.spin, std::max(noise_, kFirstNoise)};
    fit = round == 0
              ? search_pose(rigid, map, guesses, reach)
              : align_scan(rigid, map, fit.map_from_scan, {map.cell() / 8, map.cell() / 16 / next.scale});
  }
  return fit;
}

bool Odometry::begin(const ThinScan& next) {
  const Stamp duration = next.middle() - held_->middle();
  const double seconds = to_seconds(duration);
  const TimedPose from{held_->middle(), window_ ? pose_at(window_->knots(), held_->middle()) : Pose()};
  const Pose guess = window_ ? from.pose.inverse() * pose_at(predicted(next, false), next.middle()) : Pose();
  const RigidFit fit = motion_to(next, guess, {kTopSpeed.shift * seconds, kTopSpeed.turn * seconds});
  const bool fits = fit.agreement > kLeastAgreement && fit.fitting_share > kLeastFittingShare;
  has_rival_ = fits && fit.rivalry > kRival && !fit.freedom.any();
  const std::vector<Stamp> times = knot_times(*held_, {});
  if (window_) {
    for (const TimedPose& knot : window_->knots()) {
      if (sinks_.knot && knot.stamp < times.front() - kLeastStep) sinks_.knot(knot);
    }
  } else {
    outcome_.freedom = fit.freedom;
  }
  // The map is made from these knots, so they must stay.
  constexpr Slack kFixed{1e-3, 1e-4};
  window_.emplace(steady_knots(times, from, fits ? fit.map_from_scan : guess, duration), kFixed);
  middles_ = {{from.stamp - duration, carried_on(from.pose, fits ? fit.map_from_scan : guess, -1)}, from};
  map_.emplace(held_->scale);
  is_held_in_map_ = false;
  scans_in_map_ = 0;
  map_held();
  usual_share_ = usual_agreement_ = usual_support_ = 0;
  misses_.fill({map_->cell() / 4, map_->cell() / 4 / held_->scale});
  return fits;
}

std::vector<TimedPose> Odometry::predicted(const ThinScan& scan, bool by_given) const {
  const TimedPose& last = window_->knots().back();
  // Over a whole sweep, as its last leg is known least.
  const TimedPose& before = middles_[middles_.size() - 2];
  std::vector<TimedPose> knots =
      steady_knots(knot_times(scan, last.stamp), last, before.pose.inverse() * middles_.back().pose,
                   middles_.back().stamp - before.stamp);
  for (TimedPose& knot : knots) {
    if (const std::optional<Pose> motion =
            guided_motion(by_given ? guides_.given : nullptr, last.stamp, knot.stamp))
      knot.pose = last.pose * *motion;
    if (const std::optional<Pose> motion = guided_motion(guides_.gyro, last.stamp, knot.stamp))
      knot.pose.rotation = last.pose.rotation * motion->rotation;
  }
  return knots;
}

Odometry::Attempt Odometry::attempt(const ThinScan& scan, std::span<const TimedPose> knots, Slack slack,
                                    const Agility& agility) {
  constexpr int kMostRounds = 20;
  MotionWindow window = *window_;
  window.extend(knots);
  const Eigen::Vector3f spin = knots.back().pose.rotation.cast<float>() * scan.spin;
  const std::vector<ThinPoint> few = some_of(scan.points, kRoughCount, count_);
  for (int round = 0; round < kMostRounds && slack.size(scan.scale) > 2 * noise_; ++round) {
    const Stretch stretch(window.knots(), scan);
    ScanMatch match(few, stretch, *map_, spin);
    match.measure(stretch, noise_, slack);
    slack = slack.tightened(window.improve(match, match.freedom(outcome_.freedom.any()), agility, guides_));
  }
  ScanMatch match(some_of(scan.points, kFineCount, count_), Stretch(window.knots(), scan), *map_, spin);
  Freedom freedom;
  for (int round = 0; round < 2; ++round) {
    match.measure(Stretch(window.knots(), scan), noise_, round == 0 ? slack : Slack());
    if (round == 0) freedom = match.freedom(outcome_.freedom.any());
    window.improve(match, freedom, agility, guides_);
  }
  return {std::move(window), std::move(match), std::move(freedom)};
}

bool Odometry::is_after_gap(const ThinScan& scan) const {
  constexpr double kGapSpacings = 2.5;
  return to_seconds(scan.middle() - held_->middle()) > kGapSpacings * usual_spacing_;
}

bool Odometry::is_doubtful(const Attempt& found, const ThinScan& scan) const {
  // At a wrong place along a street most points still fit, but not those that face along it.
  constexpr double kShareDrop = 0.75;
  constexpr double kSupportDrop = 0.5;

  return found.match.fitting_share() < kShareDrop * usual_share_ ||
         (found.freedom.least_support < kSupportDrop * usual_support_ && !outcome_.freedom.any()) ||
         is_after_gap(scan);
}

bool Odometry::has_lost_track(const Attempt& found) const {
  // A floor and a ceiling fit anywhere. Nothing else does, if all at once the walls stop holding the scan and
  // contradict it.
  constexpr double kSupportCollapse = 0.2;
  constexpr double kAgreementDrop = 0.8;
  const double agreement = found.match.agreement();
  return found.match.fitting_share() < kLeastFittingShare || agreement < kLeastAgreement ||
         (agreement < kAgreementDrop * usual_agreement_ &&
          found.freedom.least_support < kSupportCollapse * outcome_.freedom.least_support);
}

void Odometry::recover(const ThinScan& scan, Attempt& found) {
  const TimedPose& last = middles_.back();
  const double seconds = to_seconds(scan.middle() - last.stamp);
  const std::vector<TimedPose> steady = predicted(scan, false);
  const std::array guesses = {pose_at(found.window.knots(), scan.middle()), pose_at(steady, scan.middle()),
                              pose_at(predicted(scan, true), scan.middle())};
  const Slack reach{2 * map_->cell() + kTopAgility.linear * squared(seconds) / 2, kTopSpeed.turn * seconds};
  const RigidFit fit = search_pose(
      {steadied(scan, steady), scan.scale, scan.spin, std::max(noise_, kFirstNoise)}, *map_, guesses, reach);
  const Pose correction = fit.map_from_scan * guesses[1].inverse();
  std::vector<TimedPose> knots = steady;
  for (TimedPose& knot : knots) knot.pose = correction * knot.pose;
  const Agility agility{std::max(agility_.linear, kTopAgility.linear),
                        std::max(agility_.angular, kTopAgility.angular)};
  Attempt other = attempt(scan, knots, {map_->cell() / 4, map_->cell() / 4 / scan.scale}, agility);
  const auto merit = [](const Attempt& one) {
    return one.match.fitting_share() * std::sqrt(one.freedom.least_support + 0.01);
  };
  has_rival_ = is_after_gap(scan) && fit.rivalry > kRival && !fit.freedom.any();
  if (merit(other) > merit(found)) {
    found = std::move(other);
  } else {
    // The scene has changed, and the scans that follow need not be doubted for it.
    usual_support_ = std::min(usual_support_, found.freedom.least_support);
  }
}

bool Odometry::has_missed_motion(const ThinScan& scan, const Attempt& found) const {
  // Where the speed has become wrong in a tunnel, what appears at its end is smeared in the map, and can
  // never mend it.
  constexpr size_t kEvery = 5;
  // Two sparse scans alone fake more support than a map does.
  constexpr double kClearSupport = 0.015;
  if (found.freedom.shifts.empty() || count_ % kEvery != 0 ||
      guided_motion(guides_.given, held_->middle(), scan.middle()))
    return false;
  const Pose motion = middles_.back().pose.inverse() * pose_at(found.window.knots(), scan.middle());
  const RigidFit fit =
      motion_to(scan, motion, {kTopSpeed.shift * to_seconds(scan.middle() - held_->middle()), 0});
  return fit.freedom.least_support > kClearSupport && fit.rivalry < kRival &&
         (fit.map_from_scan.translation - motion.translation).norm() > 2 * noise_;
}

void Odometry::learn(const ThinScan& scan, const Attempt& found, const std::array<Pose, 2>& predictions) {
  // No scanner is better, and a simulated one must not make the weights infinite.
  constexpr double kLeastNoise = 0.002;
  // A bump may come at any time, so the sigmas are a multiple of the recent accelerations, and have a floor.
  constexpr double kHeadroom = 2;
  constexpr Agility kLeastAgility{1.0, 0.3};
  blend(noise_, std::clamp(kSharedSpread * found.match.spread(), kLeastNoise, 1.5 * noise_));
  blend(usual_share_, found.match.fitting_share());
  blend(usual_agreement_, found.match.agreement());
  blend(usual_support_, found.freedom.least_support);
  blend(usual_spacing_, std::min(to_seconds(scan.middle() - held_->middle()), 2 * usual_spacing_));
  for (size_t i = 0; i < 2; ++i) {
    const Slack miss = slack_between(predictions[i], found.window.knots().back().pose);
    blend_squares(misses_[i].shift, miss.shift);
    blend_squares(misses_[i].turn, miss.turn);
  }
  middles_.back().pose = pose_at(found.window.knots(), middles_.back().stamp);
  middles_.push_back({scan.middle(), pose_at(found.window.knots(), scan.middle())});
  if (middles_.size() > 3) middles_.erase(middles_.begin());
  const auto speed = [&](size_t i) -> Vector6 {
    return pose_change(middles_[i].pose, middles_[i + 1].pose) /
           to_seconds(middles_[i + 1].stamp - middles_[i].stamp);
  };
  const Vector6 acceleration =
      2 * found.freedom.held() * (speed(1) - speed(0)) / to_seconds(middles_[2].stamp - middles_[0].stamp);
  blend_squares(agility_.linear, std::hypot(kHeadroom * acceleration.head<3>().norm(), kLeastAgility.linear));
  blend_squares(agility_.angular,
                std::hypot(kHeadroom * acceleration.tail<3>().norm(), kLeastAgility.angular));
}

void Odometry::map_held() {
  constexpr size_t kScansBetweenTrims = 20;
  if (std::exchange(is_held_in_map_, true)) return;
  map_->follow_scale(held_->scale);
  map_->add(held_->points, Stretch(window_->knots(), *held_));
  if (++scans_in_map_ % kScansBetweenTrims == 0) map_->trim(window_->knots().back().pose.translation);
}

void Odometry::release_held() {
  held_->points = std::move(held_on_surfaces_);
  if (sinks_.scan) sinks_.scan(*held_, outcome_);
}

void Odometry::keep(ThinScan scan, const Attempt& found) {
  // A young map is too sparse to do without the last scan.
  constexpr size_t kYoungMap = 3;
  window_ = found.window;
  window_->accept();
  map_held();
  release_held();
  held_ = std::move(scan);
  is_held_in_map_ = false;
  if (scans_in_map_ < kYoungMap || held_->last == held_->first) map_held();
  held_on_surfaces_.clear();
  for (const PointMatch& match : found.match.matches()) {
    if (match.footing.plane != Footing::kPole) held_on_surfaces_.push_back(match.point);
  }
  for (const TimedPose& knot : window_->close_before(held_->start())) {
    if (sinks_.knot) sinks_.knot(knot);
  }
}

bool Odometry::add(ThinScan scan) {
  if (scan.points.size() < kFewestPoints ||
      (held_ && (scan.end() < held_->end() + kLeastStep || scan.middle() < held_->middle() + kLeastStep)))
    return false;
  ++count_;
  if (!held_) {
    outcome_ = {.stamp = scan.middle(), .scale = scan.scale, .duration = scan.end() - scan.start()};
    held_on_surfaces_ = some_of(scan.points, kFineCount);
    held_ = std::move(scan);
    return true;
  }
  bool is_lost = false;
  if (!window_) usual_spacing_ = to_seconds(scan.middle() - held_->middle());
  if (!window_ || outcome_.is_lost) is_lost = !begin(scan);
  constexpr double kMissesOfSlack = 2;
  const auto follow = [&](std::array<Pose, 2>& predictions) {
    const std::array knots = {predicted(scan, false), predicted(scan, true)};
    predictions = {knots[0].back().pose, knots[1].back().pose};
    const size_t better = misses_[1].size(scan.scale) < misses_[0].size(scan.scale) ? 1 : 0;
    return attempt(scan, knots[better],
                   {kMissesOfSlack * misses_[better].shift + 2 * noise_,
                    kMissesOfSlack * misses_[better].turn + noise_ / scan.scale},
                   agility_);
  };
  std::array<Pose, 2> predictions;
  Attempt found = follow(predictions);
  if (!is_lost && is_doubtful(found, scan)) recover(scan, found);
  if (!is_lost && has_missed_motion(scan, found)) {
    begin(scan);
    found = follow(predictions);
  }
  is_lost = is_lost || has_lost_track(found);
  if (is_lost) {
    found.window = *window_;
    found.window.extend(predicted(scan, true));
    found.window.improve(ScanMatch({}, Stretch(Pose()), *map_, scan.spin), {}, agility_, guides_);
    middles_.push_back({scan.middle(), pose_at(found.window.knots(), scan.middle())});
  } else {
    learn(scan, found, predictions);
  }
  const ScanOutcome outcome{
      scan.middle(),
      scan.scale,
      is_lost ? Freedom() : found.freedom.turned(middles_.back().pose.rotation.transpose()),
      is_lost,
      std::exchange(has_rival_, false),
      scan.end() - scan.start()};
  keep(std::move(scan), found);
  if (is_lost) held_on_surfaces_ = some_of(held_->points, kFineCount);
  outcome_ = outcome;
  return true;
}

void Odometry::finish() {
  if (!held_) return;
  if (!window_) window_.emplace(std::vector<TimedPose>{{held_->middle(), {}}}, Slack{1, 1});
  release_held();
  held_.reset();
  for (const TimedPose& knot : window_->knots()) {
    if (sinks_.knot) sinks_.knot(knot);
  }
}

}  // namespace rigfuse
