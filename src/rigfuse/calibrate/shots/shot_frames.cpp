#include "rigfuse/calibrate/shots/shot_frames.h"

#include "rigfuse/base/parallel.h"

namespace rigfuse {

void ShotFrames::for_each(const Progress& progress, const std::string& stage,
                          const std::function<void(size_t, size_t, size_t)>& work) const {
  ProgressCounter counter(progress, stage, sources.size() * count());
  parallel_for(sources.size() * count(), [&](size_t task) {
    const size_t sensor = task % sources.size();
    const size_t shot = task / sources.size();
    if (const std::optional<size_t> found = frame(sensor, shot)) work(sensor, shot, *found);
    counter.step();
  });
}

}  // namespace rigfuse
