#include <fmt/format.h>

#include <algorithm>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/io/calibration/corrections_yaml.h"
#include "rigfuse/io/calibration/intrinsics_file.h"
#include "rigfuse/io/calibration/rig_file.h"
#include "rigfuse/io/calibration/rig_path.h"
#include "rigfuse/io/calibration/target_yaml.h"
#include "rigfuse/io/frame_source.h"
#include "rigfuse/io/live/address.h"
#include "rigfuse/io/ros/camera_info.h"
#include "rigfuse/io/yaml.h"

namespace rigfuse {
namespace {

/// What rounding to two decimals can do to a rotation. Anything more is a mistake.
constexpr double kRoundingTolerance = 0.02;
/// Zeros and ones survive any rounding, so only the noise of a computed inverse is allowed in a last row.
constexpr double kLastRowTolerance = 1e-6;
/// Likewise for the pose of the reference, which is written as the exact identity.
constexpr double kIdentityTolerance = 1e-9;

constexpr size_t kMostSensors = 250;

Pose parse_pose_matrix(const YamlValue& value) {
  const Eigen::Matrix<double, 4, 4, Eigen::RowMajor> matrix(value.numbers(16).data());
  if (!matrix.row(3).isApprox(Eigen::RowVector4d(0, 0, 0, 1), kLastRowTolerance)) {
    value.fail("the last row is not [0, 0, 0, 1]",
               "Write the matrix row by row, with the translation in the last column");
  }
  const Matrix3 given = matrix.topLeftCorner<3, 3>();
  const Matrix3 rotation = nearest_rotation(given);
  if ((rotation - given).norm() > kRoundingTolerance) {
    value.fail(fmt::format("the upper left 3 x 3 is not a rotation (its determinant is {:.3f})",
                           given.determinant()),
               "Check it for a wrong sign, a scale or a mistyped digit");
  }
  return {rotation, matrix.topRightCorner<3, 1>()};
}

Pose parse_pose(const YamlValue& value) {
  value.allow_only({"translation", "quaternion_xyzw", "rpy_deg", "matrix"});
  const auto matrix = value.find("matrix");
  const auto quaternion = value.find("quaternion_xyzw");
  const auto rpy = value.find("rpy_deg");
  if (value.entries().size() != (matrix ? 1 : 2) || (!matrix && !quaternion == !rpy)) {
    value.fail("this is not one whole pose",
               "Give 'translation' with 'quaternion_xyzw' or 'rpy_deg', or 'matrix' alone");
  }
  if (matrix) return parse_pose_matrix(*matrix);
  Pose pose;
  pose.translation = Vector3(value.at("translation").numbers(3).data());
  if (rpy) pose.rotation = rotation_from_rpy(Vector3(rpy->numbers(3).data()) * radians(1));
  if (quaternion) {
    const Eigen::Quaterniond turn(quaternion->numbers(4).data());
    if (std::abs(turn.norm() - 1) > kRoundingTolerance) {
      quaternion->fail(fmt::format("its length is {:.3f}, not 1", turn.norm()),
                       "Give a unit quaternion, with w last");
    }
    pose.rotation = turn.normalized().toRotationMatrix();
  }
  return pose;
}

std::array<bool, 6> parse_fixed_axes(const YamlValue& value) {
  std::array<bool, 6> fixed{};
  if (!value.is_list()) {
    fixed.fill(value.one_of({"false", "true"}) == 1);
    return fixed;
  }
  for (const YamlValue& axis : value.items())
    fixed.at(axis.one_of({kAxisNames.begin(), kAxisNames.end()})) = true;
  return fixed;
}

std::array<std::optional<double>, 6> parse_prior_sigma(const YamlValue& value) {
  const std::vector<std::string_view> keys = {"x", "y", "z", "roll_deg", "pitch_deg", "yaw_deg"};
  value.allow_only(keys);
  std::array<std::optional<double>, 6> sigmas;
  for (size_t axis = 0; axis < 6; ++axis) {
    if (const auto sigma = value.find(keys[axis]))
      sigmas[axis] = sigma->positive_number() * (axis < 3 ? 1 : radians(1));
  }
  return sigmas;
}

Sweep parse_sweep(const YamlValue& value) {
  Sweep sweep;
  if (!value.is_map()) {
    static_cast<void>(value.one_of({"none"}));
    return {.period = 0};
  }
  value.allow_only({"direction", "start_deg", "stamp", "period"});
  if (const auto direction = value.find("direction"))
    sweep.clockwise = direction->one_of({"clockwise", "counterclockwise"}) == 0;
  if (const auto start = value.find("start_deg"))
    sweep.start =
        start->text() == "first_point" ? std::nan("") : radians(std::remainder(start->number(), 360));
  if (const auto stamp = value.find("stamp"))
    sweep.stamp_at = static_cast<double>(stamp->one_of({"start", "middle", "end"})) / 2;
  if (const auto period = value.find("period")) sweep.period = period->positive_number();
  return sweep;
}

std::vector<std::string> parse_names(const YamlValue& value) {
  std::vector<std::string> names;
  for (const YamlValue& name : value.items()) names.push_back(name.text());
  return names;
}

TrajectorySource parse_trajectory_source(const YamlValue& value, const std::filesystem::path& folder,
                                         const Rig& rig) {
  const YamlValue place = value.is_map() ? value.at("data") : value;
  TrajectorySource source{.data = live_address(place.text()) ? std::filesystem::path(place.text())
                                                             : parse_path(place, folder)};
  std::error_code ignored;
  for (size_t s = 0; s < rig.sensors.size() && !std::filesystem::exists(source.data, ignored); ++s) {
    const std::shared_ptr<const Bag> bag =
        Bag::open(rig.sensors[(rig.reference + s) % rig.sensors.size()].data);
    if (bag && bag->find(place.text()) != nullptr) source = {bag->path(), place.text()};
  }
  if (!value.is_map()) return source;
  value.allow_only({"data", "topic", "reference_from_body", "columns"});
  if (const auto columns = value.find("columns")) source.columns = parse_names(*columns);
  if (const auto topic = value.find("topic")) source.topic = topic->text();
  if (const auto pose = value.find("reference_from_body")) source.reference_from_body = parse_pose(*pose);
  return source;
}

/// A lens that the file leaves out, or its size, is the recording's.
void complete_lens(Sensor& sensor) {
  if (!sensor.intrinsics && sensor.type >= SensorType::depth) {
    if (const std::shared_ptr<const Bag> bag = Bag::open(sensor.data)) take_recorded_lens(*bag, sensor);
  } else if (sensor.intrinsics && sensor.intrinsics->width == 0) {
    if (sensor.data.empty())
      throw Error(fmt::format("the intrinsics of '{}' give no image size", sensor.name),
                  "Add the sensor's 'data', or give the lens inline");
    Sensor bare = sensor;
    bare.intrinsics.reset();
    const Image image = open_source(bare)->image(0);
    sensor.intrinsics->width = image.width;
    sensor.intrinsics->height = image.height;
    if (const std::optional<Flaw> flaw = sensor.intrinsics->flaw())
      throw Error(fmt::format("the intrinsics of '{}': {}", sensor.name, flaw->cause), flaw->remedy);
  }
}

/// The keys that settle what a recording leaves open.
void parse_reading_keys(const YamlValue& value, Sensor& sensor) {
  const auto is_true = [](const YamlValue& flag) { return flag.one_of({"false", "true"}) == 1; };
  if (const auto frame = value.find("frame_id")) sensor.frame_id = frame->text();
  if (const auto fields = value.find("fields")) sensor.fields = parse_names(*fields);
  if (const auto type = value.find("field_type"))
    sensor.field_bytes = type->one_of({"float32", "float64"}) == 0 ? 4 : 8;
  if (const auto columns = value.find("time_columns")) sensor.time_columns = parse_names(*columns);
  if (const auto bits = value.find("bits"))
    sensor.image_bits =
        8 + static_cast<int>(bits->one_of({"8", "9", "10", "11", "12", "13", "14", "15", "16"}));
  if (const auto flag = value.find("rectified")) sensor.rectified = is_true(*flag);
  if (const auto flag = value.find("use_orientation")) sensor.use_orientation = is_true(*flag);
  if (const auto sender = value.find("sender")) sensor.sender = sender->text();
  if (const auto model = value.find("model")) sensor.model = model->text();
}

void parse_lens(const YamlValue& value, const std::filesystem::path& folder, Sensor& sensor) {
  if (!value.is_map()) {
    load_intrinsics(parse_path(value, folder), sensor);
    return;
  }
  sensor.intrinsics = parse_inline_intrinsics(value);
  const std::optional<YamlValue> guessed = value.find("model_guessed");
  if (apply_lens_model(sensor, *sensor.intrinsics) || !guessed || guessed->one_of({"false", "true"}) == 0)
    return;
  sensor.is_lens_model_guessed = true;
  sensor.assumptions.push_back(lens_model_doubt(*sensor.intrinsics, sensor.name));
}

Sensor parse_sensor(const YamlValue& value, const std::filesystem::path& folder) {
  value.allow_only({"type",
                    "data",
                    "topic",
                    "timestamps",
                    "time_offset",
                    "intrinsics",
                    "reference_from_sensor",
                    "ball_center",
                    "fixed",
                    "prior_sigma",
                    "tied_to",
                    "mask",
                    "sweep",
                    "clock",
                    "calibration",
                    "nmea",
                    "depth_unit",
                    "cloud_unit",
                    "range_offset",
                    "range_scale",
                    "beams",
                    "frame_id",
                    "fields",
                    "field_type",
                    "time_columns",
                    "bits",
                    "rectified",
                    "use_orientation",
                    "sender",
                    "model"});
  Sensor sensor;
  sensor.name = value.key();
  if (sensor.name.empty()) value.fail("the sensor has no name", "Give it one");
  sensor.type = static_cast<SensorType>(value.at("type").one_of({"lidar", "laser2d", "depth", "camera"}));
  if (const auto data = value.find("data"))
    sensor.data =
        live_address(data->text()) ? std::filesystem::path(data->text()) : parse_path(*data, folder);
  if (const auto topic = value.find("topic")) sensor.topic = topic->text();
  parse_reading_keys(value, sensor);
  if (const auto stamps = value.find("timestamps")) sensor.timestamps = parse_path(*stamps, folder);
  if (const auto offset = value.find("time_offset")) sensor.time_offset = offset->number();
  if (const auto lens = value.find("intrinsics")) parse_lens(*lens, folder, sensor);
  if (const auto pose = value.find("reference_from_sensor")) sensor.reference_from_sensor = parse_pose(*pose);
  if (const auto side = value.find("ball_center"))
    sensor.ball_center = static_cast<BallSide>(side->one_of({"above", "below"}));
  if (const auto fixed = value.find("fixed")) sensor.fixed = parse_fixed_axes(*fixed);
  if (const auto sigma = value.find("prior_sigma")) sensor.prior_sigma = parse_prior_sigma(*sigma);
  if (const auto other = value.find("tied_to")) sensor.tied_to = other->text();
  if (const auto mask = value.find("mask")) sensor.mask = parse_path(*mask, folder);
  if (const auto sweep = value.find("sweep")) sensor.sweep = parse_sweep(*sweep);
  if (const auto clock = value.find("clock")) {
    sensor.clock = static_cast<TimeLogClock>(clock->one_of({"utc", "gps", "pps"}));
    if (sensor.timestamps.empty())
      clock->fail("it says what the 'timestamps' file holds, and there is none",
                  "Add one, or shift the stamps with 'time_offset'");
  }
  if (const auto calibration = value.find("calibration"))
    sensor.calibration = parse_path(*calibration, folder);
  if (const auto log = value.find("nmea")) sensor.nmea = parse_path(*log, folder);
  if (const auto unit = value.find("depth_unit")) sensor.depth_unit = unit->positive_number();
  parse_corrections(value, sensor);
  complete_lens(sensor);
  if (sensor.intrinsics) apply_lens_model(sensor, *sensor.intrinsics);
  return sensor;
}

size_t parse_sensor_name(const YamlValue& value, const Rig& rig) {
  std::vector<std::string_view> names;
  for (const Sensor& sensor : rig.sensors) names.push_back(sensor.name);
  const auto exact = std::ranges::find(names, value.text());
  return exact != names.end() ? exact - names.begin() : value.one_of(names);
}

void check_constraints(const Rig& rig, size_t index, const YamlValue& entry) {
  const Sensor& sensor = rig.sensors[index];
  if (index == rig.reference && sensor.reference_from_sensor &&
      !sensor.reference_from_sensor->matrix().isIdentity(kIdentityTolerance)) {
    entry.fail("this sensor is the reference, so its pose is the identity",
               "Remove its pose, or name another 'reference'");
  }
  if (sensor.is_constrained() && !rig.has_pose(index)) {
    entry.fail("'fixed' and 'prior_sigma' have no pose to hold on to", "Add 'reference_from_sensor'");
  }
  if (const auto tie = entry.find("tied_to")) {
    if (!rig.has_pose(parse_sensor_name(*tie, rig)) || !rig.has_pose(index)) {
      tie->fail("a tie keeps the relative pose that this file gives, but there is none",
                "Give both sensors a 'reference_from_sensor'; only their difference counts");
    }
    if (sensor.is_constrained())
      tie->fail("a tied sensor has no axes of its own to constrain", "Constrain the sensor it is tied to");
  }
}

/// Its lines stay, as empty ones, so that errors name the right line.
std::string without_replaced_target(std::string_view text) {
  constexpr std::string_view kKey = "\ntarget:";
  const size_t drafted = text.find(kKey);
  const size_t note = text.find(kDraftedTargetNote, drafted);
  if (note == std::string_view::npos || text.find(kKey, note) == std::string_view::npos)
    return std::string(text);
  std::string rest(text.substr(0, drafted));
  size_t at = drafted;
  do {
    rest += '\n';
    at = text.find('\n', at + 1);
  } while (at < note && text[at + 1] == ' ');
  return rest.append(text.substr(at));
}

Rig parse_rig(const YamlValue& root, const std::filesystem::path& path) {
  if (const auto version = root.find("version"); version && version->number() != kRigFileVersion) {
    version->fail(fmt::format("this rigfuse reads version {} only", kRigFileVersion),
                  "Correct the number, or upgrade rigfuse");
  }
  root.allow_only({"version", "reference", "sensors", "target", "other_targets", "trajectory", "imu"});
  Rig rig;
  rig.file = path;
  const std::vector<YamlValue> entries = root.at("sensors").entries();
  if (entries.empty() || entries.size() > kMostSensors) {
    root.at("sensors").fail(fmt::format("there are {} sensors", entries.size()),
                            fmt::format("List from 1 to {}", kMostSensors));
  }
  for (const YamlValue& entry : entries) rig.sensors.push_back(parse_sensor(entry, path.parent_path()));
  if (const auto reference = root.find("reference")) rig.reference = parse_sensor_name(*reference, rig);
  for (size_t i = 0; i < entries.size(); ++i) check_constraints(rig, i, entries[i]);
  if (const auto target = root.find("target")) rig.target = parse_target(*target);
  if (const auto others = root.find("other_targets"))
    std::ranges::transform(others->items(), std::back_inserter(rig.other_targets), parse_target);
  if (const auto trajectory = root.find("trajectory"))
    rig.trajectory = parse_trajectory_source(*trajectory, path.parent_path(), rig);
  if (const auto imu = root.find("imu")) rig.imu = imu->text();
  return rig;
}

}  // namespace

Rig read_rig(const std::filesystem::path& path) { return parse_rig_text(read_text_file(path), path); }

Rig parse_rig_text(std::string_view text, const std::filesystem::path& path) {
  return naming_file(path, [&] { return parse_rig(YamlValue::parse(without_replaced_target(text)), path); });
}

}  // namespace rigfuse
