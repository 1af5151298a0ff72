#pragma once

#include <array>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "rigfuse/base/warning.h"
#include "rigfuse/geometry/pose.h"
#include "rigfuse/rig/target.h"
#include "rigfuse/sensor/intrinsics.h"

namespace rigfuse {

enum class SensorType : uint8_t { lidar, laser2d, depth, camera };
enum class BallSide : uint8_t { above, below };

std::string_view name_of(SensorType type);

/// Shifts along, then turns about, the reference frame's axes.
constexpr std::array<std::string_view, 6> kAxisNames = {"x", "y", "z", "roll", "pitch", "yaw"};

/// What the lines of a `timestamps` file hold.
enum class TimeLogClock : uint8_t {
  /// A date and time, or a number in s, ms, us or ns.
  utc,
  /// GPS time: a week and its seconds, seconds since 1980, or a date and time.
  gps,
  /// The sensor's own time, and last a flag on the first frame after each pulse per second: 1, or the pulse's
  /// UTC.
  pps
};

/// How a spinning scanner covers a turn, which gives the times of points that carry none.
struct Sweep {
  /// Seen from +z.
  bool clockwise = true;
  /// The azimuth at which a scan begins, from +x towards +y.
  double start = kPi;
  /// Where in the turn the scan's stamp lies, from 0 to 1.
  double stamp_at = 0;
  /// By default, the time between scans. 0 for scans that are compensated for motion already.
  std::optional<double> period;
};

/// KITTI stamps a scan when the LiDAR faces forward.
constexpr Sweep kKittiSweep{.stamp_at = 0.5};

/// What one laser of a spinning LiDAR is off by.
struct BeamCorrection {
  /// Its number in the scans' ring field. Negative for scans without one, whose points go by `elevation`.
  int ring = -1;
  /// Above the plane z = 0, as the scans have it.
  double elevation = 0;
  /// Added to its ranges, and to its elevation.
  double range_offset = 0;
  double elevation_offset = 0;

  bool operator==(const BeamCorrection&) const = default;
};

struct Sensor {
  std::string name;
  SensorType type = SensorType::lidar;
  /// A folder, a glob or a file. Like every path in a Rig it is absolute or relative to the working
  /// directory.
  std::filesystem::path data;
  std::string topic;
  std::filesystem::path timestamps;
  /// Added to this sensor's stamps to give the reference's time.
  double time_offset = 0;
  std::optional<Intrinsics> intrinsics;
  std::optional<Pose> reference_from_sensor;
  std::optional<BallSide> ball_center;

  /// Axes that calibration keeps as `reference_from_sensor` has them.
  std::array<bool, 6> fixed{};
  /// How well `reference_from_sensor` is known along each axis, in metres and radians.
  std::array<std::optional<double>, 6> prior_sigma;
  /// The sensor to which this one keeps the pose that the rig file gives.
  std::string tied_to;
  /// An image that is black where a camera's images must not be used.
  std::filesystem::path mask;
  std::optional<Sweep> sweep;
  TimeLogClock clock = TimeLogClock::utc;
  /// For packets: a Velodyne's db.xml or YAML, or an Ouster's JSON.
  std::filesystem::path calibration;
  /// A GPS receiver's log, for a Velodyne capture without sentences of its own.
  std::filesystem::path nmea;
  /// Metres per level of a 16-bit depth image.
  double depth_unit = 0.001;
  /// Where `intrinsics` were read from, so that no output replaces it.
  std::filesystem::path intrinsics_file;
  /// Metres per unit of a cloud's coordinates.
  double cloud_unit = 1;
  /// When a frame is read, a range in metres becomes range_scale * range + range_offset + its beam's offset.
  double range_offset = 0;
  double range_scale = 1;
  std::vector<BeamCorrection> beams;
  /// The tf frame of its messages, which exports name.
  std::string frame_id;
  /// The names of a point's numbers, in order, for files that do not give them. "_" skips one.
  std::vector<std::string> fields;
  /// 4 or 8: whether a .bin holds floats or doubles. 0 leaves that to the values.
  int field_bytes = 0;
  /// The names of the columns of the `timestamps` file, likewise.
  std::vector<std::string> time_columns;
  /// How many bits of a 16-bit image the camera fills. 0 leaves that to the images.
  int image_bits = 0;
  /// Whether the images are rectified already, where their topic or folder does not tell.
  std::optional<bool> rectified;
  /// Whether images are turned as their orientation tag asks. By default, where the lens's size shows it.
  std::optional<bool> use_orientation;
  /// The IP address of the LiDAR, where several send to one port.
  std::string sender;
  /// The LiDAR's model, where its packets do not tell.
  std::string model;
  /// The lens file had four coefficients and named no model, so it may describe a fisheye.
  bool is_lens_model_guessed = false;
  /// What had to be assumed when its entry was read. Its FrameSource passes these on.
  std::vector<Warning> assumptions;

  [[nodiscard]] bool is_camera() const { return type == SensorType::camera; }
  /// Whether some axis is fixed or has a prior.
  [[nodiscard]] bool is_constrained() const;
  /// Whether its points are moved when they are read, other than into metres.
  [[nodiscard]] bool has_corrections() const {
    return range_offset != 0 || range_scale != 1 || !beams.empty();
  }
};

/// Where the rig's poses over time are.
struct TrajectorySource {
  std::filesystem::path data;
  /// Where `data` is a bag with several topics of poses.
  std::string topic;
  /// For poses of another frame than the reference, such as an IMU's.
  std::optional<Pose> reference_from_body;
  /// The names of a text file's columns, where it does not give them.
  std::vector<std::string> columns;
};

struct Rig {
  /// The file this was read from, for messages; empty for a rig made in code.
  std::filesystem::path file;
  std::vector<Sensor> sensors;
  /// An index into `sensors`.
  size_t reference = 0;
  std::optional<Target> target;
  /// More boards, for calibrating lenses from images that do not all show the same one.
  std::vector<Target> other_targets;
  std::optional<TrajectorySource> trajectory;
  /// The topic of the IMU that helps to find the trajectory, or "none". By default, the bag's only one.
  std::string imu;

  /// Throws, suggesting the nearest name, if there is no such sensor.
  [[nodiscard]] size_t index_of(std::string_view name) const;
  [[nodiscard]] bool has_pose(size_t sensor) const {
    return sensor == reference || sensors[sensor].reference_from_sensor;
  }
  /// The identity for the reference. Throws if the sensor has no pose.
  [[nodiscard]] Pose reference_from(size_t sensor) const;
  /// Throws if the sensor has none.
  [[nodiscard]] const Intrinsics& intrinsics_of(size_t sensor) const;
  /// The sensor whose pose decides this one's: the end of its chain of `tied_to`, or the reference if that is
  /// tied to the same.
  [[nodiscard]] size_t mount_of(size_t sensor) const;

  /// Throws unless the target is a checkerboard or a ChArUco board.
  [[nodiscard]] Checkerboard board() const;
  [[nodiscard]] std::vector<size_t> cameras() const;
  [[nodiscard]] std::vector<size_t> ranging_sensors() const;
  /// The places of its frames, times, intrinsics, masks, packet calibrations and trajectory.
  [[nodiscard]] std::vector<std::filesystem::path> inputs() const;

  /// An Error-ready name for this rig.
  [[nodiscard]] std::filesystem::path label() const { return file.empty() ? "the rig" : file; }
};

}  // namespace rigfuse
