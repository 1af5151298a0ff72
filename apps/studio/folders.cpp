#include "folders.h"

#include <algorithm>

#include "rigfuse/base/error.h"
#include "rigfuse/io/calibration/rig_file.h"
#include "rigfuse/io/glob.h"
#include "rigfuse/io/live/address.h"
#include "rigfuse/io/yaml.h"

namespace rigfuse::studio {

namespace fs = std::filesystem;

Folders::Folders(const std::vector<fs::path>& roots) {
  for (const fs::path& root : roots.empty() ? std::vector{fs::current_path()} : roots)
    roots_.push_back(fs::canonical(root));
}

void Folders::allow(const Rig& rig) {
  std::vector<fs::path> named = rig.inputs();
  named.insert(named.begin(), rig.file);
  for (const fs::path& path : named) {
    if (path.empty() || live_address(path)) continue;
    for (const fs::path& match : expand_glob(path)) {
      const fs::path real = fs::canonical(match);
      const fs::path folder = fs::is_directory(real) ? real : real.parent_path();
      if (std::ranges::count(roots_, folder) == 0) roots_.push_back(folder);
    }
  }
}

fs::path Folders::checked(const fs::path& path) const {
  // The second pass follows a link that the first has brought to light, as in "missing/../link".
  fs::path real = fs::weakly_canonical(fs::weakly_canonical(home() / path));
  const auto holds = [&](const fs::path& root) {
    return std::ranges::mismatch(root, real).in1 == root.end();
  };
  if (path.native().find('\0') != std::string::npos || std::ranges::none_of(roots_, holds)) {
    throw Forbidden(path.string() + " is outside the studio's folders. Start it with --folder for that one.");
  }
  return real;
}

void Folders::check_data(const fs::path& path) const {
  static_cast<void>(checked(path));
  for (const fs::path& file : files_named_by(path)) static_cast<void>(checked(file));
}

Rig Folders::parse_rig(const std::string& text, const fs::path& file) const {
  naming_file(file, [&] {
    const auto check = [&](const std::optional<YamlValue>& value) {
      if (!value || value->is_map() || live_address(value->text())) return;
      const std::string name = value->text();
      check_data(file.parent_path() / name);
      // What follows a # picks a camera within a file.
      if (name.find('#') != std::string::npos)
        check_data(file.parent_path() / name.substr(0, name.rfind('#')));
    };
    const YamlValue root = YamlValue::parse(text);
    for (const YamlValue& sensor : root.at("sensors").entries()) {
      check(sensor.find("data"));
      for (const char* key : {"intrinsics", "timestamps", "mask", "calibration", "nmea"}) {
        const std::optional<YamlValue> value = sensor.find(key);
        if (value && !value->is_map() && live_address(value->text()))
          value->fail("this must be a file", "Name one");
        check(value);
      }
    }
    // A topic of the sensors' bag is named like a path that is not there.
    const std::optional<YamlValue> trajectory = root.find("trajectory");
    const std::optional<YamlValue> poses =
        trajectory && trajectory->is_map() ? trajectory->find("data") : trajectory;
    if (poses && !expand_glob(file.parent_path() / poses->text()).empty()) check(poses);
  });
  return parse_rig_text(text, file);
}

}  // namespace rigfuse::studio
