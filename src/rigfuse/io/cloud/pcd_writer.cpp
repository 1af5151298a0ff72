#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <iterator>
#include <optional>

#include "rigfuse/io/cloud/cloud_output.h"
#include "rigfuse/io/cloud/pcd.h"
#include "rigfuse/io/cloud/records.h"

namespace rigfuse {
namespace {

bool is_pcd_axis(std::string_view name) { return name == "x" || name == "y" || name == "z"; }

/// PCL's point types have these as floats, and it loads a field of any other type as zeros.
bool is_float_in_pcl(std::string_view name) {
  return is_pcd_axis(name) || name == "intensity" || name == "curvature" ||
         (name.starts_with("normal_") && is_pcd_axis(name.substr(7)));
}

bool has_far_positions(const PointCloud& cloud) {
  return std::ranges::any_of(cloud.fields(), [](const Field& field) {
    return is_pcd_axis(lower_case(field.name)) && needs_doubles(field);
  });
}

class PcdEncoder final : public RecodingEncoder {
 public:
  PointCloud records(PointCloud cloud) override {
    add_packed_rgb(cloud);
    if (!is_text_) {
      is_text_ = std::ranges::any_of(cloud.fields(), [](const Field& field) {
        return is_pcd_axis(lower_case(field.name)) && field.type() == ScalarType::float64;
      });
    }
    cloud.share();
    PointCloud out;
    for (const Field& field : cloud.fields()) {
      const std::string name = lower_case(field.name);
      const bool is_float = field.type() == ScalarType::float32;
      if (*is_text_ && is_pcd_axis(name)) {
        out.set(name, field.as<double>());
      } else if (*is_text_ && is_float && name == "rgb") {
        // As a float, its bits would not survive as text.
        std::vector<uint32_t> colors(cloud.size());
        std::ranges::transform(field.as<float>(), colors.begin(),
                               [](float color) { return std::bit_cast<uint32_t>(color); });
        out.set(name, std::move(colors));
      } else {
        out.set(name, is_float_in_pcl(name) && !is_float ? field.as<float>() : field.values);
      }
    }
    return out;
  }

  [[nodiscard]] std::string header(const PointCloud& layout, size_t count) const override {
    std::string names;
    std::string sizes;
    std::string types;
    std::string counts;
    for (const Field& field : layout.fields()) {
      const ScalarType type = is_pcd_axis(field.name) ? ScalarType::float32 : field.type();
      names += " " + header_word(field.name);
      sizes += fmt::format(" {}", size_of(type));
      types += fmt::format(" {}", kPcdTypeLetters[static_cast<size_t>(type)]);
      counts += " 1";
    }
    return fmt::format(
        "# .PCD v0.7 - Point Cloud Data file format{0}{0}\nVERSION "
        "0.7\nFIELDS{1}\nSIZE{2}\nTYPE{3}\nCOUNT{4}\n"
        "WIDTH {5}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS {5}\nDATA {6}\n",
        count_padding(count), names, sizes, types, counts, count, *is_text_ ? "ascii" : "binary");
  }

  void write(const PointCloud& points, AtomicFile& file) override {
    if (!*is_text_) {
      write_binary_records(points, file);
      return;
    }
    std::string line;
    for (size_t i = 0; i < points.size(); ++i) {
      line.clear();
      for (const Field& field : points.fields()) {
        std::visit([&](const auto& column) { fmt::format_to(std::back_inserter(line), "{} ", +column[i]); },
                   field.values);
      }
      line.back() = '\n';
      file.write(line);
    }
  }

 private:
  std::optional<bool> is_text_;
};

}  // namespace

std::unique_ptr<CloudEncoder> pcd_encoder() { return std::make_unique<PcdEncoder>(); }

void narrow_positions(PointCloud& cloud) {
  const bool is_far = has_far_positions(cloud);
  for (const Field& field : cloud.fields()) {
    if (!is_pcd_axis(lower_case(field.name)) || field.type() == ScalarType::float32) continue;
    cloud.set(field.name, is_far ? Column(field.as<double>()) : Column(field.as<float>()));
  }
}

std::vector<std::string> pcd_losses(const PointCloud& cloud) {
  if (!has_far_positions(cloud)) return {};
  return {
      "The points are kilometres from their origin, so the PCD is written as text, with all their digits. "
      "PCL "
      "rounds them to floats, which at UTM coordinates are half a metre apart. LAS and PLY hold them "
      "exactly."};
}

}  // namespace rigfuse
