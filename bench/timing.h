#pragma once

#include <tbb/global_control.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <ctime>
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

inline double wall_seconds() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

/// User and system time, summed over the threads.
inline double cpu_seconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

/// The best time of each, in seconds. They take turns, so that a busy machine slows all alike; with
/// `repeats`, each turn is that many runs, which warms the caches for all alike.
inline std::vector<double> race(int rounds, const std::vector<std::function<void()>>& runners,
                                int repeats = 1, double (*now)() = wall_seconds) {
  std::vector<double> best(runners.size(), 1e30);
  for (size_t run = 0; run < rounds * repeats * runners.size(); ++run) {
    const size_t i = run / repeats % runners.size();
    const double start = now();
    runners[i]();
    best[i] = std::min(best[i], now() - start);
  }
  return best;
}

/// The same in CPU seconds on one thread, so that no side gains by using more cores than its peer.
inline std::vector<double> cpu_race(int rounds, const std::vector<std::function<void()>>& runners,
                                    int repeats = 1) {
  const tbb::global_control limit(tbb::global_control::max_allowed_parallelism, 1);
  return race(rounds, runners, repeats, cpu_seconds);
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
