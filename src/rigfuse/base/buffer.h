#pragma once

#include <algorithm>
#include <memory>
#include <span>
#include <vector>

namespace rigfuse {

/// Values in a row: its own, or a view of memory that something else holds. A view is never written to, and
/// copying one copies no values.
template <typename T>
class Buffer {
 public:
  Buffer() = default;
  Buffer(std::vector<T> values) : own_(std::move(values)) {}
  /// A view, which keeps `holder` alive. With a null holder, the memory must outlive every copy.
  Buffer(std::span<const T> values, std::shared_ptr<const void> holder)
      : view_(values), holder_(std::move(holder)) {}

  [[nodiscard]] const T* data() const { return view_.empty() ? own_.data() : view_.data(); }
  [[nodiscard]] size_t size() const { return view_.empty() ? own_.size() : view_.size(); }
  [[nodiscard]] bool empty() const { return size() == 0; }
  [[nodiscard]] const T* begin() const { return data(); }
  [[nodiscard]] const T* end() const { return data() + size(); }
  const T& operator[](size_t index) const { return view_.empty() ? own_[index] : view_[index]; }
  bool operator==(const Buffer& other) const { return std::ranges::equal(*this, other); }

  /// The values to change. A view is copied first.
  std::vector<T>& edit() {
    if (!view_.empty()) *this = std::vector<T>(begin(), end());
    return own_;
  }

  /// Becomes a view of the same values, so that its copies share them.
  void share() {
    if (!view_.empty()) return;
    const auto held = std::make_shared<const std::vector<T>>(std::move(own_));
    *this = Buffer(*held, held);
  }

 private:
  std::vector<T> own_;
  std::span<const T> view_;
  std::shared_ptr<const void> holder_;
};

}  // namespace rigfuse
