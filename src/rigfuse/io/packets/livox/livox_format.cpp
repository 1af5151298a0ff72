#include <algorithm>

#include "rigfuse/io/cloud/records.h"
#include "rigfuse/io/packets/decoder.h"

namespace rigfuse {
namespace {

/// The CustomMsg of livox_ros_driver, livox_ros_driver2 and livox_interfaces, which have one layout.
PointCloud decode_livox(MessageReader message) {
  message.header();
  message.read<uint64_t>();  // The time base, which the stamp repeats.
  message.read<uint32_t>();  // The count, which the list repeats.
  message.bytes(4);
  const size_t count = message.read<uint32_t>();
  std::vector<RecordField> fields = {{"offset_time", ScalarType::uint32},
                                     {"x"},
                                     {"y"},
                                     {"z"},
                                     {"reflectivity", ScalarType::uint8},
                                     {"tag", ScalarType::uint8},
                                     {"line", ScalarType::uint8}};
  pack_fields(fields);
  for (RecordField& field : fields) field.stride += message.wire() == Wire::cdr ? 1 : 0;
  std::ranges::rotate(fields, fields.begin() + 1);
  return read_binary_records(message.rest(), fields, count, message.is_big_endian());
}

}  // namespace

PacketFormat livox_format() {
  return {.maker = "Livox",
          .clouds = {.fits =
                         [](std::string_view kind) {
                           return kind.starts_with("livox") && kind.ends_with("/CustomMsg");
                         },
                     .kinds = {"livox_ros_driver/CustomMsg", "livox_ros_driver2/CustomMsg"},
                     .decode = decode_livox}};
}

}  // namespace rigfuse
