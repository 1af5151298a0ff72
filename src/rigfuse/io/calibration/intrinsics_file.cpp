#include "rigfuse/io/calibration/intrinsics_file.h"

#include <fmt/format.h>

#include <cmath>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/io/yaml.h"

namespace rigfuse {
namespace {

constexpr int kLongestImageSide = 32767;

Intrinsics checked(Intrinsics lens, const YamlValue& place) {
  if (const std::optional<Flaw> flaw = lens.flaw()) place.fail(flaw->cause, flaw->remedy);
  return lens;
}

/// The value under either name; of a matrix, its `data`.
YamlValue either_key(const YamlValue& root, std::string_view name, std::string_view short_name) {
  const std::optional<YamlValue> under_short_name = root.find(short_name);
  const YamlValue value = under_short_name ? *under_short_name : root.at(name);
  return value.is_map() ? value.at("data") : value;
}

Intrinsics parse_camera_info(const YamlValue& root) {
  Intrinsics lens;
  const YamlValue matrix = either_key(root, "camera_matrix", "K");
  const std::vector<double> k = matrix.numbers(9);
  if (k[3] != 0 || k[6] != 0 || k[7] != 0 || std::abs(k[1]) > 1e-4 * std::abs(k[0])) {
    matrix.fail("this is not [fx, 0, cx, 0, fy, cy, 0, 0, 1]",
                "Write it row by row, from a calibration without skew");
  }
  lens.fx = k[0];
  lens.cx = k[2];
  lens.fy = k[4];
  lens.cy = k[5];
  lens.width = either_key(root, "image_width", "width").integer(1, kLongestImageSide);
  lens.height = either_key(root, "image_height", "height").integer(1, kLongestImageSide);
  // The count of coefficients decides among OpenCV's models: drivers label all of them plumb_bob.
  lens.distortion = either_key(root, "distortion_coefficients", "D").numbers();
  if (const std::optional<YamlValue> model = root.find("distortion_model"); model && !model->text().empty()) {
    const size_t position =
        model->one_of({"equidistant", "fisheye", "kannala_brandt", "plumb_bob", "rational_polynomial",
                       "radtan", "non-fisheye", "pinhole", "none"});
    if (position < 3) lens.model = CameraModel::fisheye;
  }
  while (lens.model == CameraModel::fisheye && lens.distortion.size() > 4 && lens.distortion.back() == 0) {
    lens.distortion.pop_back();
  }
  return checked(lens, root);
}

}  // namespace

Intrinsics parse_inline_intrinsics(const YamlValue& value) {
  Intrinsics lens;
  value.allow_only({"model", "size", "fx", "fy", "cx", "cy", "distortion"});
  lens.model = static_cast<CameraModel>(value.at("model").one_of({"opencv", "fisheye", "equirectangular"}));
  const std::vector<YamlValue> size = value.at("size").items();
  if (size.size() != 2) value.at("size").fail("expected two numbers", "Write [width, height]");
  lens.width = size[0].integer(1, kLongestImageSide);
  lens.height = size[1].integer(1, kLongestImageSide);
  if (lens.model == CameraModel::equirectangular) {
    if (value.entries().size() > 2)
      value.fail("a panorama has only 'model' and 'size'", "Remove the other keys");
    return lens;
  }
  lens.fx = value.at("fx").positive_number();
  lens.fy = value.at("fy").positive_number();
  lens.cx = value.at("cx").number();
  lens.cy = value.at("cy").number();
  if (const std::optional<YamlValue> distortion = value.find("distortion"))
    lens.distortion = distortion->numbers();
  if (lens.model == CameraModel::fisheye && lens.distortion.empty()) lens.distortion.resize(4);
  return checked(lens, value);
}

std::string format_inline_intrinsics(const Intrinsics& lens, size_t indent) {
  const std::string margin(indent, ' ');
  std::string text = fmt::format("{0}model: {1}\n{0}size: [{2}, {3}]\n", margin, name_of(lens.model),
                                 lens.width, lens.height);
  if (lens.model == CameraModel::equirectangular) return text;
  return text + fmt::format("{0}fx: {1}\n{0}fy: {2}\n{0}cx: {3}\n{0}cy: {4}\n{0}distortion: {5}\n", margin,
                            yaml_number(lens.fx), yaml_number(lens.fy), yaml_number(lens.cx),
                            yaml_number(lens.cy), yaml_list(lens.distortion));
}

Intrinsics read_intrinsics(const std::filesystem::path& path) {
  return naming_file(path, [&] {
    const YamlValue root = YamlValue::parse(read_text_file(path));
    return root.find("model") && root.find("size") ? parse_inline_intrinsics(root) : parse_camera_info(root);
  });
}

}  // namespace rigfuse
