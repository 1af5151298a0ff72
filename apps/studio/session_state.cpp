#include "pictures.h"
#include "rigfuse/base/error.h"
#include "rigfuse/report/result_json.h"
#include "session.h"

namespace rigfuse::studio {
namespace {

/// Newest first.
std::vector<std::string> runs_in(const std::filesystem::path& folder) {
  std::vector<std::string> names;
  std::error_code none;
  for (const std::filesystem::directory_entry& entry : std::filesystem::directory_iterator(folder, none)) {
    if (std::filesystem::exists(entry.path() / "input.yaml", none) &&
        std::filesystem::exists(entry.path() / "result.json", none))
      names.push_back(entry.path().filename());
  }
  std::ranges::sort(names, std::greater());
  return names;
}

Json names_of(const ShotList& shots) {
  Json names = Json::array();
  for (const ListedShot& shot : shots) names.push_back(shot.name);
  return names;
}

}  // namespace

Json Session::capture_state() const {
  const Capture::State now = running_->capture.state();
  Json views = Json::array();
  for (size_t s = 0; s < now.views.size(); ++s) {
    const Capture::View& view = now.views[s];
    const bool is_silent =
        !view.frame || (LiveRig::Clock::now() - view.frame->time > std::chrono::seconds(2) && !now.is_done);
    views.push_back({{"sensor", rig_->sensors[s].name},
                     {"frames", view.frame ? view.frame->number : 0},
                     {"silent", is_silent},
                     {"sees", !view.sightings.empty()},
                     {"problem", view.problem}});
  }
  Json state = {{"shots", names_of(now.shots)},
                {"running",
                 {{"views", views},
                  {"errors", now.errors},
                  {"advice", now.advice},
                  {"enough", now.is_enough},
                  {"done", now.is_done},
                  {"dropped", now.dropped}}}};
  if (now.calibration)
    state.update({{"result", Json::parse(result_json(*now.calibration))}, {"stale", false}});
  return state;
}

Json Session::state() const {
  const std::scoped_lock lock(mutex_);
  Json sensors = Json::array();
  for (size_t s = 0; rig_ && s < rig_->sensors.size(); ++s) {
    const Sensor& sensor = rig_->sensors[s];
    Json entry = {{"name", sensor.name},
                  {"type", name_of(sensor.type)},
                  {"reference", s == rig_->reference},
                  {"live", live_address(sensor.data).has_value()},
                  {"pose", nullptr}};
    if (sensor.intrinsics) entry["size"] = {sensor.intrinsics->width, sensor.intrinsics->height};
    const std::optional<Pose> pose =
        s == rig_->reference ? Pose() : (solved_ ? solved_->sensors[s] : sensor).reference_from_sensor;
    for (int i = 0; pose && i < 16; ++i) entry["pose"].push_back(pose->matrix()(i));
    sensors.push_back(entry);
  }
  Json state = {
      {"rig",
       {{"text", text_},
        {"off", off_},
        {"file", file_.lexically_proximate(folders_.home())},
        {"problem", rig_problem_},
        {"revision", rig_revision_},
        {"has_target", rig_ && rig_->target}}},
      {"sensors", sensors},
      {"shots", names_of(shots_)},
      {"running", nullptr},
      {"job", nullptr},
      {"error", error_},
      {"result", result_},
      {"detections", detections_},
      {"stale", is_stale_},
      {"solved", solved_.has_value()},
      {"needs_corrections", solved_ && std::ranges::any_of(solved_->sensors, &Sensor::has_corrections)},
      {"run", run_.filename()},
      {"runs", runs_in(folders_.home() / "runs")},
      {"scene", scene_revision_}};
  if (state["detections"].is_object()) {
    for (Json& shot : state["detections"]["shots"]) shot.erase("pixels");
  }
  if (job_) state["job"] = {{"stage", job_->stage}, {"done", job_->done}, {"total", job_->total}};
  if (running_) state.update(capture_state());
  return state;
}

Session::Scene Session::scene() const {
  const std::scoped_lock lock(mutex_);
  if (!running_) return {rig(), solved_, shots_};
  const Capture::State now = running_->capture.state();
  return {rig(),
          now.calibration && now.calibration->determined ? std::optional(now.calibration->rig) : std::nullopt,
          now.shots};
}

std::string Session::live_picture(const std::string& sensor) const {
  std::unique_lock lock(mutex_);
  if (!running_) throw Error("the sensors are not running", "Start them first");
  const Rig shown = rig();
  const Target target = running_->capture.target();
  const Capture::View view = running_->capture.state().views[shown.index_of(sensor)];
  lock.unlock();
  if (!view.frame) throw Error("no frame has come yet", "Check the sensor's source");
  return studio::live_picture(shown, target, view);
}

std::filesystem::path Session::checked(const std::filesystem::path& path) const {
  return folders_.checked(path);
}

std::filesystem::path Session::report() const {
  const std::scoped_lock lock(mutex_);
  if (run_.empty()) throw Error("there is no result yet", "Calibrate first");
  return folders_.checked(run_ / "report.html");
}

}  // namespace rigfuse::studio
