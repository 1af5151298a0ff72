#include "rigfuse/io/bag/protobuf.h"

#include <fmt/format.h>

#include <bit>

#include "rigfuse/base/error.h"

namespace rigfuse {
namespace {

uint64_t read_varint(ByteReader& reader) {
  uint64_t value = 0;
  for (int shift = 0; shift < 64; shift += 7) {
    const auto byte = reader.read<uint8_t>();
    value |= uint64_t{byte & 0x7FU} << shift;
    if (byte < 0x80) return value;
  }
  throw Error(fmt::format("byte {}: a number has more than 64 bits", reader.offset()),
              "The message is damaged; copy or record it again");
}

[[noreturn]] void fail_field_type(const ProtobufField& field) {
  throw Error(fmt::format("field {} has the wire type {}, which its schema does not give it", field.number,
                          static_cast<int>(field.type)),
              "The message is damaged, or its channel names the wrong schema; record it again");
}

}  // namespace

ProtobufField read_protobuf_field(ByteReader& reader) {
  using Type = ProtobufField::Type;
  const uint64_t tag = read_varint(reader);
  ProtobufField field{.number = tag >> 3, .type = static_cast<Type>(tag & 7)};
  if (field.type == Type::varint) {
    field.bits = read_varint(reader);
  } else if (field.type == Type::fixed64) {
    field.bits = reader.read<uint64_t>();
  } else if (field.type == Type::fixed32) {
    field.bits = reader.read<uint32_t>();
  } else if (field.type == Type::bytes) {
    field.bytes = reader.take(read_varint(reader));
  } else {
    fail_field_type(field);
  }
  return field;
}

std::optional<ProtobufField> ProtobufMessage::find(uint64_t number) const {
  std::optional<ProtobufField> last;
  for_each(number, [&](const ProtobufField& field) { last = field; });
  return last;
}

uint64_t ProtobufMessage::integer(uint64_t number) const {
  const std::optional<ProtobufField> field = find(number);
  if (field && field->type == ProtobufField::Type::bytes) fail_field_type(*field);
  return field ? field->bits : 0;
}

double ProtobufMessage::real(uint64_t number) const {
  const std::optional<ProtobufField> field = find(number);
  if (field && field->type != ProtobufField::Type::fixed64) fail_field_type(*field);
  return field ? std::bit_cast<double>(field->bits) : 0;
}

std::string_view ProtobufMessage::bytes(uint64_t number) const {
  const std::optional<ProtobufField> field = find(number);
  if (field && field->type != ProtobufField::Type::bytes) fail_field_type(*field);
  return field ? field->bytes : std::string_view();
}

std::vector<double> ProtobufMessage::reals(uint64_t number) const {
  std::vector<double> values;
  for_each(number, [&](const ProtobufField& field) {
    if (field.type == ProtobufField::Type::fixed64) {
      values.push_back(std::bit_cast<double>(field.bits));
    } else if (field.type != ProtobufField::Type::bytes) {
      fail_field_type(field);
    }
    for (ByteReader packed(field.bytes); !packed.rest().empty();) values.push_back(packed.read<double>());
  });
  return values;
}

}  // namespace rigfuse
