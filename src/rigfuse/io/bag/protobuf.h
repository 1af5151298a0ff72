#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "rigfuse/io/bytes.h"

namespace rigfuse {

struct ProtobufField {
  enum class Type : uint8_t { varint = 0, fixed64 = 1, bytes = 2, fixed32 = 5 };
  uint64_t number = 0;
  Type type = Type::varint;
  /// Of all types but `bytes`.
  uint64_t bits = 0;
  std::string_view bytes;
};

ProtobufField read_protobuf_field(ByteReader& reader);

/// A message in Protocol Buffers' wire format. Fields may come in any order; one that is absent is zero or
/// empty, and of one that is repeated the last counts.
class ProtobufMessage {
 public:
  explicit ProtobufMessage(std::string_view bytes) : bytes_(bytes) {}

  template <typename Visit>
  void for_each(uint64_t number, const Visit& visit) const {
    for (ByteReader reader(bytes_); !reader.rest().empty();) {
      if (const ProtobufField field = read_protobuf_field(reader); field.number == number) visit(field);
    }
  }
  [[nodiscard]] std::optional<ProtobufField> find(uint64_t number) const;
  [[nodiscard]] uint64_t integer(uint64_t number) const;
  [[nodiscard]] double real(uint64_t number) const;
  [[nodiscard]] std::string_view bytes(uint64_t number) const;
  /// A list of doubles, packed or not.
  [[nodiscard]] std::vector<double> reals(uint64_t number) const;

 private:
  std::string_view bytes_;
};

}  // namespace rigfuse
