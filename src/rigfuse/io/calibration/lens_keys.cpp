#include "rigfuse/io/calibration/lens_keys.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace rigfuse {
namespace {

const YamlValue* find_lens_key(const std::vector<LensKey>& keys, const std::string& label, KeyNames names,
                               bool is_list) {
  for (const std::string_view view : names) {
    const std::string name(view);
    for (const LensKey& key : keys) {
      if (!(is_list ? key.value.is_list() : key.value.is_single()) ||
          key.name.find(name) == std::string::npos)
        continue;
      if (key.name == label + name || key.name == name + label ||
          (label.empty() && (key.name == "cam" + name || key.name == "camera" + name)))
        return &key.value;
    }
  }
  return nullptr;
}

void read_camera_matrix(const YamlValue& matrix, Intrinsics& lens, double& skew) {
  if (const std::vector<double> k = matrix.numbers();
      k.size() == 4 && bare_name(matrix.key()).ends_with("intrinsics")) {
    lens = {.fx = k[0], .fy = k[1], .cx = k[2], .cy = k[3]};
    return;
  }
  std::vector<double> k = matrix.numbers(9);
  // Open3D lists it by columns. So does MATLAB, but that also counts pixels from 1.
  if (matrix.key() == "intrinsic_matrix" && k[2] == 0 && k[5] == 0)
    k = {k[0], k[3], k[6], k[1], k[4], k[7], 0, 0, k[8]};
  if (k[3] != 0 || k[6] != 0 || k[7] != 0 || (k[8] != 1 && k[8] != 0))
    matrix.fail("this is not [fx, 0, cx, 0, fy, cy, 0, 0, 1]", "Write it row by row");
  lens = {.fx = k[0], .fy = k[4], .cx = k[2], .cy = k[5]};
  skew = k[1];
}

void read_image_size(const CameraKeys& camera, Intrinsics& lens) {
  const auto pair_under = [&](KeyNames names) {
    const YamlValue* value = camera.shared(names, true);
    std::vector<YamlValue> sides = value != nullptr ? value->items() : std::vector<YamlValue>();
    if (sides.size() != 2 || !sides[0].is_single()) sides.clear();
    return sides;
  };
  const auto set_size = [&](const YamlValue& width, const YamlValue& height) {
    lens.width = width.integer(1, INT16_MAX);
    lens.height = height.integer(1, INT16_MAX);
  };
  const YamlValue* width = camera.shared({"imagewidth", "imgdistw", "imgwidth", "width"});
  const YamlValue* height = camera.shared({"imageheight", "imgdisth", "imgheight", "height"});
  if (const std::vector<YamlValue> sides = pair_under({"resolution", "imagesize", "imgsize", "framesize"});
      !sides.empty()) {
    set_size(sides[0], sides[1]);
  } else if (width != nullptr) {
    if (height == nullptr) width->fail("there is a width and no height", "Add 'image_height'");
    set_size(*width, *height);
  } else if (const std::vector<YamlValue> vague = pair_under({"size", "dim"});
             !vague.empty() && vague[0].number() > lens.cx) {  // A smaller one is the board's.
    set_size(vague[0], vague[1]);
  }
}

std::optional<Intrinsics> read_rectified_lens(const CameraKeys& camera, const Intrinsics& raw) {
  const YamlValue* matrix = camera.list(
      {"projectionmatrix", "p", "projection", "newcameramatrix", "newcameramtx", "newmtx", "newk", "knew"});
  const std::vector<double> p = matrix != nullptr ? matrix->numbers() : std::vector<double>();
  const size_t row = p.size() / 3;
  // Drivers leave it at zero, and one with a rotation in it is no lens.
  if ((p.size() != 9 && p.size() != 12) || p[0] <= 0 || p[row + 1] <= 0 || p[row] != 0 || p[2 * row] != 0)
    return {};
  return Intrinsics{CameraModel::opencv, raw.width, raw.height, p[0], p[row + 1], p[2], p[row + 2], {}};
}

/// An echoed CameraInfo describes the whole sensor, of which the images may be a binned part.
void apply_binning_and_region(const CameraKeys& camera, Intrinsics& lens) {
  const YamlValue* binning = camera.single({"binningx"});
  const std::optional<YamlValue> region = camera.map.find("roi");
  if (binning == nullptr || !region || !region->is_map()) return;
  const auto side = [&](const char* key) { return region->at(key).integer(0, INT16_MAX); };
  const bool has_region = side("width") > 0 && side("height") > 0;
  const int across = std::max(binning->integer(0, INT16_MAX), 1);
  const int down = std::max(camera.map.at("binning_y").integer(0, INT16_MAX), 1);
  lens.width = (has_region ? side("width") : lens.width) / across;
  lens.height = (has_region ? side("height") : lens.height) / down;
  lens.fx /= across;
  lens.fy /= down;
  lens.cx = (lens.cx - side("x_offset") + 0.5) / across - 0.5;
  lens.cy = (lens.cy - side("y_offset") + 0.5) / down - 0.5;
}

}  // namespace

const YamlValue* CameraKeys::list(KeyNames names) const { return find_lens_key(keys, label, names, true); }

const YamlValue* CameraKeys::single(KeyNames names) const { return find_lens_key(keys, label, names, false); }

const YamlValue* CameraKeys::shared(KeyNames names, bool is_list) const {
  const YamlValue* value = find_lens_key(keys, label, names, is_list);
  if (value == nullptr) value = find_lens_key(keys, "", names, is_list);
  return value != nullptr ? value : find_lens_key(outer, "", names, is_list);
}

NamedLens read_camera_keys(const CameraKeys& camera) {
  const std::string model = stated_lens_model(camera);
  const auto needed = [&](KeyNames names) {
    const YamlValue* value = camera.single(names);
    if (value == nullptr) camera.map.fail(fmt::format("'{}' is missing", *names.begin()), "Add it");
    return value->number();
  };
  NamedLens entry;
  Intrinsics& lens = entry.lens;
  double skew = 0;
  if (const YamlValue* matrix = camera.list(kCameraMatrixKeys)) {
    read_camera_matrix(*matrix, lens, skew);
  } else {
    lens = {.fx = needed(kFocalLengthKeys),
            .fy = needed({"fy", "mv", "fv", "focallengthy"}),
            .cx = needed(kCenterKeys),
            .cy = needed({"cy", "v0", "cv", "ppy", "principalpointy"})};
    if (const YamlValue* value = camera.single({"skew"})) skew = value->number();
  }
  read_image_size(camera, lens);
  read_distortion(camera, model, entry);
  if (const YamlValue* guessed = camera.single({"modelguessed"}))
    entry.is_model_guessed = guessed->one_of({"false", "true"}) == 1;
  entry.rectified = read_rectified_lens(camera, lens);
  apply_binning_and_region(camera, lens);
  if (entry.rectified) apply_binning_and_region(camera, *entry.rectified);

  Intrinsics sized = lens;
  if (lens.width == 0) sized.width = sized.height = INT16_MAX;
  if (const std::optional<Flaw> flaw = sized.flaw()) camera.map.fail(flaw->cause, flaw->remedy);
  if (std::abs(lens.cx) < 1 && std::abs(lens.cy) < 1) {
    camera.map.fail(fmt::format("the centre is at ({}, {})", lens.cx, lens.cy),
                    "Give fx, fy, cx and cy in pixels, from the top left corner");
  }
  entry.skew_shift = std::abs(skew) * std::max(std::abs(lens.cy), lens.height - lens.cy) / lens.fy;
  if (std::abs(skew) >= 1 && entry.skew_shift >= 1) {
    camera.map.fail(
        fmt::format("the skew of {} moves the image's edge by {:.1f} px, and rigfuse's models have none",
                    skew, entry.skew_shift),
        "Calibrate without skew, as 'rigfuse intrinsics' does");
  }
  if (const YamlValue* topic = camera.single({"rostopic", "imagetopic", "topic"}))
    entry.topic = topic->text();
  for (const std::string_view key : {"name", "sensorname", "frameid"}) {
    if (const YamlValue* name = camera.single({key})) entry.aliases.push_back(name->text());
  }
  return entry;
}

}  // namespace rigfuse
