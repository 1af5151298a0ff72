#include "terminal.h"

#include <fmt/format.h>
#include <unistd.h>
#include <csignal>

#include "rigfuse/base/file_guard.h"

namespace rigfuse::cli {
namespace {

void handle_signal(int signal, void (*handler)(int)) {
  struct sigaction action{};
  action.sa_handler = handler;
  action.sa_flags = SA_RESTART;
  sigaction(signal, &action, nullptr);
}

/// A shell stops its script only if the signal itself ends the program.
void end_by_signal(int signal) {
  abandon_unfinished_files();
  handle_signal(signal, SIG_DFL);
  std::raise(signal);
}

}  // namespace

Progress terminal_progress() {
  if (isatty(STDERR_FILENO) == 0) return {};
  using Clock = std::chrono::steady_clock;
  return [start = Clock::now(), shown = Clock::time_point()](std::string_view stage, size_t done,
                                                             size_t total) mutable {
    const Clock::time_point now = Clock::now();
    if (done == 0) start = now;
    if (done == total) {
      clear_progress();
      return;
    }
    if (done > 0 && now - shown < std::chrono::milliseconds(100)) return;
    shown = now;
    const double elapsed = std::chrono::duration<double>(now - start).count();
    const auto left =
        done == 0
            ? 0
            : static_cast<long>(elapsed * static_cast<double>(total - done) / static_cast<double>(done));
    fmt::print(stderr, "\r\033[K{}: {} of {}{}", stage, done, total,
               elapsed > 1 ? fmt::format(", {}:{:02} left", left / 60, left % 60) : "");
  };
}

void clear_progress() {
  if (isatty(STDERR_FILENO) != 0) fmt::print(stderr, "\r\033[K");
}

void clean_up_at_signals() {
  for (const int signal : {SIGINT, SIGTERM, SIGHUP}) {
    // Those that nohup or a shell's background job ignore stay ignored.
    struct sigaction before{};
    if (sigaction(signal, nullptr, &before) == 0 && before.sa_handler != SIG_IGN)
      handle_signal(signal, end_by_signal);
  }
}

const std::atomic<bool>& catch_interrupt() {
  static std::atomic<bool> interrupted = false;
  for (const int signal : {SIGINT, SIGTERM}) {
    handle_signal(signal, [](int caught) {
      if (interrupted.exchange(true)) end_by_signal(caught);
    });
  }
  return interrupted;
}

Progress stopping_at_interrupt(Progress progress) {
  return [progress = std::move(progress), &interrupted = catch_interrupt()](std::string_view stage,
                                                                            size_t done, size_t total) {
    if (interrupted) throw Interrupted();
    if (progress) progress(stage, done, total);
  };
}

void print_warnings(const std::vector<Warning>& warnings) {
  for (const Warning& warning : warnings)
    fmt::print(stderr, "warning [{}]: {}\n", warning.code, warning.message);
}

}  // namespace rigfuse::cli
