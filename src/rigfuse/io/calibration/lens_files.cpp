#include <fmt/format.h>

#include <pugixml.hpp>

#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/calibration/intrinsics_file.h"
#include "rigfuse/io/calibration/kitti.h"
#include "rigfuse/io/yaml.h"
#include "rigfuse/sensor/lens/lens_table.h"

namespace rigfuse {
namespace {

/// The value under the first of these names that there is; of a matrix, its `data`.
std::optional<YamlValue> any_key(const YamlValue& root, std::initializer_list<std::string_view> names) {
  for (const std::string_view name : names) {
    if (const std::optional<YamlValue> value = root.find(name))
      return value->is_map() ? value->at("data") : *value;
  }
  return {};
}

YamlValue needed_key(const YamlValue& root, std::initializer_list<std::string_view> names) {
  const std::optional<YamlValue> value = any_key(root, names);
  return value ? *value : root.at(*names.begin());
}

/// Reads what all YAML forms have in common, after the camera matrix.
Intrinsics with_size_and_distortion(Intrinsics lens, const YamlValue& root) {
  if (const std::optional<YamlValue> size =
          any_key(root, {"resolution", "image_size", "imageSize", "cameraResolution"})) {
    static_cast<void>(size->numbers(2));
    lens.width = size->items().front().integer(1, INT16_MAX);
    lens.height = size->items().back().integer(1, INT16_MAX);
  } else if (const std::optional<YamlValue> width = any_key(root, {"image_width", "width"})) {
    lens.width = width->integer(1, INT16_MAX);
    lens.height = needed_key(root, {"image_height", "height"}).integer(1, INT16_MAX);
  }
  const std::optional<YamlValue> named = root.find("distortion_model");
  const std::optional<YamlValue> fisheye_flag = root.find("fisheye_model");
  const std::string model =
      named ? named->text() : (fisheye_flag && fisheye_flag->text() == "1" ? "fisheye" : "");
  const YamlValue coefficients =
      needed_key(root, {"distortion_coefficients", "D", "distortion_coeffs", "distCoeffs", "dist_coeffs",
                        "dist_coeff", "DistCoeff", "dist", "D1"});
  if (!set_distortion(lens, model, coefficients.numbers())) {
    named->fail(excerpt(model) + " is not a lens model that rigfuse has",
                "Use plumb_bob, rational_polynomial, radtan or equidistant");
  }
  Intrinsics sized = lens;
  if (lens.width == 0) sized.width = sized.height = INT16_MAX;
  if (const std::optional<Flaw> flaw = sized.flaw()) root.fail(flaw->cause, flaw->remedy);
  return lens;
}

Intrinsics parse_camera_matrix_form(const YamlValue& root) {
  const YamlValue matrix =
      needed_key(root, {"camera_matrix", "K", "cameraMatrix", "CameraMat", "mtx", "M1", "CM1"});
  // As a share of fx. Less than this moves a pixel 1000 rows from the centre by under a tenth.
  constexpr double kNegligibleSkew = 1e-4;
  const std::vector<double> k = matrix.numbers(9);
  if (k[3] != 0 || k[6] != 0 || k[7] != 0 || std::abs(k[1]) > kNegligibleSkew * std::abs(k[0])) {
    matrix.fail("this is not [fx, 0, cx, 0, fy, cy, 0, 0, 1]",
                "Write it row by row, from a calibration without skew");
  }
  return with_size_and_distortion({.fx = k[0], .fy = k[4], .cx = k[2], .cy = k[5]}, root);
}

NamedLens parse_kalibr_camera(const YamlValue& camera) {
  if (lower_case(camera.at("camera_model").text()) != "pinhole") {
    camera.at("camera_model")
        .fail("rigfuse has Kalibr's pinhole model only", "Calibrate with pinhole-radtan or pinhole-equi");
  }
  const std::vector<double> k = camera.at("intrinsics").numbers(4);
  const std::optional<YamlValue> topic = camera.find("rostopic");
  return {camera.key(), topic ? topic->text() : "",
          with_size_and_distortion({.fx = k[0], .fy = k[1], .cx = k[2], .cy = k[3]}, camera)};
}

/// OpenCV's XML as the YAML that it would have written, with each key on the line where it stands.
std::string yaml_from_opencv_xml(const std::string& text) {
  pugi::xml_document document;
  if (const pugi::xml_parse_result result = document.load_string(text.c_str());
      !result || !document.child("opencv_storage")) {
    throw Error(fmt::format("this is not OpenCV's XML ({})",
                            result ? "there is no opencv_storage" : result.description()),
                "Save it with cv::FileStorage");
  }
  std::string yaml;
  size_t counted_to = 0;
  for (const pugi::xml_node node : document.child("opencv_storage").children()) {
    if (node.type() != pugi::node_element) continue;
    const auto offset = std::min<size_t>(node.offset_debug(), text.size());
    yaml.append(
        std::max<size_t>(
            std::ranges::count(std::string_view(text).substr(counted_to, offset - counted_to), '\n'), 1),
        '\n');
    counted_to = offset;
    std::vector<std::string> words;
    std::ranges::transform(
        split_words(node.child("data").empty() ? node.child_value() : node.child_value("data")),
        std::back_inserter(words), yaml_text);
    yaml += fmt::format("{}: {}", yaml_text(node.name()),
                        words.size() == 1 ? words[0] : fmt::format("[{}]", fmt::join(words, ", ")));
  }
  return yaml;
}

std::vector<NamedLens> kitti_lenses(const KittiCalibration& file) {
  std::vector<NamedLens> lenses;
  for (int index = 0; index < 4; ++index) {
    const auto key = [&](const char* stem) { return fmt::format("{}{}", stem, index); };
    const auto add = [&](const char* stem, int columns, const char* size_stem) {
      if (!file.has(key(stem))) return false;
      const Eigen::MatrixXd size =
          file.has(key(size_stem)) ? file.matrix(key(size_stem), 1, 2).cwiseMax(0).cwiseMin(INT16_MAX).eval()
                                   : Eigen::MatrixXd::Zero(1, 2);
      lenses.push_back({key(stem), "",
                        lens_of_projection(file.matrix(key(stem), 3, columns), static_cast<int>(size(0)),
                                           static_cast<int>(size(1)))});
      return true;
    };
    if (!add("P_rect_0", 4, "S_rect_0")) add("P", 4, "S");
    if (add("K_0", 3, "S_0")) {
      const Eigen::MatrixXd distortion = file.matrix(key("D_0"), 1, 5);
      lenses.back().lens.distortion.assign(distortion.data(), distortion.data() + 5);
    }
  }
  return lenses;
}

bool goes_with(const NamedLens& entry, const Sensor& sensor) {
  if (lower_case(entry.name) == lower_case(sensor.name) ||
      (!entry.topic.empty() && entry.topic == sensor.topic))
    return true;
  // KITTI keeps camera 2's rectified images in image_2 or image_02.
  const std::string place = "/" + sensor.name + "/" + sensor.data.string() + "/";
  const auto has_folder = [&](const char* stem) {
    return place.find(fmt::format("/{}{}/", stem, entry.name.back())) != std::string::npos;
  };
  return entry.name.starts_with('P') && (has_folder("image_") || has_folder("image_0"));
}

}  // namespace

bool set_distortion(Intrinsics& lens, std::string_view model, std::vector<double> coefficients) {
  const std::string alias = lower_case(model);
  for (const LensKind* kind : kLensKinds) {
    if (std::ranges::count(kind->aliases, alias) == 0) continue;
    // Drivers pad the list with zeros.
    while (kind->has_fixed_count() && coefficients.size() > kind->coefficient_counts.front() &&
           coefficients.back() == 0)
      coefficients.pop_back();
    lens.model = kind->model;
    lens.distortion = std::move(coefficients);
    return true;
  }
  return false;
}

std::vector<NamedLens> read_lenses(const std::filesystem::path& path) {
  return naming_file(path, [&] {
    const std::string text = read_text_file(path);
    if (extension_of(path) == ".txt") {
      if (std::vector<NamedLens> lenses = kitti_lenses(KittiCalibration(path)); !lenses.empty())
        return lenses;
    }
    const YamlValue root = YamlValue::parse(trim(text).starts_with('<') ? yaml_from_opencv_xml(text) : text);
    std::vector<NamedLens> lenses;
    for (const YamlValue& entry : root.entries()) {
      if (entry.is_map() && entry.find("camera_model") && entry.find("intrinsics"))
        lenses.push_back(parse_kalibr_camera(entry));
    }
    if (lenses.empty())
      lenses.push_back({.lens = root.find("model") && root.find("size") ? parse_inline_intrinsics(root)
                                                                        : parse_camera_matrix_form(root)});
    return lenses;
  });
}

std::filesystem::path lens_file_of(const std::filesystem::path& path) {
  if (std::error_code ignored; std::filesystem::exists(path, ignored)) return path;
  return path.string().substr(0, path.string().rfind('#'));
}

Intrinsics read_intrinsics(const std::filesystem::path& path, const Sensor& sensor) {
  const std::filesystem::path file = lens_file_of(path);
  const std::vector<NamedLens> lenses = read_lenses(file);
  if (lenses.size() == 1 && file == path) return lenses[0].lens;
  const Sensor wanted =
      file == path ? sensor : Sensor{.name = path.string().substr(file.string().size() + 1)};
  std::vector<std::string> names;
  for (const NamedLens& entry : lenses) {
    if (!entry.name.empty() && goes_with(entry, wanted)) return entry.lens;
    names.push_back(entry.name);
  }
  throw Error(file, fmt::format("it has the cameras {}, and none is '{}'", list_in_words(names), wanted.name),
              fmt::format("Choose one, as in 'intrinsics: {}#{}'", file.filename().string(), names.front()));
}

}  // namespace rigfuse
