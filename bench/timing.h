#pragma once

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <filesystem>
#include <functional>
#include <vector>

namespace rigfuse::bench {

inline std::filesystem::path data_folder() {
  const char* folder = std::getenv("RIGFUSE_TEST_DATA");
  return folder != nullptr ? folder : RIGFUSE_SOURCE_DIR "/../shared/data";
}

/// The best time of each, in seconds. They take turns, so that a busy machine slows all alike.
inline std::vector<double> race(int rounds, const std::vector<std::function<void()>>& runners) {
  std::vector<double> best(runners.size(), 1e30);
  for (int round = 0; round < rounds; ++round) {
    for (size_t i = 0; i < runners.size(); ++i) {
      const auto start = std::chrono::steady_clock::now();
      runners[i]();
      best[i] =
          std::min(best[i], std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
    }
  }
  return best;
}

}  // namespace rigfuse::bench
