#include "rigfuse/io/cloud/ply.h"

#include <fmt/format.h>

#include <algorithm>

#include "rigfuse/base/error.h"
#include "rigfuse/io/cloud/records.h"

namespace rigfuse {
namespace {

constexpr std::string_view kPlyRemedy = "Export the cloud again as PLY";
constexpr std::array<std::string_view, 10> kPlyTypeNames = {"char", "uchar", "short", "ushort", "int",
                                                            "uint", "long",  "ulong", "float",  "double"};

struct PlyProperty {
  std::string name;
  ScalarType type;
  /// Set for a list: the type of its length.
  std::optional<ScalarType> length_type;
};

struct PlyElement {
  std::string name;
  size_t count = 0;
  std::vector<PlyProperty> properties;

  [[nodiscard]] bool has_lists() const {
    return std::ranges::any_of(properties, [](const PlyProperty& p) { return p.length_type.has_value(); });
  }
};

struct PlyHeader {
  std::string format;
  std::vector<PlyElement> elements;
};

ScalarType ply_type(std::string_view word, size_t line) {
  for (size_t i = 0; i < kPlyTypeNames.size(); ++i) {
    const auto type = static_cast<ScalarType>(i);
    if (lower_case(word) == kPlyTypeNames[i] || lower_case(word) == name_of(type)) return type;
  }
  throw Error(fmt::format("line {}: {} is not a PLY number type", line, excerpt(word)), kPlyRemedy);
}

PlyHeader read_ply_header(LineReader& lines) {
  PlyHeader header;
  while (const std::optional<std::string_view> line = lines.next()) {
    const std::vector<std::string_view> words = split_words(*line);
    const std::string keyword = words.empty() ? "" : lower_case(words.front());
    const bool is_property = keyword == "property" && !header.elements.empty();
    if (keyword == "end_header") return header;
    if (keyword == "format" && words.size() >= 2) {
      header.format = lower_case(words[1]);
    } else if (keyword == "element" && words.size() == 3 && parse_integer(words[2]).value_or(-1) >= 0) {
      header.elements.push_back(
          {lower_case(words[1]), static_cast<size_t>(parse_integer(words[2]).value_or(0)), {}});
    } else if (is_property && words.size() == 3) {
      header.elements.back().properties.push_back(
          {std::string(words[2]), ply_type(words[1], lines.number()), {}});
    } else if (is_property && words.size() == 5) {
      header.elements.back().properties.push_back(
          {std::string(words[4]), ply_type(words[3], lines.number()), ply_type(words[2], lines.number())});
    } else if (keyword == "element" || keyword == "property") {
      throw Error(fmt::format("line {}: cannot read {}", lines.number(), excerpt(*line)), kPlyRemedy);
    }
  }
  throw Error("the header has no end_header line, so this is not a PLY file", kPlyRemedy);
}

[[noreturn]] void fail_within(const PlyElement& element) {
  throw Error(fmt::format("the data ends within element {}", excerpt(element.name)),
              "The file is cut off; copy or export it again");
}

/// Takes `element` off the front of `data` and returns its records without their lists.
std::string take_binary_element(const PlyElement& element, std::string_view& data, bool big_endian) {
  const auto take = [&](size_t count, ScalarType type) {
    if (count > data.size() / size_of(type)) fail_within(element);
    const std::string_view taken = data.substr(0, count * size_of(type));
    data.remove_prefix(taken.size());
    return taken;
  };
  std::string scalars;
  for (size_t i = 0; i < element.count && !element.properties.empty(); ++i) {
    for (const PlyProperty& property : element.properties) {
      if (!property.length_type) {
        scalars += take(1, property.type);
        continue;
      }
      const std::string_view bytes = take(1, *property.length_type);
      size_t length = 0;
      for (size_t k = 0; k < bytes.size(); ++k) {
        length = length << 8 | static_cast<uint8_t>(bytes[big_endian ? k : bytes.size() - 1 - k]);
      }
      take(length, property.type);
    }
  }
  return scalars;
}

/// The same for ascii.
std::string take_text_element(const PlyElement& element, LineReader& lines) {
  std::string scalars;
  for (size_t i = 0; i < element.count;) {
    const std::optional<std::string_view> line = lines.next();
    if (!line) fail_within(element);
    const std::vector<std::string_view> words = split_words(*line);
    if (words.empty()) continue;
    size_t at = 0;
    for (const PlyProperty& property : element.properties) {
      if (at >= words.size()) break;
      if (property.length_type) {
        at += 1 + std::clamp<int64_t>(parse_integer(words[at]).value_or(0), 0, std::ssize(words));
      } else {
        scalars.append(words[at++]).push_back(' ');
      }
    }
    scalars += '\n';
    ++i;
  }
  return scalars;
}

class PlyEncoder final : public CloudEncoder {
 public:
  PointCloud records(PointCloud cloud) override {
    convert_wide_integers(cloud);
    return cloud;
  }

  [[nodiscard]] std::string header(const PointCloud& layout, size_t count) const override {
    std::string text =
        fmt::format("ply\nformat binary_little_endian 1.0\ncomment {}rigfuse\nelement vertex {}\n",
                    count_padding(count), count);
    for (const Field& field : layout.fields()) {
      const bool is_axis = field.name == "X" || field.name == "Y" || field.name == "Z";
      text += fmt::format("property {} {}\n", kPlyTypeNames[static_cast<size_t>(field.type())],
                          header_word(is_axis ? lower_case(field.name) : field.name));
    }
    return text + "end_header\n";
  }
};

}  // namespace

PointCloud parse_ply(std::string_view bytes, CloudReading& reading) {
  LineReader lines(bytes);
  const PlyHeader header = read_ply_header(lines);
  const bool ascii = header.format == "ascii";
  const bool big_endian = header.format == "binary_big_endian";
  if (!ascii && !big_endian && header.format != "binary_little_endian") {
    throw Error(fmt::format("header: format {} is unknown", excerpt(header.format)), kPlyRemedy);
  }
  std::string_view data = lines.rest();
  for (const PlyElement& element : header.elements) {
    const bool is_vertex = element.name == "vertex";
    std::string scalars;
    if (!is_vertex || element.has_lists()) {
      scalars = ascii ? take_text_element(element, lines) : take_binary_element(element, data, big_endian);
      if (!is_vertex) continue;
      data = scalars;
      lines = LineReader(scalars);
    }
    std::vector<RecordField> fields;
    for (const PlyProperty& property : element.properties) {
      if (!property.length_type) fields.push_back({property.name, property.type});
    }
    const size_t size = pack_fields(fields);
    const bool ends_the_file = std::all_of(&element + 1, header.elements.data() + header.elements.size(),
                                           [](const PlyElement& later) { return later.count == 0; });
    if (ends_the_file) {
      return ascii ? read_counted_text_records(lines, fields, element.count, reading)
                   : read_binary_records(data, fields,
                                         checked_count(element.count, records_held(data, size), reading),
                                         big_endian);
    }
    return ascii ? read_text_records(lines, fields, element.count)
                 : read_binary_records(data, fields, element.count, big_endian);
  }
  throw Error("the header has no vertex element", kPlyRemedy);
}

std::unique_ptr<CloudEncoder> ply_encoder() { return std::make_unique<PlyEncoder>(); }

}  // namespace rigfuse
