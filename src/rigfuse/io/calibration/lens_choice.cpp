#include <fmt/format.h>

#include <algorithm>
#include <functional>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/calibration/export_formats.h"
#include "rigfuse/io/calibration/intrinsics_file.h"
#include "rigfuse/io/live/address.h"
#include "rigfuse/io/ros/bag_source.h"
#include "rigfuse/io/ros/rectification.h"

namespace rigfuse {
namespace {

using Lenses = std::vector<NamedLens>;

/// Null unless there is exactly one.
const NamedLens* only_lens(const Lenses& lenses, const std::function<bool(const NamedLens&)>& fits) {
  return std::ranges::count_if(lenses, fits) == 1 ? &*std::ranges::find_if(lenses, fits) : nullptr;
}

const NamedLens* lens_called(const Lenses& lenses, const std::string& name) {
  // OpenCV's files can hold only identifiers.
  const auto is_name = [wanted = lower_case(identifier(name))](const std::string& other) {
    return !other.empty() && lower_case(identifier(other)) == wanted;
  };
  const NamedLens* found = only_lens(lenses, [&](const NamedLens& entry) { return is_name(entry.name); });
  return found != nullptr ? found : only_lens(lenses, [&](const NamedLens& entry) {
    return std::ranges::any_of(entry.aliases, is_name);
  });
}

std::string rooted_topic(std::string_view topic) {
  return fmt::format("{}{}", topic.starts_with('/') ? "" : "/", without_transport(topic));
}

/// By the topic itself, or else by its namespace: /cam0/image_raw and /cam0/image_color are one camera.
const NamedLens* lens_on_topic(const Lenses& lenses, const std::string& topic) {
  for (const bool by_namespace : {false, true}) {
    const auto part = [&](std::string_view name) {
      const std::string rooted = rooted_topic(name);
      return by_namespace ? rooted.substr(0, rooted.rfind('/')) : rooted;
    };
    const NamedLens* found = only_lens(lenses, [&](const NamedLens& entry) {
      return !entry.topic.empty() && !part(topic).empty() && part(entry.topic) == part(topic);
    });
    if (found != nullptr) return found;
  }
  return nullptr;
}

/// "left", "right", or empty if the name says neither or both.
std::string side_in_name(const std::string& name) {
  const std::vector<std::string> words = words_of_name(name);
  const bool is_left = std::ranges::count(words, "left") > 0;
  if (is_left == (std::ranges::count(words, "right") > 0)) return "";
  return is_left ? "left" : "right";
}

struct LensChoice {
  const NamedLens* entry = nullptr;
  /// Why it was taken, where that is no proof.
  std::string reason;
};

LensChoice choose_lens(const Lenses& lenses, const Sensor& sensor) {
  const auto is_like_first = [&](const NamedLens& entry) {
    return entry.lens == lenses[0].lens && entry.rectified == lenses[0].rectified;
  };
  if (std::ranges::all_of(lenses, is_like_first)) return {lenses.data()};
  const std::string topic = topic_of(sensor);
  if (const NamedLens* found = topic.empty() ? nullptr : lens_on_topic(lenses, topic)) return {found};
  // As far up as image_02/data/*.png has its camera.
  constexpr size_t kFolderLevels = 3;
  std::vector<std::string> clues = {sensor.name};
  for (std::filesystem::path place = sensor.data; place.has_relative_path() && clues.size() <= kFolderLevels;
       place = place.parent_path()) {
    if (place.has_filename()) clues.push_back(place.filename().string());
  }
  for (const std::string& clue : clues) {
    const NamedLens* named = lens_called(lenses, clue);
    const NamedLens* mentioned =
        only_lens(lenses, [part = "/" + identifier(clue) + "/"](const NamedLens& entry) {
          return (rooted_topic(entry.topic) + "/").find(part) != std::string::npos;
        });
    if (named != nullptr && mentioned != nullptr && named != mentioned) return {};
    const NamedLens* found = named != nullptr ? named : mentioned;
    if (found == nullptr) continue;
    return {found,
            topic.empty() || found->topic.empty()
                ? ""
                : fmt::format("by its name, although that is for {} and not for {}", found->topic, topic)};
  }
  for (const std::string& clue : {sensor.name, topic, sensor.data.filename().string()}) {
    const std::string side = side_in_name(clue);
    if (side.empty()) continue;
    return {only_lens(lenses,
                      [&](const NamedLens& entry) {
                        return entry.side == side || side_in_name(entry.name) == side;
                      }),
            fmt::format("as the {} camera", side)};
  }
  return {};
}

[[noreturn]] void refuse_lens_choice(const std::filesystem::path& file, const Lenses& lenses,
                                     const std::string& wanted) {
  if (lenses[0].name.empty())
    throw Error(file, fmt::format("its one camera is not called '{}'", wanted), "Remove the # and that name");
  std::vector<std::string> names;
  for (const NamedLens& entry : lenses) names.push_back(entry.name);
  throw Error(file,
              fmt::format("it has the cameras {}, and none is clearly '{}'", list_in_words(names), wanted),
              fmt::format("Choose one, as in 'intrinsics: {}#{}'", file.filename().string(), names.front()));
}

/// A file describes the raw images, whichever the sensor has.
void apply_rectification(Sensor& sensor, NamedLens& entry) {
  const Intrinsics& raw = entry.lens;
  const Intrinsics straight = entry.rectified.value_or(
      Intrinsics{CameraModel::opencv, raw.width, raw.height, raw.fx, raw.fy, raw.cx, raw.cy, {}});
  Intrinsics padded = straight;
  padded.distortion.resize(raw.distortion.size());
  if (raw.model == CameraModel::equirectangular || (raw == padded && !entry.lacks_distortion)) return;
  const Rectification state = rectification_of(sensor);
  const auto say = [&](std::string_view text) {
    sensor.assumptions.push_back(make_warning(WarningCode::assumed_rectified,
                                              fmt::format("The images of '{}' {}", sensor.name, text),
                                              sensor.name));
  };
  if (state == Rectification::unclear && raw != padded)
    say("may be rectified, by their name, but the lens file's distortion is applied. Say which with "
        "'rectified: true' or 'rectified: false'.");
  if (state != Rectification::rectified) return;
  if (raw != padded && !entry.rectified) {
    say("count as rectified, and the lens file has no projection matrix, so its camera matrix is used "
        "without distortion. If they were given another, put that inline. If they are raw, say 'rectified: "
        "false'.");
  } else if (raw != padded && !sensor.rectified) {
    say("are rectified, by their name, so the lens file's projection matrix is used, without distortion. "
        "Confirm that with 'rectified: true', or say 'rectified: false'.");
  }
  entry = {.lens = straight};
}

std::string lens_subject(const std::string& sensor) {
  return sensor.empty() ? "The lens" : fmt::format("The lens of '{}'", sensor);
}

}  // namespace

std::string topic_of(const Sensor& sensor) {
  if (!sensor.topic.empty() || sensor.data.empty()) return sensor.topic;
  if (const std::optional<LiveAddress> address = live_address(sensor.data))
    return address->kind == LiveAddress::Kind::udp ? "" : address->place;
  const std::shared_ptr<const Bag> bag = Bag::open(sensor.data);
  return bag ? topic_for(*bag, sensor).name : "";
}

Warning lens_model_doubt(const Intrinsics& lens, const std::string& sensor) {
  return make_warning(WarningCode::ambiguous_lens,
                      fmt::format("{} has four coefficients and no stated model, so they may be OpenCV's k1 "
                                  "k2 p1 p2 or a fisheye's k1 to k4. "
                                  "It is read as {}. Say which with 'model: opencv' or 'model: fisheye' "
                                  "beside the camera's 'intrinsics'.",
                                  lens_subject(sensor), name_of(lens.model)),
                      sensor);
}

void drop_lens_model_doubt(std::vector<Warning>& warnings, const Sensor& camera) {
  if (!camera.is_lens_model_guessed || !camera.intrinsics) return;
  const Warning doubt = lens_model_doubt(*camera.intrinsics, camera.name);
  std::erase_if(warnings, [&](const Warning& warning) { return warning.message == doubt.message; });
}

std::vector<Warning> doubts_about(const NamedLens& entry, const std::string& sensor) {
  // Corners are not found more exactly.
  constexpr double kNegligibleShift = 0.1;
  std::vector<Warning> doubts;
  const auto add = [&](std::string_view text) {
    doubts.push_back(
        make_warning(WarningCode::ambiguous_lens, fmt::format("{} {}", lens_subject(sensor), text), sensor));
  };
  if (entry.is_model_guessed) doubts.push_back(lens_model_doubt(entry.lens, sensor));
  if (entry.lacks_distortion)
    add("has no distortion in its file, and is taken to have none. If that is right, add 'distortion: []' "
        "there.");
  if (entry.skew_shift > kNegligibleShift)
    add(fmt::format("has a skew, which is left out. That moves the image's edge by {:.2f} px.",
                    entry.skew_shift));
  return doubts;
}

void load_intrinsics(const std::filesystem::path& path, Sensor& sensor) {
  const std::filesystem::path file = lens_file_of(path);
  const Lenses lenses = read_lenses(file);
  const std::string wanted = file == path ? sensor.name : path.string().substr(file.string().size() + 1);
  const LensChoice choice =
      file == path ? choose_lens(lenses, sensor) : LensChoice{lens_called(lenses, wanted)};
  if (choice.entry == nullptr) refuse_lens_choice(file, lenses, wanted);
  NamedLens entry = *choice.entry;
  if (!choice.reason.empty()) {
    sensor.assumptions.push_back(make_warning(
        WarningCode::ambiguous_lens,
        fmt::format(
            "'{0}' takes the lens {1} of {2}, {3}. Confirm that with 'intrinsics: {2}#{1}', or name another.",
            sensor.name, entry.name, file.filename().string(), choice.reason),
        sensor.name));
  }
  if (apply_lens_model(sensor, entry.lens)) entry.is_model_guessed = false;
  apply_rectification(sensor, entry);
  for (Warning& doubt : doubts_about(entry, sensor.name)) sensor.assumptions.push_back(std::move(doubt));
  sensor.intrinsics = entry.lens;
  sensor.intrinsics_file = file;
  sensor.is_lens_model_guessed = entry.is_model_guessed;
}

Intrinsics read_intrinsics(const std::filesystem::path& path, const Sensor& sensor) {
  Sensor loaded = sensor;
  load_intrinsics(path, loaded);
  return loaded.intrinsics.value();
}

}  // namespace rigfuse
