#include "session.h"

#include <yaml-cpp/yaml.h>

#include <map>

#include <utility>
#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/io/calibration/rig_file.h"
#include "rigfuse/pipeline/refine.h"
#include "rigfuse/refine/point_pairs.h"

namespace rigfuse::studio {
namespace {

struct Cancelled {};

bool is_recorded(const Rig& rig) {
  return std::ranges::none_of(
      rig.sensors, [](const Sensor& sensor) { return sensor.data.empty() || live_address(sensor.data); });
}

Rig without(Rig rig, const std::vector<std::string>& off) {
  const std::string reference = rig.sensors[rig.reference].name;
  if (std::ranges::count(off, reference) > 0)
    throw Error("the reference is switched off", "Switch it on, or choose another");
  std::erase_if(rig.sensors, [&](const Sensor& sensor) { return std::ranges::count(off, sensor.name) > 0; });
  for (Sensor& sensor : rig.sensors) {
    if (std::ranges::count(off, sensor.tied_to) > 0) sensor.tied_to.clear();
  }
  rig.reference = rig.index_of(reference);
  return rig;
}

bool has_same_sources(const Rig& a, const Rig& b) {
  return std::ranges::equal(a.sensors, b.sensors, [](const Sensor& x, const Sensor& y) {
    return x.type == y.type && x.topic == y.topic &&
           std::filesystem::weakly_canonical(x.data) == std::filesystem::weakly_canonical(y.data);
  });
}

}  // namespace

Session::Session(Folders folders) : folders_(std::move(folders)), file_(folders_.home() / "rig.yaml") {}

Session::~Session() { worker_ = {}; }

void Session::act(const std::string& action, const Json& request) {
  struct Action {
    void (Session::*run)(const Json&);
    bool while_running;
  };
  static const std::map<std::string, Action> kActions = {{"rig", {&Session::set_rig, false}},
                                                         {"open", {&Session::open_rig_file, false}},
                                                         {"save", {&Session::save_rig_file, true}},
                                                         {"read", {&Session::read_shots, false}},
                                                         {"start", {&Session::start_sensors, false}},
                                                         {"stop", {&Session::stop_sensors, true}},
                                                         {"capture", {&Session::set_capture, true}},
                                                         {"take", {&Session::take_shot, true}},
                                                         {"remove", {&Session::remove_shot, true}},
                                                         {"calibrate", {&Session::solve, true}},
                                                         {"refine", {&Session::refine_from_pairs, false}},
                                                         {"reopen", {&Session::open_run, false}}};
  const std::scoped_lock lock(mutex_);
  if (action == "cancel") return static_cast<void>(worker_.request_stop());
  const auto found = kActions.find(action);
  if (found == kActions.end()) throw Error("there is no such action", "Load the page again");
  if (job_) throw Error("other work is going on", "Wait for it, or cancel it");
  if (running_ && !found->second.while_running) throw Error("the sensors are running", "Stop them first");
  error_.clear();
  (this->*found->second.run)(request);
}

void Session::start_job(const std::string& stage, Work work) {
  job_ = {stage};
  worker_ = std::jthread([this, work = std::move(work)](const std::stop_token& stop) {
    std::function<void()> finish;
    try {
      finish = work([&](std::string_view now, size_t done, size_t total) {
        if (stop.stop_requested()) throw Cancelled();
        const std::scoped_lock lock(mutex_);
        job_ = {std::string(now), done, total};
      });
    } catch (const Cancelled&) {
      finish = [] {};
    } catch (const std::exception& error) {
      finish = [this, message = std::string(error.what())] { error_ = message; };
    }
    const std::scoped_lock lock(mutex_);
    finish();
    job_.reset();
    ++scene_revision_;
  });
}

const Rig& Session::rig() const {
  if (!rig_)
    throw Error(rig_problem_.empty() ? "there are no sensors yet" : "the rig has a fault",
                "Set it up under Rig");
  return *rig_;
}

void Session::adopt(const Rig& rig) {
  text_ = format_rig(rig, file_);
  off_.clear();
  rig_ = rig;
  rig_problem_.clear();
  shots_.clear();
  solved_.reset();
  run_.clear();
  result_ = detections_ = nullptr;
  ++rig_revision_;
}

void Session::open_trusted(const Rig& rig) {
  const std::scoped_lock lock(mutex_);
  folders_.allow(rig);
  if (extension_of(rig.file) == ".yaml" || extension_of(rig.file) == ".yml")
    file_ = std::filesystem::weakly_canonical(std::filesystem::absolute(rig.file));
  adopt(rig);
  if (is_recorded(rig) && rig.sensors.size() > 1) read_shots({});
}

void Session::open_rig_file(const Json& request) {
  const std::filesystem::path file = folders_.checked(request.at("path").get<std::string>());
  const Rig rig = folders_.parse_rig(read_text_file(file), file);
  file_ = file;
  adopt(rig);
  if (is_recorded(rig) && rig.sensors.size() > 1) read_shots({});
}

void Session::set_rig(const Json& request) {
  std::optional<Rig> edited;
  try {
    edited = without(folders_.parse_rig(request.at("text"), file_),
                     request.value("off", std::vector<std::string>()));
    rig_problem_.clear();
  } catch (const Error& error) {
    rig_problem_ = error.what();
  }
  text_ = request.at("text");
  off_ = request.value("off", std::vector<std::string>());
  if (!edited || !rig_ || !has_same_sources(*edited, *rig_)) {
    shots_.clear();
    solved_.reset();
    result_ = detections_ = nullptr;
  }
  rig_ = std::move(edited);
  is_stale_ = true;
  ++scene_revision_;
}

void Session::save_rig_file(const Json& request) {
  const std::filesystem::path file = folders_.checked(request.at("path").get<std::string>());
  if (extension_of(file) != ".yaml" && extension_of(file) != ".yml")
    throw Error(file, "this is no name for a rig file", "End it in .yaml");
  if (file != file_ && std::filesystem::exists(file))
    throw Error(file, "this file exists", "Choose another name, or open it first");
  const Rig whole = folders_.parse_rig(text_, file_);
  if (file == file_ && std::filesystem::exists(file) && rig_revision_ == 0)
    throw Error(file, "this file exists", "Choose another name, or open it first");
  write_rig(whole, file);
  file_ = file;
  text_ = format_rig(whole, file_);
  ++rig_revision_;
}

void Session::read_shots(const Json& /*request*/) {
  start_job("Reading the recording", [this, rig = rig()](const Progress& progress) {
    return [this, shots = list_shots(rig, progress)] {
      shots_ = shots;
      is_stale_ = true;
    };
  });
}

void Session::start_sensors(const Json& /*request*/) {
  start_job("Starting the sensors",
            [this, rig = rig(), options = capture_options_](const Progress& /*progress*/) {
              return [this, running = std::make_shared<Running>(rig, options)] {
                running_ = running;
                rig_ = running->live.rig();
                shots_.clear();
                solved_.reset();
                run_.clear();
                result_ = detections_ = nullptr;
              };
            });
}

void Session::stop_sensors(const Json& /*request*/) {
  if (!running_) return;
  shots_ = std::exchange(running_, nullptr)->capture.state().shots;
  ++scene_revision_;
}

void Session::set_capture(const Json& request) {
  const CaptureOptions options{request.at("automatic"), std::clamp<size_t>(request.at("shots"), 1, 500),
                               request.at("least_distance"), request.at("largest_disagreement")};
  if (!(options.least_distance > 0 && options.largest_disagreement > 0))
    throw Error("a distance is not positive", "Give it in metres");
  capture_options_ = options;
  if (running_) running_->capture.set_options(options);
}

void Session::take_shot(const Json& /*request*/) {
  if (!running_) throw Error("the sensors are not running", "Start them first");
  running_->capture.take_now();
}

void Session::remove_shot(const Json& request) {
  const std::string name = request.at("name");
  if (running_) running_->capture.remove(name);
  std::erase_if(shots_, [&](const ListedShot& shot) { return shot.name == name; });
  is_stale_ = true;
  ++scene_revision_;
}

std::function<void()> Session::show_run(const std::filesystem::path& folder) {
  const auto read = [&](const char* name) { return read_text_file(folders_.checked(folder / name)); };
  std::optional<Rig> solved;
  // Only its poses and lenses are used, and those are inline.
  if (std::filesystem::exists(folder / "rig.yaml")) {
    YAML::Node root = YAML::Load(read("rig.yaml"));
    root.remove("trajectory");
    for (auto sensor : root["sensors"]) {
      for (const char* key : {"data", "timestamps", "clock", "mask", "calibration", "nmea"})
        sensor.second.remove(key);
    }
    solved = folders_.parse_rig(YAML::Dump(root), folder / "rig.yaml");
  }
  return [this, folder, solved, result = Json::parse(read("result.json")),
          detections = Json::parse(read("detections.json"))] {
    run_ = folder;
    solved_ = solved;
    result_ = result;
    detections_ = detections;
    is_stale_ = false;
  };
}

void Session::solve(const Json& request) {
  stop_sensors(request);
  const CalibrateOptions asked{.refine_intrinsics = request.value("refine_intrinsics", false),
                               .refine_sensors = request.value("refine_sensors", false)};
  start_job("Calibrating", [this, rig = rig(), listed = shots_, asked](const Progress& progress) {
    const ShotList shots = listed.empty() ? list_shots(rig, progress) : listed;
    CalibrateOptions options = asked;
    options.progress = progress;
    const Calibration result = calibrate_shots(rig, shots, options);
    return [this, shots, show = show_run(save_run(rig, shots, result, folders_.checked("runs"), progress))] {
      shots_ = shots;
      show();
    };
  });
}

void Session::refine_from_pairs(const Json& request) {
  Rig start = rig();
  if (const auto rows = request.value("pairs", std::vector<std::vector<double>>()); !rows.empty()) {
    const size_t sensor = start.index_of(request.at("sensor").get<std::string>());
    if (start.sensors[sensor].is_camera()) static_cast<void>(start.intrinsics_of(sensor));
    start.sensors[sensor].reference_from_sensor = pose_from_pairs(start.sensors[sensor], rows);
  }
  start_job("Refining", [this, start](const Progress& progress) {
    return show_run(
        save_run(start, {}, refine(start, {.progress = progress}), folders_.checked("runs"), progress));
  });
}

void Session::open_run(const Json& request) {
  const std::filesystem::path folder =
      folders_.checked("runs" / std::filesystem::path(request.at("name").get<std::string>()));
  const Rig input =
      folders_.parse_rig(read_text_file(folders_.checked(folder / "input.yaml")), folder / "input.yaml");
  start_job("Opening the run", [this, folder, input](const Progress& progress) {
    return [this, input, shots = list_shots(input, progress), show = show_run(folder)] {
      adopt(input);
      shots_ = shots;
      show();
    };
  });
}

}  // namespace rigfuse::studio
