#pragma once

#include <optional>
#include <string>
#include <utility>

namespace rigfuse {

struct NotFound {
  std::string reason;
};

/// The result of a search: an optional that says why it is empty.
template <typename T>
class Found : public std::optional<T> {
 public:
  Found(T value) : std::optional<T>(std::move(value)) {}
  Found(NotFound failure) : reason_(std::move(failure.reason)) {}

  [[nodiscard]] const std::string& reason() const { return reason_; }

 private:
  std::string reason_;
};

}  // namespace rigfuse
