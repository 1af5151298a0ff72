#pragma once

#include <atomic>
#include <chrono>
#include <string>
#include <string_view>
#include <vector>

#include "rigfuse/base/progress.h"
#include "rigfuse/base/warning.h"

namespace rigfuse::cli {

/// A line on standard error with the share done and the time left. Does nothing unless that is a terminal.
Progress terminal_progress();

/// Takes an unfinished progress line off the screen.
void clear_progress();

/// From now on, a signal that ends the program first removes the unfinished files.
void clean_up_at_signals();

/// From now on, the first Ctrl-C or SIGTERM only sets what this returns. The second ends the program.
const std::atomic<bool>& catch_interrupt();

struct Interrupted {};

/// For work with large temporary files: after Ctrl-C its next step throws Interrupted, so that they are
/// removed.
Progress stopping_at_interrupt(Progress progress);

void print_warnings(const std::vector<Warning>& warnings);

}  // namespace rigfuse::cli
