#include "rigfuse/io/cloud/float_bin.h"

#include <fmt/format.h>

#include <cmath>
#include <cstring>

#include "rigfuse/base/error.h"
#include "rigfuse/io/cloud/records.h"

namespace rigfuse {
namespace {

/// Read five at a time, KITTI's coordinates come to lie in the fifth place, and they are not whole numbers.
bool fifth_floats_are_rings(std::string_view bytes) {
  for (size_t at = 16; at + 4 <= bytes.size(); at += 20) {
    float value = 0;
    std::memcpy(&value, bytes.data() + at, 4);
    if (!(value >= 0 && value < 1024 && value == std::floor(value))) return false;
  }
  return true;
}

}  // namespace

PointCloud parse_float_bin(std::string_view bytes) {
  const bool fits_four = bytes.size() % 16 == 0;
  const bool fits_five = bytes.size() % 20 == 0 && fifth_floats_are_rings(bytes);
  if (!fits_four && !fits_five) {
    throw Error(
        fmt::format(
            "its {} bytes are neither KITTI points (x y z intensity) nor nuScenes points (with a ring)",
            bytes.size()),
        "If the file is cut off, copy it again; otherwise convert it to PCD or PLY");
  }
  std::vector<RecordField> fields = {{"x"}, {"y"}, {"z"}, {"intensity"}};
  if (fits_five) fields.push_back({"ring"});
  const size_t record_size = pack_fields(fields);
  return read_binary_records(bytes, fields, bytes.size() / record_size);
}

}  // namespace rigfuse
