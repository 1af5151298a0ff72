#include <condition_variable>
#include <map>
#include <thread>

#include "rigfuse/io/live/live_source.h"

namespace rigfuse {
namespace {

/// Seconds for which each of separate shots is shown.
constexpr double kShotPeriod = 0.6;

/// By the seconds from the start.
std::map<double, std::vector<LiveFrame>> replay_schedule(const Rig& rig, const FrameSources& sources) {
  std::map<double, std::vector<LiveFrame>> schedule;
  std::optional<Stamp> origin;
  for (size_t s = 0; s < sources.size(); ++s) {
    for (size_t frame = 0; sources[s] && frame < sources[s]->frames().size(); ++frame) {
      const std::optional<Stamp>& stamp = sources[s]->frames()[frame].stamp;
      if (!origin) origin = stamp;
      schedule[stamp ? to_seconds(*stamp - *origin) + rig.sensors[s].time_offset
                     : kShotPeriod * static_cast<double>(frame)]
          .push_back({s, sources[s], frame, "", !stamp});
    }
  }
  return schedule;
}

}  // namespace

Subscription replay(const Rig& rig, const FrameSources& sources, double speed, const LiveSink& sink,
                    std::function<void()> on_end) {
  return std::make_shared<std::jthread>([schedule = replay_schedule(rig, sources), speed, sink,
                                         on_end = std::move(on_end)](const std::stop_token& stop) {
    const auto start = std::chrono::steady_clock::now();
    std::mutex mutex;
    std::unique_lock lock(mutex);
    std::condition_variable_any never;
    for (const auto& [time, frames] : schedule) {
      never.wait_until(lock, stop, start + from_seconds((time - schedule.begin()->first) / speed),
                       [] { return false; });
      if (stop.stop_requested()) return;
      sink.take(frames);
    }
    on_end();
  });
}

}  // namespace rigfuse
