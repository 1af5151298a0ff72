#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "rigfuse/rig/rig.h"

namespace rigfuse {

class YamlValue;

struct NamedLens {
  /// Such as Kalibr's "cam0" or KITTI's "P2"; empty in a file for one camera.
  std::string name;
  std::string topic;
  /// Its size is 0 where the file gives none.
  Intrinsics lens;
  /// What else the file calls this camera.
  std::vector<std::string> aliases;
  /// "left" or "right", where only its place in the file says so.
  std::string side;
  /// The lens of its rectified images.
  std::optional<Intrinsics> rectified;
  bool is_model_guessed = false;
  bool lacks_distortion = false;
  /// How many pixels a skew, which no model has, would move the image's edge.
  double skew_shift = 0;
};

/// Of any file that docs/formats.md lists. At least one.
std::vector<NamedLens> read_lenses(const std::filesystem::path& path);

/// For a file whose extension does not tell.
bool is_lens_text(std::string_view text);

/// `path` without the # and the name that pick a lens in it.
std::filesystem::path lens_file_of(const std::filesystem::path& path);

/// Gives `sensor` its lens from a file, with all that had to be assumed. Among several: the one that `path`
/// names after a #, or that goes with the sensor's topic, name or data.
void load_intrinsics(const std::filesystem::path& path, Sensor& sensor);

/// That lens alone.
Intrinsics read_intrinsics(const std::filesystem::path& path, const Sensor& sensor = {});

/// Moves a camera's `model` into its lens. Returns whether it had one.
bool apply_lens_model(Sensor& sensor, Intrinsics& lens);

/// What the file leaves open. `sensor` is empty where the lens is not in a rig.
std::vector<Warning> doubts_about(const NamedLens& entry, const std::string& sensor);
/// The one of them that images can settle.
Warning lens_model_doubt(const Intrinsics& lens, const std::string& sensor);
/// Takes that one, of `camera` as it was read, out of `warnings`.
void drop_lens_model_doubt(std::vector<Warning>& warnings, const Sensor& camera);

/// The topic that the sensor names, listens to, or has in its bag. Empty for files.
std::string topic_of(const Sensor& sensor);

/// Only the letters, in lower case, and the digits: "Kannala-Brandt" and "KANNALA_BRANDT" are one name.
std::string bare_name(std::string_view name);

/// From our name for it, or another tool's.
std::optional<CameraModel> lens_model_named(std::string_view name);

/// Sets the model and the coefficients. Returns whether it knows that name.
bool set_distortion(Intrinsics& lens, std::string_view model, std::vector<double> coefficients);

/// A list of any length, so it throws on decimal commas, which only make it longer.
std::vector<double> parse_coefficients(const YamlValue& value);

/// The rig file's inline form.
Intrinsics parse_inline_intrinsics(const YamlValue& value);
std::string format_inline_intrinsics(const Intrinsics& lens, size_t indent);

}  // namespace rigfuse
