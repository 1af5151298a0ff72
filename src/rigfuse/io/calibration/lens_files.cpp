#include <fmt/format.h>

#include <algorithm>

#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/calibration/colmap.h"
#include "rigfuse/io/calibration/kitti.h"
#include "rigfuse/io/calibration/lens_documents.h"
#include "rigfuse/io/calibration/lens_keys.h"
#include "rigfuse/io/npz.h"

namespace rigfuse {
namespace {

bool has_kitti_camera(std::string_view text) {
  LineReader lines(text);
  while (const std::optional<std::string_view> line = lines.next()) {
    const std::string start = lower_case(trim(*line).substr(0, 8));
    const bool is_camera = start.starts_with("p_rect_0") || start.starts_with("k_0") ||
                           (start.size() > 1 && start[0] == 'p' && is_digit(start[1]));
    // Other files have a coefficient p1, or a list P1.
    if (is_camera && split_words(*line).size() > 5 && line->find_first_of("[#") == std::string_view::npos)
      return true;
  }
  return false;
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
    std::optional<Intrinsics> rectified;
    if (add("P_rect_0", 4, "S_rect_0") || add("P", 4, "S")) {
      lenses.back().aliases = {key("image_"), key("image_0")};  // The folders of its images.
      rectified = lenses.back().lens;
    }
    if (add("K_0", 3, "S_0")) {
      const Eigen::MatrixXd distortion = file.matrix(key("D_0"), 1, 5);
      lenses.back().lens.distortion.assign(distortion.data(), distortion.data() + 5);
      lenses.back().rectified = rectified;
    }
  }
  return lenses;
}

std::vector<NamedLens> lenses_in_document(std::string_view yaml) {
  const YamlValue root = YamlValue::parse(yaml);
  if (root.is_map()) {
    if (const std::optional<YamlValue> sensors = root.find("sensors"); sensors && sensors->is_map())
      sensors->fail("this describes a rig, not a lens", "Write the lens with 'rigfuse export --to opencv'");
    // Only the rig file's inline form has panoramas.
    const std::optional<YamlValue> model = root.find("model");
    if (model && model->is_single() && lens_model_named(model->text()) == CameraModel::equirectangular)
      return {{.lens = parse_inline_intrinsics(root)}};
  }
  return find_lenses(root);
}

std::vector<NamedLens> lenses_by_content(const std::filesystem::path& path) {
  std::string bytes = read_file(path);
  if (starts_as_zip(bytes)) return lenses_in_document(yaml_from_npz(bytes));
  const std::string text = decode_text(std::move(bytes));
  if (trim(text).starts_with('<')) return lenses_in_document(yaml_from_opencv_xml(text));
  if (is_colmap_cameras(text)) return parse_colmap_cameras(text);
  if (has_kitti_camera(text)) {
    if (std::vector<NamedLens> lenses = kitti_lenses(KittiCalibration(path)); !lenses.empty()) return lenses;
  }
  const std::string extension = extension_of(path);
  const bool is_ini =
      extension != ".yaml" && extension != ".yml" && extension != ".json" && has_ini_section(text);
  return lenses_in_document(is_ini ? yaml_from_ini(text) : text);
}

}  // namespace

bool is_lens_text(std::string_view text) {
  const std::string lower = lower_case(text);
  const auto has = [&](std::string_view word) { return lower.find(word) != std::string::npos; };
  return is_colmap_cameras(text) || has_kitti_camera(text) ||
         std::ranges::any_of(KeyNames{"camera matrix", "camera_matrix", "cameramatrix", "fx:", "fx=", "fx ="},
                             has);
}

std::vector<NamedLens> read_lenses(const std::filesystem::path& path) {
  std::vector<NamedLens> lenses = naming_file(path, [&] { return lenses_by_content(path); });
  // Kalibr and KITTI number their cameras even where there is one.
  NamedLens& first = lenses.front();
  const std::string stem = first.name.substr(0, first.name.find_last_not_of("0123456789") + 1);
  const bool is_numbered =
      stem != first.name && (stem == "cam" || stem == "P" || stem == "P_rect_" || stem == "K_");
  if (lenses.size() == 1 && !is_numbered) {
    first.aliases.push_back(first.name);
    first.name.clear();
  }
  return lenses;
}

std::filesystem::path lens_file_of(const std::filesystem::path& path) {
  if (std::error_code ignored; std::filesystem::exists(path, ignored)) return path;
  return path.string().substr(0, path.string().rfind('#'));
}

}  // namespace rigfuse
