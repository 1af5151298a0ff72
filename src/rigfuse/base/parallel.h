#pragma once

#include <cstddef>
#include <functional>

namespace rigfuse {

/// Calls `work` for each index below `count`, on all threads. If some calls throw, the exception of the
/// lowest index is the one passed on, so that errors too are the same at any thread count.
void parallel_for(size_t count, const std::function<void(size_t)>& work);

}  // namespace rigfuse
