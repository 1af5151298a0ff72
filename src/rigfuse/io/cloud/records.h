#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/cloud/cloud_reading.h"

namespace rigfuse {

constexpr size_t kMostPointValues = 4096;

/// Formats store points as records; clouds store them as columns. These convert between the two.
struct RecordField {
  /// Empty for padding, which is skipped.
  std::string name;
  ScalarType type = ScalarType::float32;
  /// Where the first point's value lies, and how far apart those of the points are, in bytes.
  size_t offset = 0;
  size_t stride = 0;
};

/// Lays `fields` one after the other and returns the size of a record.
size_t pack_fields(std::vector<RecordField>& fields);

/// Throws, before allocating anything, if `bytes` is too short for `count` points.
PointCloud read_binary_records(std::string_view bytes, const std::vector<RecordField>& fields, size_t count,
                               bool big_endian = false);

/// One line per point, with white space between the values.
PointCloud read_text_records(LineReader& lines, const std::vector<RecordField>& fields, size_t count);

/// The same for a file that ends with them, so that `count` can be checked.
PointCloud read_counted_text_records(LineReader& lines, const std::vector<RecordField>& fields, size_t count,
                                     CloudReading& reading);

/// How many whole records there are, not counting padding at the end.
size_t records_held(std::string_view bytes, size_t record_size);

/// The number of points to read, where the header states one and the file holds another. A count of 0 was
/// never filled in.
size_t checked_count(size_t stated, size_t held, CloudReading& reading);

/// Whether as floats its values would move by over a quarter of a millimetre.
bool needs_doubles(const Field& field);

/// Writes the points packed and little-endian.
void write_binary_records(const PointCloud& cloud, AtomicFile& file);

/// The same for `count` points from `first`, into memory.
void pack_records(const PointCloud& cloud, size_t first, size_t count, char* out);
void pack_blocks(const PointCloud& cloud, const std::function<void(std::string_view)>& take);
size_t record_size(const PointCloud& cloud);

/// For formats that have no 64-bit integers.
void convert_wide_integers(PointCloud& cloud);

/// Adds the field `rgb` that PCL and RViz know, if red, green and blue are there as bytes.
void add_packed_rgb(PointCloud& cloud);

/// `name` as one word of a text header.
std::string header_word(std::string name);

}  // namespace rigfuse
