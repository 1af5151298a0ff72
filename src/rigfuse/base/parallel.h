#pragma once

#include <cstddef>
#include <functional>

namespace rigfuse {

/// Calls `work` for each index below `count`, on all threads. If some calls throw, the exception of the
/// lowest index is the one passed on, so that errors too are the same at any thread count.
void parallel_for(size_t count, const std::function<void(size_t)>& work);

/// The same, but indices start in rising order, for work that reads a recording from front to back.
void parallel_in_order(size_t count, const std::function<void(size_t)>& work);

/// The same for work too small to hand out singly: `work(first, end)` gets runs of indices.
void parallel_blocks(size_t count, const std::function<void(size_t, size_t)>& work);

}  // namespace rigfuse
