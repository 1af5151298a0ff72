#pragma once

#include <array>
#include <functional>
#include <map>
#include <mutex>
#include <set>
#include <string>
#include <vector>

#include "rigfuse/base/error.h"
#include "rigfuse/base/warning.h"

namespace rigfuse {

/// What goes wrong with single frames of a long run. Any thread may add to it; the outcome does not depend on
/// which came first.
class RunLog {
 public:
  /// The frames with the same code and `finding` are listed in one warning. `order` is the frame's place in
  /// the run.
  void note(WarningCode code, const std::string& finding, size_t order, const std::string& frame,
            const std::string& sensor = {});
  /// Runs `read`, and returns whether it succeeded. An Error that it throws is noted.
  bool unless_damaged(size_t order, const std::function<void()>& read);

  [[nodiscard]] std::vector<Warning> warnings() const;
  /// For a run in which no frame could be used: the first damage, or else the findings.
  [[nodiscard]] Error failure(const std::filesystem::path& rig) const;

 private:
  using Entries = std::set<std::pair<size_t, std::string>>;
  std::mutex mutex_;
  /// By code, finding and sensor.
  std::map<std::array<std::string, 3>, Entries> findings_;
  std::map<std::pair<size_t, std::string>, Error> damage_;
};

}  // namespace rigfuse
