#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "rigfuse/base/text.h"
#include "rigfuse/io/calibration/lens_keys.h"

namespace rigfuse {
namespace {

/// As opposed to the name of a product, which may stand under the same keys.
bool names_foreign_model(const std::string& name) {
  const auto is_in_name = [&](std::string_view word) { return name.find(word) != std::string::npos; };
  return std::ranges::count(KeyNames{"mei", "ds", "ucm", "eucm", "fov", "atan", "ocam", "ftheta"}, name) >
             0 ||
         std::ranges::any_of(
             KeyNames{"omnidir", "omniradtan", "scaramuzza", "sphere", "unified", "prism", "polynomial",
                      "brownconrady", "division", "fisheye62", "equisolid", "stereographic", "equirect"},
             is_in_name) ||
         name == "omni";
}

/// Files say these of the projection or of the library, with either kind of distortion.
bool leaves_distortion_open(std::string_view name) {
  return std::ranges::count(KeyNames{"", "pinhole", "opencv", "perspective", "none"}, name) > 0;
}

[[noreturn]] void refuse_lens_model(const YamlValue& value) {
  value.fail(
      excerpt(value.text()) + " is not a lens model that rigfuse has",
      "Calibrate as plumb_bob, rational_polynomial, radtan or equidistant, or with 'rigfuse intrinsics'");
}

/// With 0 for those that are left out, but none after the last that is given.
std::vector<double> named_coefficients(const CameraKeys& camera, KeyNames names) {
  std::vector<double> values;
  size_t given = 0;
  for (const std::string_view name : names) {
    const YamlValue* value = camera.single({name});
    values.push_back(value != nullptr ? value->number() : 0);
    if (value != nullptr) given = values.size();
  }
  values.resize(given);
  return values;
}

bool any_is_set(const std::vector<double>& values) {
  return std::ranges::any_of(values, [](double value) { return value != 0; });
}

std::vector<double> named_fisheye_coefficients(const CameraKeys& camera) {
  // VINS counts from k2, as Kannala and Brandt do.
  const bool starts_at_two = camera.single({"k1"}) == nullptr || camera.single({"mu"}) != nullptr;
  if (any_is_set(named_coefficients(camera, {"p1", "p2", "k6", starts_at_two ? "k6" : "k5"})))
    camera.map.fail("a fisheye has four radial coefficients, and this has others", "Name them k1 to k4");
  std::vector<double> values = starts_at_two ? named_coefficients(camera, {"k2", "k3", "k4", "k5"})
                                             : named_coefficients(camera, {"k1", "k2", "k3", "k4"});
  values.resize(4);
  return values;
}

std::vector<double> named_opencv_coefficients(const CameraKeys& camera) {
  if ((camera.single({"p1"}) == nullptr) != (camera.single({"p2"}) == nullptr))
    camera.map.fail("there is only one of 'p1' and 'p2'", "Give both, or neither");
  if (const YamlValue* k4 = camera.single({"k4"});
      k4 != nullptr && k4->number() != 0 && camera.single({"k5"}) == nullptr) {
    k4->fail("without k5 and k6, this is not OpenCV's k4",
             "Add them if it is. For a fisheye, give k1 to k4 and 'model: fisheye'");
  }
  std::vector<double> values = named_coefficients(
      camera, {"k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6", "s1", "s2", "s3", "s4", "taux", "tauy"});
  for (const size_t count : {4, 5, 8, 12, 14}) {
    if (count < values.size()) continue;
    values.resize(count);
    break;
  }
  return values;
}

void refuse_unread_distortion(const CameraKeys& camera) {
  for (const std::vector<LensKey>* keys : {&camera.keys, &camera.outer}) {
    for (const LensKey& key : *keys) {
      const auto is_in_name = [&](std::string_view word) { return key.name.find(word) != std::string::npos; };
      if (!std::ranges::any_of(KeyNames{"dist", "coef", "radial", "kc"}, is_in_name) ||
          is_in_name("distance") ||
          (key.value.is_single() ? split_words(key.value.text()).size() < 4
                                 : keys != &camera.keys && key.value.is_map()))
        continue;
      key.value.fail("rigfuse cannot tell the order of these coefficients, or whose they are",
                     "List them beside the camera matrix as 'distortion_coefficients: [k1, k2, p1, p2, k3]'");
    }
  }
}

}  // namespace

std::string stated_lens_model(const CameraKeys& camera) {
  std::string model;
  const auto add = [&](const YamlValue& value, const std::string& name) {
    if (!leaves_distortion_open(model) && !leaves_distortion_open(name) &&
        lens_model_named(name) != lens_model_named(model))
      value.fail(fmt::format("this contradicts the model '{}' that the file also names", model),
                 "Remove one");
    if (model.empty() || !leaves_distortion_open(name)) model = name;
  };
  for (const std::string_view key :
       {"distortionmodel", "distortiontype", "distmodel", "modeltype", "cameramodel", "model", "cameratype",
        "type", "lensmodel", "lenstype", "lens", "projectionmodel", "projectiontype", "projection",
        "calibrationmodel", "calibrationtype", "distortion"}) {
    const YamlValue* value = camera.shared({key});
    if (value == nullptr) continue;
    const std::string name = bare_name(value->text());
    const std::optional<CameraModel> known = lens_model_named(name);
    if (known && known != CameraModel::equirectangular) {
      add(*value, name);
    } else if (names_foreign_model(name) || (key.starts_with("dist") && key != "distortion")) {
      refuse_lens_model(*value);
    } else if (name.find("fisheye") != std::string::npos) {
      add(*value, "fisheye");
    }
  }
  const YamlValue* mirror = camera.list({"xi"}) != nullptr ? camera.list({"xi"}) : camera.single({"xi"});
  if (mirror != nullptr && (mirror->is_list() ? any_is_set(mirror->numbers()) : mirror->number() != 0))
    mirror->fail("this belongs to an omnidirectional model, which rigfuse lacks",
                 "Calibrate it as a fisheye");
  // VINS's 'fisheye' only switches a mask on.
  const YamlValue* flag =
      camera.shared({"fisheyemodel", "isfisheye", "usefisheye", "usefisheyemodel", "fisheye"});
  if (flag != nullptr && camera.shared({"modeltype"}) == nullptr) {
    const bool is_set = flag->one_of({"0", "1", "false", "true", "no", "yes", "0.0", "1.0"}) % 2 == 1;
    if (is_set || leaves_distortion_open(model)) add(*flag, is_set ? "fisheye" : "radtan");
  }
  // To Kalibr, a fisheye is a pinhole too.
  return model == "pinhole" && camera.single({"cameramodel"}) != nullptr &&
                 camera.list({"intrinsics"}) != nullptr
             ? ""
             : model;
}

void read_distortion(const CameraKeys& camera, const std::string& model, NamedLens& entry) {
  // A sensor tilted by a degree gives about this. Larger third and fourth terms are likelier a fisheye's.
  constexpr double kLargestTangential = 0.01;
  bool is_fisheye = lens_model_named(model) == CameraModel::fisheye;
  const YamlValue* list = camera.list(kDistortionKeys);
  std::vector<double> values;
  if (list != nullptr || camera.single({"d0"}) != nullptr) {
    values = list != nullptr ? parse_coefficients(*list)
                             : named_coefficients(camera, {"d0", "d1", "d2", "d3", "d4"});
    if (list == nullptr && values.size() < 4) values.resize(4);
    entry.is_model_guessed = model.empty() && values.size() == 4 && any_is_set(values);
    if (entry.is_model_guessed)
      is_fisheye = std::max(std::abs(values[2]), std::abs(values[3])) > kLargestTangential;
  } else if (camera.single({"k1", "k2"}) != nullptr) {
    entry.is_model_guessed =
        model.empty() && camera.single({"p1", "p2", "k6"}) == nullptr && camera.single({"k4"}) != nullptr;
    is_fisheye = is_fisheye || entry.is_model_guessed;
    values = is_fisheye ? named_fisheye_coefficients(camera) : named_opencv_coefficients(camera);
  } else {
    refuse_unread_distortion(camera);
    entry.lacks_distortion = is_fisheye || !leaves_distortion_open(model) || model.empty();
  }
  set_distortion(entry.lens, is_fisheye ? "fisheye" : "opencv", values);
  if (is_fisheye && values.empty()) entry.lens.distortion.resize(4);
}

}  // namespace rigfuse
