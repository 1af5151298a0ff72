#include "rigfuse/io/cloud/records.h"

#include <fast_float/fast_float.h>
#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstring>
#include <limits>

#include "rigfuse/base/error.h"
#include "rigfuse/io/text_table.h"

namespace rigfuse {
namespace {

static_assert(std::endian::native == std::endian::little);

/// Points whose records stay in the cache while their fields are copied one by one.
constexpr size_t kBlock = 8192;

template <size_t Size>
void copy_values(const char* from, size_t from_stride, char* to, size_t to_stride, size_t count) {
#pragma GCC unroll 8
  for (size_t i = 0; i < count; ++i) std::memcpy(to + i * to_stride, from + i * from_stride, Size);
}

auto copier_for(ScalarType type) {
  return std::array{copy_values<1>, copy_values<2>, copy_values<4>, copy_values<8>}.at(
      std::countr_zero(size_of(type)));
}

template <typename T>
bool parse_value(std::string_view word, T& value) {
  const char* end = word.data() + word.size();
  if constexpr (std::is_floating_point_v<T>) {
    if (const auto [stop, status] = fast_float::from_chars(word.data(), end, value);
        stop == end && status == std::errc())
      return true;
  } else {
    if (const auto [stop, status] = std::from_chars(word.data(), end, value);
        stop == end && status == std::errc())
      return true;
  }
  // Some writers print whole numbers as "12.0", or follow their locale.
  const std::optional<double> number = parse_number(with_decimal_point(word));
  if (!number) return false;
  if (std::is_integral_v<T> && !(*number >= static_cast<double>(std::numeric_limits<T>::lowest()) &&
                                 *number < static_cast<double>(std::numeric_limits<T>::max()) + 1)) {
    return false;
  }
  value = static_cast<T>(*number);
  return true;
}

[[noreturn]] void fail_short(size_t promised, size_t held) {
  throw Error(fmt::format("the header promises {} points, but the data ends after {}", promised, held),
              "The file is cut off; copy or export it again");
}

}  // namespace

size_t pack_fields(std::vector<RecordField>& fields) {
  size_t size = 0;
  for (RecordField& field : fields) {
    field.offset = size;
    size += size_of(field.type);
  }
  for (RecordField& field : fields) field.stride = size;
  return size;
}

PointCloud read_binary_records(std::string_view bytes, const std::vector<RecordField>& fields, size_t count,
                               bool big_endian) {
  for (const RecordField& field : fields) {
    const size_t first_end = field.offset + size_of(field.type);
    const size_t held =
        bytes.size() < first_end ? 0 : (bytes.size() - first_end) / std::max<size_t>(field.stride, 1) + 1;
    if (held < count) fail_short(count, held);
  }
  std::vector<std::pair<const RecordField*, Field>> columns;
  for (const RecordField& field : fields) {
    if (!field.name.empty()) columns.emplace_back(&field, Field{field.name, make_column(field.type, count)});
  }
  if (columns.empty()) return {};  // Nothing has bounded the count.
  for (size_t first = 0; first < count; first += kBlock) {
    const size_t points = std::min(kBlock, count - first);
    for (auto& [field, column] : columns) {
      const size_t size = size_of(field->type);
      char* values = column.edit_bytes() + first * size;
      copier_for(field->type)(bytes.data() + field->offset + first * field->stride, field->stride, values,
                              size, points);
      for (size_t i = 0; big_endian && i < points; ++i)
        std::reverse(values + i * size, values + (i + 1) * size);
    }
  }
  PointCloud cloud;
  for (auto& [field, column] : columns) cloud.set(field->name, std::move(column.values));
  return cloud;
}

PointCloud read_text_records(LineReader& lines, const std::vector<RecordField>& fields, size_t count) {
  // Each value takes two bytes at least, which bounds what a false count can make us allocate.
  const size_t room = std::min(count, lines.rest().size() / std::max<size_t>(2 * fields.size(), 1) + 1);
  std::vector<Column> columns;
  columns.reserve(fields.size());
  for (const RecordField& field : fields) columns.push_back(make_column(field.type, room));

  for (size_t point = 0; point < count;) {
    const std::optional<std::string_view> line = lines.next();
    if (!line || point == room) fail_short(count, point);
    std::string_view rest = trim(*line);
    if (rest.empty() || rest.starts_with('#')) continue;
    for (size_t i = 0; i < fields.size(); ++i) {
      const std::string_view word = rest.substr(0, std::ranges::find_if(rest, is_space) - rest.begin());
      rest = trim(rest.substr(word.size()));
      if (fields[i].name.empty() ||
          std::visit([&](auto& c) { return parse_value(word, c.edit()[point]); }, columns[i]))
        continue;
      throw Error(fmt::format("line {}: '{}' should be a {}, but is {}", lines.number(), fields[i].name,
                              name_of(fields[i].type), word.empty() ? "missing" : excerpt(word)),
                  "Correct that line, or export the file again");
    }
    if (!rest.empty() && !rest.starts_with('#')) {
      throw Error(
          fmt::format("line {}: there are more values than the header's {}", lines.number(), fields.size()),
          "Correct the header, or export the file again");
    }
    ++point;
  }
  PointCloud cloud;
  for (size_t i = 0; i < fields.size(); ++i) {
    if (!fields[i].name.empty()) cloud.set(fields[i].name, std::move(columns[i]));
  }
  return cloud;
}

PointCloud read_counted_text_records(LineReader& lines, const std::vector<RecordField>& fields, size_t count,
                                     CloudReading& reading) {
  PointCloud cloud = read_text_records(lines, fields, count);
  size_t held = count;
  for (LineReader rest = lines; const std::optional<std::string_view> line = rest.next();)
    held += trim(*line).find_first_of("0123456789+-.nN") == 0 ? 1 : 0;
  if (checked_count(count, held, reading) > count) return read_text_records(lines, fields, held);
  return cloud;
}

size_t records_held(std::string_view bytes, size_t record_size) {
  if (record_size == 0) return 0;
  const size_t used = bytes.find_last_not_of(std::string_view("\0\r\n", 3)) + 1;
  return std::min(bytes.size(), used + record_size - 1) / record_size;
}

size_t checked_count(size_t stated, size_t held, CloudReading& reading) {
  if (held <= stated) return stated;
  reading.warn(WarningCode::wrong_header,
               fmt::format("counts {} in its header, but holds {}. {}.", counted(stated, "point"), held,
                           stated == 0 ? "They are all read" : "The rest are not read"));
  return stated == 0 ? held : stated;
}

bool needs_doubles(const Field& field) {
  // In metres. Floats below it are half a millimetre apart at most.
  constexpr double kFloatsSufficeBelow = 8192;
  const auto is_moved = [](double value) {
    return std::abs(value) >= kFloatsSufficeBelow && std::isfinite(value) &&
           (std::abs(value) > std::numeric_limits<float>::max() || static_cast<float>(value) != value);
  };
  return field.type() != ScalarType::float32 && std::ranges::any_of(field.as<double>(), is_moved);
}

size_t record_size(const PointCloud& cloud) {
  size_t size = 0;
  for (const Field& field : cloud.fields()) size += size_of(field.type());
  return size;
}

void pack_records(const PointCloud& cloud, size_t first, size_t count, char* out) {
  for (const Field& field : cloud.fields()) {
    const size_t size = size_of(field.type());
    copier_for(field.type())(field.bytes() + first * size, size, out, record_size(cloud), count);
    out += size;
  }
}

void pack_blocks(const PointCloud& cloud, const std::function<void(std::string_view)>& take) {
  const size_t stride = record_size(cloud);
  std::string block(kBlock * stride, '\0');
  for (size_t first = 0; first < cloud.size(); first += kBlock) {
    const size_t count = std::min(kBlock, cloud.size() - first);
    pack_records(cloud, first, count, block.data());
    take({block.data(), count * stride});
  }
}

void write_binary_records(const PointCloud& cloud, AtomicFile& file) {
  pack_blocks(cloud, [&](std::string_view block) { file.write(block); });
}

void convert_wide_integers(PointCloud& cloud) {
  for (const Field& field : cloud.fields()) {
    if (field.type() == ScalarType::int64 || field.type() == ScalarType::uint64)
      cloud.set(field.name, field.as<double>());
  }
}

void add_packed_rgb(PointCloud& cloud) {
  std::vector<float> packed(cloud.size());
  for (const char* name : {"red", "green", "blue"}) {
    const Field* channel = cloud.find(name);
    if (channel == nullptr || channel->type() != ScalarType::uint8) return;
    std::ranges::transform(packed, std::get<Buffer<uint8_t>>(channel->values), packed.begin(),
                           [](float color, uint8_t level) {
                             return std::bit_cast<float>(std::bit_cast<uint32_t>(color) << 8 | level);
                           });
  }
  cloud.remove("rgba");
  cloud.set("rgb", std::move(packed));
}

std::string header_word(std::string name) {
  std::ranges::replace_if(name, [](char c) { return is_space(c) || c == '#'; }, '_');
  return name;
}

}  // namespace rigfuse
