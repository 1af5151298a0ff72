#pragma once

namespace rigfuse {

/// Makes the heap keep one frame's memory for the next, which halves the time to read plain clouds. It
/// changes the whole process, so only a program's `main` calls it.
void keep_freed_memory();

}  // namespace rigfuse
