#include "rigfuse/live/capture.h"

#include <utility>
#include "rigfuse/base/error.h"
#include "rigfuse/base/parallel.h"
#include "rigfuse/calibrate/diagnosis/guidance.h"
#include "rigfuse/targets/checkerboard/corner_count.h"
#include "rigfuse/targets/kinds.h"

namespace rigfuse {
namespace {

using namespace std::chrono_literals;

/// How much older than the newest frame another may be, and still be of the same shot. The frames of a played
/// shot arrive together; running sensors may be slow.
constexpr auto kPlayedShotSpan = 20ms;
constexpr auto kRunningShotSpan = 600ms;
/// A target at rest moves by less than this share of its distance. Scans place it less surely than images.
constexpr double kImageRestShare = 0.004;
constexpr double kScanRestShare = 0.01;
/// Over a shorter time, a slowly moving target would pass for one at rest.
constexpr auto kShortestRest = 300ms;
/// How often the views that are compared with are renewed; longer than kShortestRest, or none would count.
constexpr auto kRestWindow = 500ms;
/// A less likely sighting is probably furniture, and takes no shot.
constexpr double kLeastShotLikelihood = 0.35;
/// Three planes are the fewest that fix a pose.
constexpr size_t kLeastShotsToSolve = 3;

const Target& target_to_capture(const Rig& rig) {
  if (!rig.target)
    throw Error(rig.label(), "there is no 'target'", "Choose the board or the ball that you hold");
  if (lacks_corner_count(*rig.target)) check_corners_can_be_counted(rig);
  return *rig.target;
}

bool has_new_frame(const LiveRig::Feed& feed, const Capture::View& view) {
  return feed.count() != (view.frame ? view.frame->number : 0);
}

LiveRig::Clock::time_point newest_of(const std::vector<Capture::View>& views) {
  LiveRig::Clock::time_point newest;
  for (const Capture::View& view : views) newest = std::max(newest, view.frame ? view.frame->time : newest);
  return newest;
}

bool is_current(const Capture::View& view, LiveRig::Clock::time_point newest) {
  return view.frame && newest - view.frame->time < (view.frame->is_shot ? kPlayedShotSpan : kRunningShotSpan);
}

double largest_miss(const Calibration& calibration, const std::string& shot) {
  double largest = 0;
  for (const ShotResult& result : calibration.shots) {
    for (const ViewResult& view : result.views)
      largest = std::max(largest, result.name.starts_with(shot) && view.miss ? view.miss->distance() : 0);
  }
  return largest;
}

}  // namespace

Capture::Capture(const LiveRig& live, CaptureOptions options, Calibrator calibrator)
    : live_(live),
      looker_(std::make_unique<TargetLooker>(live.rig(), kind_of(target_to_capture(live.rig())))),
      tally_(lacks_corner_count(looker_->target()) ? std::make_unique<CornerTally>() : nullptr),
      calibrator_(std::move(calibrator)),
      options_(options),
      state_{.views = std::vector<View>(live.rig().sensors.size()),
             .advice = "Hold the target still where every sensor can see it."},
      places_(state_.views.size()),
      earlier_(state_.views),
      watcher_(std::bind_front(&Capture::watch, this)),
      solver_(std::bind_front(&Capture::solve, this)) {}

Capture::~Capture() = default;

Target Capture::target() const {
  const std::scoped_lock lock(mutex_);
  return looker_->target();
}

Capture::State Capture::state() const {
  const std::scoped_lock lock(mutex_);
  return state_;
}

void Capture::set_options(const CaptureOptions& options) {
  const std::scoped_lock lock(mutex_);
  options_ = options;
}

void Capture::take_now() {
  const std::scoped_lock lock(mutex_);
  is_asked_ = true;
}

void Capture::remove(const std::string& shot) {
  const std::scoped_lock lock(mutex_);
  revision_ += std::erase_if(state_.shots, [&](const ListedShot& listed) { return listed.name == shot; });
  changed_.notify_all();
}

bool Capture::rests_in_new_place(const std::vector<View>& views) const {
  const Rig& rig = live_.rig();
  const auto sees = [&](const View& view) {
    return is_current(view, newest_of(views)) && !view.sightings.empty();
  };
  if (std::ranges::count_if(views, sees) < 2) return false;
  // Cameras have the fewest false sightings, and 2D lasers the most.
  const auto rank = [](const Sensor& sensor) {
    return sensor.is_camera() ? 2 : static_cast<int>(sensor.type != SensorType::laser2d);
  };
  for (size_t s = 0; s < views.size(); ++s) {
    if (!sees(views[s]) || rank(rig.sensors[s]) < rank(std::ranges::max(rig.sensors, {}, rank))) continue;
    for (const Sighting& sighting : views[s].sightings) {
      const Vector3& place = sighting.sensor_from_target.translation;
      const auto has_stayed = [&](const Sighting& before) {
        return (before.sensor_from_target.translation - place).norm() <
               (rig.sensors[s].is_camera() ? kImageRestShare : kScanRestShare) * place.norm();
      };
      const bool rests =
          views[s].frame->is_shot ||
          (views[s].frame->time - earlier_[s].frame.value_or(*views[s].frame).time > kShortestRest &&
           std::ranges::any_of(earlier_[s].sightings, has_stayed));
      if (rests && sighting.likelihood > kLeastShotLikelihood &&
          std::ranges::none_of(
              places_[s], [&](const Vector3& old) { return (old - place).norm() < options_.least_distance; }))
        return true;
    }
  }
  return false;
}

void Capture::take(const std::vector<View>& views) {
  ListedShot& shot = state_.shots.emplace_back(
      ListedShot{shot_name(++taken_), std::vector<ListedShot::Frame>(views.size())});
  for (size_t s = 0; s < views.size(); ++s) {
    if (!is_current(views[s], newest_of(views))) continue;
    shot.frames[s] = {views[s].frame->source, views[s].frame->frame};
    for (const Sighting& sighting : views[s].sightings)
      places_[s].push_back(sighting.sensor_from_target.translation);
  }
  ++revision_;
  changed_.notify_all();
}

void Capture::count_corners_in(const LiveRig::Snapshot& now, const std::vector<View>& views) {
  const Rig& rig = live_.rig();
  for (const size_t s : rig.cameras()) {
    if (!has_new_frame(now.feeds[s], views[s])) continue;
    const LiveRig::Arrival& frame = now.feeds[s].frames.back();
    try {
      tally_->add(s, find_any_boards(frame.source->image(frame.frame), corner_search_for(rig.sensors[s])));
    } catch (const std::exception& error) {
      const std::scoped_lock lock(mutex_);
      state_.advice = error.what();
    }
  }
  const std::optional<CornerCount> count = tally_->count();
  if (!count) return;
  if (count->doubt.empty()) tally_.reset();
  const std::scoped_lock lock(mutex_);
  looker_ = std::make_unique<TargetLooker>(rig, kind_of(count->applied_to(rig.board())));
}

void Capture::watch(const std::stop_token& stop) {
  std::vector<View> views = state().views;
  for (size_t version = 0; !stop.stop_requested();) {
    const LiveRig::Snapshot now = live_.wait(version, 50ms);
    version = now.version;
    if (tally_) count_corners_in(now, views);
    parallel_for(views.size(), [&](size_t s) {
      const LiveRig::Feed& feed = now.feeds[s];
      if (!has_new_frame(feed, views[s])) {
        if (!feed.problem.empty()) views[s].problem = feed.problem;
        return;
      }
      views[s] = {feed.frames.back()};
      if (lacks_corner_count(looker_->target())) return;
      try {
        views[s].sightings = looker_->look(s, *views[s].frame->source, views[s].frame->frame);
      } catch (const std::exception& error) {
        views[s].problem = error.what();
      }
    });
    const std::scoped_lock lock(mutex_);
    const bool has_frames = newest_of(views) != LiveRig::Clock::time_point();
    if (has_frames &&
        (std::exchange(is_asked_, false) ||
         (options_.automatic && state_.shots.size() < options_.shots && rests_in_new_place(views))))
      take(views);
    if (newest_of(views) - newest_of(earlier_) > kRestWindow) earlier_ = views;
    state_.views = views;
    state_.is_done = now.has_ended || state_.shots.size() >= options_.shots;
  }
}

void Capture::solve(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  for (size_t solved = 0; changed_.wait(lock, stop, [&] {
         return revision_ > solved && state_.shots.size() >= kLeastShotsToSolve;
       }) && !stop.stop_requested();) {
    solved = revision_;
    const ShotList shots = state_.shots;
    lock.unlock();
    std::shared_ptr<const Calibration> result;
    std::string problem;
    try {
      const Progress unless_stopped = [&](std::string_view /*stage*/, size_t /*done*/, size_t /*total*/) {
        if (stop.stop_requested()) throw Error("stopped", "Start again");
      };
      result = std::make_shared<Calibration>(
          calibrator_(live_.rig(), shots, {.keep_previews = false, .progress = unless_stopped}));
    } catch (const std::exception& error) {
      problem = error.what();
    }
    lock.lock();
    state_.advice = result ? advise_next_shot(*result, kind_of(result->target)->facts()) : problem;
    if (!result) continue;
    state_.calibration = result;
    state_.is_enough = has_enough_shots(*result);
    if (result->determined) state_.errors.emplace_back(shots.size(), largest_error_at(*result, 20));
    const size_t dropped = std::erase_if(state_.shots, [&](const ListedShot& shot) {
      return result->determined && largest_miss(*result, shot.name) > options_.largest_disagreement;
    });
    state_.dropped += dropped;
    revision_ += dropped;
  }
}

}  // namespace rigfuse
