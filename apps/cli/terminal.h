#pragma once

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

void print_warnings(const std::vector<Warning>& warnings);

}  // namespace rigfuse::cli
