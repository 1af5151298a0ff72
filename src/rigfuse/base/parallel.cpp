#include "rigfuse/base/parallel.h"

#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>

#include <atomic>
#include <exception>
#include <mutex>

namespace rigfuse {

namespace {

/// `schedule` calls its argument once for each index.
template <typename Schedule>
void run_guarded(size_t count, const std::function<void(size_t)>& work, const Schedule& schedule) {
  std::atomic<size_t> first_failure = count;
  std::exception_ptr failure;
  std::mutex mutex;
  const auto guarded = [&](size_t index) {
    if (index > first_failure) return;
    try {
      // Isolated, or a thread that waits inside `work` would start more indices and hold their memory too.
      tbb::this_task_arena::isolate([&] { work(index); });
    } catch (...) {
      const std::scoped_lock lock(mutex);
      if (index < first_failure) {
        first_failure = index;
        failure = std::current_exception();
      }
    }
  };
  schedule(guarded);
  if (failure) std::rethrow_exception(failure);
}

}  // namespace

void parallel_for(size_t count, const std::function<void(size_t)>& work) {
  run_guarded(count, work, [&](const auto& guarded) {
    tbb::parallel_for(size_t{0}, count, guarded, tbb::simple_partitioner());
  });
}

void parallel_in_order(size_t count, const std::function<void(size_t)>& work) {
  std::atomic<size_t> next = 0;
  run_guarded(count, work, [&](const auto& guarded) {
    tbb::parallel_for(size_t{0}, count, [&](size_t /*any*/) { guarded(next++); }, tbb::simple_partitioner());
  });
}

void parallel_blocks(size_t count, const std::function<void(size_t, size_t)>& work) {
  constexpr size_t kBlock = 1024;
  parallel_for((count + kBlock - 1) / kBlock,
               [&](size_t block) { work(block * kBlock, std::min(count, (block + 1) * kBlock)); });
}

}  // namespace rigfuse
