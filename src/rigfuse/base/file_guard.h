#pragma once

namespace rigfuse {

// For a program that does one job and ends.

/// From now on, an AtomicFile refuses to replace a file that `read_file` has read, unless this process wrote
/// it.
void protect_read_files();

/// For the handler of a signal that ends the process: removes the unfinished files, and holds up every thread
/// that misses one or begins another.
void abandon_unfinished_files() noexcept;

}  // namespace rigfuse
