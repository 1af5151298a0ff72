#include <fmt/format.h>

#include <algorithm>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/calibration/lens_keys.h"

namespace rigfuse {
namespace {

constexpr int kDeepestLens = 8;
/// YAML's aliases let a small file have any number.
constexpr size_t kMostLensFileKeys = 20'000;
/// No tool puts more cameras into one map's keys.
constexpr size_t kMostCameraLabels = 64;

/// A map that only sorts one camera's keys.
bool is_key_group(const std::string& name) {
  const KeyNames others = {"projectionparameters", "param",     "params", "parameters",
                           "resolution",           "imagesize", "size",   "image"};
  return std::ranges::any_of(std::initializer_list<KeyNames>{kCameraMatrixKeys, kDistortionKeys, others},
                             [&](KeyNames names) { return std::ranges::count(names, name) > 0; });
}

/// What `name` has before or after one of `known`.
std::vector<std::string> labels_in(const std::string& name, KeyNames known) {
  std::vector<std::string> labels;
  for (const std::string_view word : known) {
    if (name.starts_with(word)) labels.push_back(name.substr(word.size()));
    if (name.ends_with(word)) labels.push_back(name.substr(0, name.size() - word.size()));
  }
  return labels;
}

std::string side_of_label(const std::string& label) {
  if (label == "l" || label == "1" || label == "camera1") return "left";
  return label == "r" || label == "2" || label == "camera2" ? "right" : "";
}

/// The key that shows that there is a camera of this label, or null.
const YamlValue* camera_key(const CameraKeys& camera) {
  if (const YamlValue* matrix = camera.list(kCameraMatrixKeys);
      matrix != nullptr && !matrix->items().empty()) {
    const std::string name = bare_name(matrix->key());
    const bool is_plain = camera.label.empty() && name != "m" && name != "cm" && name != "arr0";
    const bool is_of_pair =
        !side_of_label(camera.label).empty() || camera.label == "left" || camera.label == "right";
    return is_plain || is_of_pair || camera.list(kDistortionKeys) != nullptr ? matrix : nullptr;
  }
  const bool is_spread = std::ranges::any_of(KeyNames{"std", "err", "sigma"}, [&](std::string_view word) {
    return camera.label.find(word) != std::string::npos;
  });
  return camera.single(kCenterKeys) != nullptr && !is_spread ? camera.single(kFocalLengthKeys) : nullptr;
}

class LensSearch {
 public:
  std::vector<NamedLens> lenses;

  void search(const YamlValue& value, const std::string& path, const std::vector<LensKey>& outer, int depth) {
    if (depth > kDeepestLens) return;
    if (value.is_list()) {
      for (size_t index = 0; const YamlValue& item : value.items()) {
        if (!item.is_map()) break;
        search(item, fmt::format("{}{}", path, index++), outer, depth + 1);
      }
    }
    if (!value.is_map()) return;
    std::vector<LensKey> keys;
    add_keys(value, keys, depth);
    add_cameras({value, keys, outer, ""}, path);
    std::vector<LensKey> around = keys;
    for (const LensKey& key : outer) around.push_back(key);
    for (const LensKey& key : keys)
      search(key.value, path.empty() ? key.value.key() : path + "." + key.value.key(), around, depth + 1);
  }

  void add_keys(const YamlValue& map, std::vector<LensKey>& keys, int depth) {
    count_key(map);
    for (const YamlValue& entry : map.entries()) {
      count_key(entry);
      const std::string name = bare_name(entry.key());
      if (!entry.is_single() && !entry.is_list() && !entry.is_map()) {
        if (parse_number(entry.key()))
          entry.fail("this looks like the end of a number with a decimal comma",
                     "Write decimals with a point");
        continue;
      }
      if (const std::optional<YamlValue> data = entry.is_map() ? entry.find("data") : std::nullopt;
          data && data->is_list()) {
        keys.push_back({name, data->with_key(entry.key())});
      } else if (entry.is_map() && is_key_group(name) && depth < kDeepestLens) {
        add_keys(entry, keys, depth + 1);
      } else {
        keys.push_back({name, entry});
      }
    }
  }

 private:
  void count_key(const YamlValue& place) {
    if (++keys_seen_ > kMostLensFileKeys)
      place.fail(fmt::format("there are over {} keys", kMostLensFileKeys),
                 "Put the lens in a file of its own");
  }

  void add_cameras(const CameraKeys& all, const std::string& path) {
    std::vector<std::string> labels = {""};
    for (const LensKey& key : all.keys) {
      for (const std::string& label :
           labels_in(key.name, key.value.is_list() ? kCameraMatrixKeys : kFocalLengthKeys)) {
        if (label != "cam" && label != "camera" && std::ranges::count(labels, label) == 0)
          labels.push_back(label);
      }
      if (labels.size() > kMostCameraLabels)
        all.map.fail("there are too many matrices", "Put the lens in a file of its own");
    }
    std::vector<const YamlValue*> taken;
    const size_t first = lenses.size();
    for (const std::string& label : labels) {
      const CameraKeys camera{all.map, all.keys, all.outer, label};
      const YamlValue* key = camera_key(camera);
      if (key == nullptr || std::ranges::count(taken, key) > 0) continue;
      taken.push_back(key);
      NamedLens& entry = lenses.emplace_back(read_camera_keys(camera));
      const std::string own = label.empty() ? "" : key->is_list() ? key->key() : label;
      entry.name = fmt::format("{}{}{}", path, path.empty() || own.empty() ? "" : ".", own);
      if (entry.name.empty()) entry.name = "camera";
      entry.aliases.push_back(own.empty() ? all.map.key() : own);
      entry.aliases.push_back(label);
      entry.side = side_of_label(label);
    }
    // Only of a pair is the first the left.
    for (size_t i = first; taken.size() != 2 && i < lenses.size(); ++i) lenses[i].side.clear();
  }

  size_t keys_seen_ = 0;
};

}  // namespace

std::vector<NamedLens> find_lenses(const YamlValue& root) {
  LensSearch search;
  search.search(root, "", {}, 0);
  if (!search.lenses.empty()) return search.lenses;
  if (root.is_map()) {
    // These throw a closer cause, if there is one.
    std::vector<LensKey> keys;
    search.add_keys(root, keys, 0);
    const std::vector<LensKey> none;
    const CameraKeys camera{root, keys, none, ""};
    stated_lens_model(camera);
    if (camera.single(kFocalLengthKeys) != nullptr) read_camera_keys(camera);
  }
  throw Error("it holds no lens: there is no 'camera_matrix', nor 'fx', 'fy', 'cx' and 'cy'",
              "Name a camera's calibration file, of a kind that the manual lists");
}

}  // namespace rigfuse
