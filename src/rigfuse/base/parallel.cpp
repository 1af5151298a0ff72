#include "rigfuse/base/parallel.h"

#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>

#include <atomic>
#include <exception>
#include <mutex>

namespace rigfuse {

void parallel_for(size_t count, const std::function<void(size_t)>& work) {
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
  tbb::parallel_for(size_t{0}, count, guarded, tbb::simple_partitioner());
  if (failure) std::rethrow_exception(failure);
}

}  // namespace rigfuse
