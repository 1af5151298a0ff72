#pragma once

#include <unistd.h>
#include <algorithm>

#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <functional>
#include <vector>

namespace rigfuse::bench {

inline std::filesystem::path data_folder() {
  const char* folder = std::getenv("RIGFUSE_TEST_DATA");
  return folder != nullptr ? folder : RIGFUSE_SOURCE_DIR "/../shared/data";
}

/// A folder that is removed with this.
struct ScratchFolder {
  std::filesystem::path path =
      std::filesystem::temp_directory_path() / ("rigfuse-bench-" + std::to_string(getpid()));

  ~ScratchFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path, ignored);
  }
};

/// The best time of each, in seconds. They take turns, so that a busy machine slows all alike; with
/// `repeats`, each turn is that many runs, which warms the caches for all alike.
inline std::vector<double> race(int rounds, const std::vector<std::function<void()>>& runners,
                                int repeats = 1) {
  std::vector<double> best(runners.size(), 1e30);
  for (size_t run = 0; run < rounds * repeats * runners.size(); ++run) {
    const size_t i = run / repeats % runners.size();
    const auto start = std::chrono::steady_clock::now();
    runners[i]();
    best[i] =
        std::min(best[i], std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  }
  return best;
}

/// Returns the exit code.
inline int run_benchmark(const std::function<void()>& work) try {
  work();
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}

}  // namespace rigfuse::bench
