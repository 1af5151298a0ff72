#include "rigfuse/base/run_log.h"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "rigfuse/base/text.h"

namespace rigfuse {

void RunLog::note(WarningCode code, const std::string& finding, size_t order, const std::string& frame,
                  const std::string& sensor) {
  const std::scoped_lock lock(mutex_);
  findings_[{std::string(name_of(code)), finding, sensor}].emplace(order, frame);
}

bool RunLog::unless_damaged(size_t order, const std::function<void()>& read) {
  try {
    read();
    return true;
  } catch (const Error& error) {
    const std::scoped_lock lock(mutex_);
    damage_.emplace(std::pair(order, error.what()), error);
    return false;
  }
}

std::vector<Warning> RunLog::warnings() const {
  std::vector<Warning> warnings;
  for (const auto& [kind, entries] : findings_) {
    std::vector<std::string> frames;
    for (const auto& entry : entries) frames.push_back(entry.second);
    warnings.push_back(
        {kind[0],
         fmt::format("{} ({}): {}.", kind[1], counted(frames.size(), "frame"), list_in_words(frames, 20)),
         kind[2]});
  }
  std::set<std::string> told;
  for (const auto& entry : damage_) {
    if (told.insert(entry.first.second).second)
      warnings.push_back(make_warning(WarningCode::damaged_frame, "Skipped " + entry.first.second));
  }
  return warnings;
}

Error RunLog::failure(const std::filesystem::path& rig) const {
  if (!damage_.empty()) return damage_.begin()->second;
  std::string findings;
  for (const Warning& warning : warnings()) findings += warning.message + " ";
  return {rig, "no frame could be used",
          findings + "Check that the sensors' and the trajectory's times are on one clock"};
}

}  // namespace rigfuse
