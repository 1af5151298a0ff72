#pragma once

#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

#include "rigfuse/io/calibration/intrinsics_file.h"
#include "rigfuse/io/yaml.h"

namespace rigfuse {

struct LensKey {
  /// As `bare_name` gives it.
  std::string name;
  /// Of a matrix, its `data`.
  YamlValue value;
};

using KeyNames = std::initializer_list<std::string_view>;

inline const KeyNames kCameraMatrixKeys = {"cameramatrix", "k",         "cameramat", "mtx", "intrinsicmatrix",
                                           "intrinsics",   "intrinsic", "cm",        "m",   "arr0"};
inline const KeyNames kFocalLengthKeys = {"fx", "mu", "fu", "focallengthx"};
inline const KeyNames kCenterKeys = {"cx", "u0", "cu", "ppx", "principalpointx"};
inline const KeyNames kDistortionKeys = {"distortioncoefficients",
                                         "d",
                                         "distortioncoeffs",
                                         "distcoeffs",
                                         "distcoeff",
                                         "dist",
                                         "distortion",
                                         "distortioncoefficient",
                                         "distortioncoeff",
                                         "distcoefs",
                                         "distcoef",
                                         "distcoefficients",
                                         "distortionparameters",
                                         "distortionparams",
                                         "coeffs",
                                         "coefficients",
                                         "d1",
                                         "arr1"};

/// The keys that describe one camera, among those of a map that may describe several.
struct CameraKeys {
  const YamlValue& map;
  const std::vector<LensKey>& keys;
  /// Those of the maps around it, the nearest first.
  const std::vector<LensKey>& outer;
  /// What its keys begin or end with, as in M2 and D2, or LEFT.K and LEFT.D.
  std::string label;

  /// These give the value under the first of the names that there is, or null.
  [[nodiscard]] const YamlValue* list(KeyNames names) const;
  [[nodiscard]] const YamlValue* single(KeyNames names) const;
  /// For what cameras may have in common: its own, else the map's, else that of a map around it.
  [[nodiscard]] const YamlValue* shared(KeyNames names, bool is_list = false) const;
};

/// What the keys call the lens's model. Empty if they do not say. Throws on one that rigfuse lacks.
std::string stated_lens_model(const CameraKeys& camera);

/// Sets the model and the coefficients. `model` is the stated one.
void read_distortion(const CameraKeys& camera, const std::string& model, NamedLens& entry);

NamedLens read_camera_keys(const CameraKeys& camera);

/// Every camera in a document, at any depth.
std::vector<NamedLens> find_lenses(const YamlValue& root);

}  // namespace rigfuse
