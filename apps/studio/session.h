#pragma once

#include <nlohmann/json.hpp>

#include "folders.h"
#include "rigfuse/live/capture.h"
#include "rigfuse/pipeline/saved_run.h"

namespace rigfuse::studio {

using Json = nlohmann::ordered_json;

/// All that the page shows and does. Long work runs as one job at a time, which can be cancelled. Safe to use
/// from several threads.
class Session {
 public:
  /// What the pictures are drawn from.
  struct Scene {
    Rig rig;
    std::optional<Rig> solved;
    ShotList shots;
  };

  explicit Session(Folders folders);
  ~Session();

  /// For the rig that the user named at the start.
  void open_trusted(const Rig& rig);

  /// Does what the page asks for by name. Throws if that makes no sense now.
  void act(const std::string& action, const Json& request);

  [[nodiscard]] Json state() const;
  [[nodiscard]] Scene scene() const;
  [[nodiscard]] std::string live_picture(const std::string& sensor) const;
  [[nodiscard]] std::filesystem::path checked(const std::filesystem::path& path) const;
  [[nodiscard]] std::filesystem::path report() const;

 private:
  struct Running {
    LiveRig live;
    Capture capture;
    Running(const Rig& rig, const CaptureOptions& options)
        : live(rig), capture(live, options, calibrate_shots) {}
  };

  struct Job {
    std::string stage;
    size_t done = 0;
    size_t total = 0;
  };

  /// The work runs unlocked, and returns what to do under the lock once it has succeeded.
  using Work = std::function<std::function<void()>(const Progress&)>;
  void start_job(const std::string& stage, Work work);

  void set_rig(const Json& request);
  void open_rig_file(const Json& request);
  void save_rig_file(const Json& request);
  void read_shots(const Json& request);
  void start_sensors(const Json& request);
  void stop_sensors(const Json& request);
  void set_capture(const Json& request);
  void take_shot(const Json& request);
  void remove_shot(const Json& request);
  void solve(const Json& request);
  void refine_from_pairs(const Json& request);
  void open_run(const Json& request);

  void adopt(const Rig& rig);
  [[nodiscard]] const Rig& rig() const;
  /// Reads a saved run's result, and returns what shows it.
  [[nodiscard]] std::function<void()> show_run(const std::filesystem::path& folder);
  [[nodiscard]] Json capture_state() const;

  Folders folders_;
  mutable std::mutex mutex_;
  std::filesystem::path file_;
  /// As the page edits it, with the sensors that are switched off.
  std::string text_;
  std::vector<std::string> off_;
  std::optional<Rig> rig_;
  std::string rig_problem_;
  ShotList shots_;
  CaptureOptions capture_options_;
  std::shared_ptr<Running> running_;
  std::filesystem::path run_;
  std::optional<Rig> solved_;
  Json result_;
  Json detections_;
  /// The shots have changed since the result.
  bool is_stale_ = false;
  size_t rig_revision_ = 0;
  size_t scene_revision_ = 0;
  std::optional<Job> job_;
  std::string error_;
  std::jthread worker_;
};

}  // namespace rigfuse::studio
