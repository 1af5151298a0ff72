#pragma once

#include <algorithm>
#include <optional>
#include <string_view>
#include <vector>

#include "rigfuse/io/bag/protobuf.h"
#include "rigfuse/io/ros/message_reader.h"

namespace rigfuse {

/// One of Foxglove's messages, in protobuf or as its twin in foxglove_msgs. Fields are asked for by their
/// protobuf number, and in the twin's order.
class FoxgloveFields {
 public:
  explicit FoxgloveFields(std::string_view protobuf) : protobuf_(protobuf) {}
  explicit FoxgloveFields(MessageReader& twin) : protobuf_({}), twin_(&twin) {}

  /// Null for protobuf.
  [[nodiscard]] MessageReader* twin() const { return twin_; }

  [[nodiscard]] FoxgloveFields part(int number) const {
    return twin_ != nullptr ? *this : FoxgloveFields(protobuf_.bytes(number));
  }
  template <typename Visit>
  void for_each(int number, const Visit& visit) const {
    if (twin_ == nullptr)
      protobuf_.for_each(number, [&](const ProtobufField& field) { visit(FoxgloveFields(field.bytes)); });
    for (auto left = twin_ == nullptr ? 0 : twin_->read<uint32_t>(); left > 0; --left) visit(*this);
  }

  template <typename T>
  [[nodiscard]] T integer(int number) const {
    return twin_ != nullptr ? twin_->read<T>() : static_cast<T>(protobuf_.integer(number));
  }
  [[nodiscard]] double real(int number) const {
    return twin_ != nullptr ? twin_->read<double>() : protobuf_.real(number);
  }
  [[nodiscard]] std::string_view bytes(int number) const {
    return twin_ != nullptr ? twin_->bytes() : protobuf_.bytes(number);
  }
  [[nodiscard]] std::string_view text(int number) const {
    return twin_ != nullptr ? twin_->text() : protobuf_.bytes(number);
  }
  [[nodiscard]] std::vector<double> reals(int number) const {
    return twin_ != nullptr ? twin_->numbers<double>() : protobuf_.reals(number);
  }
  /// Zeros unless it has `count` numbers.
  [[nodiscard]] std::vector<double> matrix(int number, size_t count) const {
    const std::vector<double> values = twin_ != nullptr ? twin_->numbers<double>(count) : reals(number);
    return values.size() == count ? values : std::vector<double>(count);
  }

  /// The first field of every message. Empty where protobuf leaves it out.
  [[nodiscard]] std::optional<Stamp> timestamp() const {
    if (twin_ != nullptr) return twin_->time();
    if (!protobuf_.find(1)) return {};
    const FoxgloveFields time = part(1);
    return std::chrono::seconds(time.integer<uint32_t>(1)) + Stamp(time.integer<uint32_t>(2));
  }

  /// x, y and z of the field `position`, then x, y, z and w of the next. A rotation that is not set is none.
  [[nodiscard]] std::vector<double> pose(int position) const {
    std::vector<double> values;
    for (int size = 3; size <= 4; ++size) {
      const FoxgloveFields vector = part(position + size - 3);
      for (int axis = 1; axis <= size; ++axis) values.push_back(vector.real(axis));
    }
    if (std::count(values.begin() + 3, values.end(), 0.0) == 4) values.back() = 1;
    return values;
  }

 private:
  ProtobufMessage protobuf_;
  MessageReader* twin_ = nullptr;
};

}  // namespace rigfuse
