#include "rigfuse/io/cloud/pcd.h"

#include <fmt/format.h>
#include <lzf.h>

#include <algorithm>
#include <cstring>
#include <map>

#include "rigfuse/base/error.h"
#include "rigfuse/io/bytes.h"
#include "rigfuse/io/cloud/records.h"

namespace rigfuse {
namespace {

constexpr std::string_view kPcdRemedy = "Export the cloud again as PCD 0.7";

using PcdHeader = std::map<std::string, std::vector<std::string_view>>;

PcdHeader read_pcd_header(LineReader& lines) {
  PcdHeader header;
  while (!header.contains("data")) {
    const std::optional<std::string_view> line = lines.next();
    if (!line) throw Error("the header has no DATA line, so this is not a PCD file", kPcdRemedy);
    const std::vector<std::string_view> words = split_words(line->substr(0, line->find('#')));
    if (!words.empty()) header[lower_case(words.front())].assign(words.begin() + 1, words.end());
  }
  if (header.contains("columns")) header["fields"] = header["columns"];  // The name before version 0.5.
  return header;
}

size_t pcd_number(const PcdHeader& header, const std::string& key, size_t position, size_t otherwise) {
  const auto found = header.find(key);
  if (found == header.end()) return otherwise;
  const int64_t value =
      position < found->second.size() ? parse_integer(found->second[position]).value_or(-1) : -1;
  if (value < 0 || value > UINT32_MAX) {
    throw Error(fmt::format("header line '{}': entry {} is missing or is not a count", key, position + 1),
                kPcdRemedy);
  }
  return value;
}

ScalarType pcd_type(PcdHeader& header, size_t position) {
  const size_t size = pcd_number(header, "size", position, 4);
  const std::string letter = position < header["type"].size() ? lower_case(header["type"][position])
                             : header["type"].empty()         ? "f"
                                                              : "";
  for (size_t type = 0; type < kPcdTypeLetters.size(); ++type) {
    if (size_of(static_cast<ScalarType>(type)) == size &&
        lower_case(kPcdTypeLetters.substr(type, 1)) == letter) {
      return static_cast<ScalarType>(type);
    }
  }
  throw Error(fmt::format("header: field {} has TYPE {} and SIZE {}, which is no number type",
                          excerpt(header["fields"][position]), excerpt(letter), size),
              kPcdRemedy);
}

std::string decompress_pcd(std::string_view data, size_t expected) {
  std::array<uint32_t, 2> sizes{};
  if (data.size() >= sizeof sizes) std::memcpy(sizes.data(), data.data(), sizeof sizes);
  const auto [packed, unpacked] = sizes;
  constexpr size_t kBestLzfRatio = 88;  // Three bytes can stand for 264.
  if (data.size() < sizeof sizes + packed || unpacked < expected || unpacked > packed * kBestLzfRatio) {
    throw Error(
        fmt::format("the compressed data does not hold the {} bytes that the header promises", expected),
        "The file is cut off or damaged; copy or export it again");
  }
  if (unpacked > expected) {
    throw Error(fmt::format("the compressed data holds {} bytes, but the header's points make {}", unpacked,
                            expected),
                kPcdRemedy);
  }
  std::string bytes(unpacked, '\0');
  if (lzf_decompress(data.data() + sizeof sizes, packed, bytes.data(), unpacked) != unpacked) {
    // Some writers store what does not compress.
    if (packed == unpacked) return std::string(data.substr(sizeof sizes, packed));
    throw Error("the compressed data is damaged", "Copy or export the file again");
  }
  return bytes;
}

PointCloud read_pcd_text(LineReader& lines, std::vector<RecordField> fields, size_t count,
                         CloudReading& reading) {
  std::vector<std::string> widened;
  for (RecordField& field : fields) {
    const std::string name = lower_case(field.name);
    if (field.type != ScalarType::float32 || (name != "x" && name != "y" && name != "z")) continue;
    field.type = ScalarType::float64;
    widened.push_back(field.name);
  }
  PointCloud cloud = read_counted_text_records(lines, fields, count, reading);
  if (std::ranges::none_of(widened,
                           [&](const std::string& name) { return needs_doubles(cloud.field(name)); })) {
    for (const std::string& name : widened) cloud.set(name, cloud.field(name).as<float>());
  }
  return cloud;
}

}  // namespace

PointCloud parse_pcd(std::string_view bytes, CloudReading& reading) {
  LineReader lines(bytes);
  PcdHeader header = read_pcd_header(lines);
  size_t count = pcd_number(header, "points", 0, 0);
  if (count == 0) count = pcd_number(header, "width", 0, 0) * pcd_number(header, "height", 0, 1);
  const std::string encoding = header["data"].empty() ? "" : lower_case(header["data"].front());
  const bool compressed = encoding == "binary_compressed";
  if (header["fields"].empty()) throw Error("the header has no FIELDS line", kPcdRemedy);

  std::vector<RecordField> fields;
  size_t record_size = 0;
  for (size_t i = 0; i < header["fields"].size(); ++i) {
    const std::string name(header["fields"][i]);
    const ScalarType type = pcd_type(header, i);
    const size_t repeats = pcd_number(header, "count", i, 1);
    if (fields.size() + repeats > kMostPointValues) {
      throw Error(fmt::format("header: a point has more than {} values", kMostPointValues), kPcdRemedy);
    }
    if (compressed && name == "_") continue;  // PCL leaves padding out of compressed data.
    // Compressed data holds one field of all points after the other.
    for (size_t k = 0; k < repeats; ++k) {
      const std::string full_name = repeats == 1 ? name : fmt::format("{}_{}", name, k);
      fields.push_back({name == "_" ? "" : full_name, type, record_size * count + k * size_of(type),
                        repeats * size_of(type)});
    }
    record_size += repeats * size_of(type);
  }
  if (compressed && count == 0 && lines.rest().size() >= 8 && load<uint32_t>(lines.rest(), 4) > 0)
    throw Error("its header counts no points, but compressed ones follow", kPcdRemedy);
  if (compressed)
    return read_binary_records(count == 0 ? "" : decompress_pcd(lines.rest(), record_size * count), fields,
                               count);
  if (encoding == "ascii") return read_pcd_text(lines, fields, count, reading);
  if (encoding != "binary")
    throw Error(fmt::format("header: DATA {} is unknown", excerpt(encoding)), kPcdRemedy);
  pack_fields(fields);
  return read_binary_records(lines.rest(), fields,
                             checked_count(count, records_held(lines.rest(), record_size), reading));
}

}  // namespace rigfuse
