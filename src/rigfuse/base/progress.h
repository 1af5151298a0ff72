#pragma once

#include <functional>
#include <mutex>
#include <string>
#include <string_view>

namespace rigfuse {

/// Told how far a stage of long work has come. Called from any thread, but never from two at once.
/// An exception thrown from it stops the work.
using Progress = std::function<void(std::string_view stage, size_t done, size_t total)>;

/// Counts the finished steps of one stage across threads.
class ProgressCounter {
 public:
  ProgressCounter(Progress progress, std::string stage, size_t total)
      : progress_(std::move(progress)), stage_(std::move(stage)), total_(total) {
    if (progress_) progress_(stage_, 0, total_);
  }

  void step() {
    const std::scoped_lock lock(mutex_);
    if (progress_) progress_(stage_, ++done_, total_);
  }

 private:
  Progress progress_;
  std::string stage_;
  size_t total_;
  size_t done_ = 0;
  std::mutex mutex_;
};

}  // namespace rigfuse
