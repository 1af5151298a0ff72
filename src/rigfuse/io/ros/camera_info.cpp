// After sensor_msgs/CameraInfo.
#include "rigfuse/io/ros/camera_info.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "rigfuse/base/error.h"
#include "rigfuse/io/calibration/intrinsics_file.h"
#include "rigfuse/io/ros/bag_poses.h"
#include "rigfuse/io/ros/bag_source.h"
#include "rigfuse/io/ros/rectification.h"

namespace rigfuse {
namespace {

constexpr std::string_view kCameraInfoKind = "sensor_msgs/CameraInfo";

/// Whether they put some point of the image a tenth of a pixel apart, which is what a detector can tell.
bool lenses_differ(const Intrinsics& a, const Intrinsics& b) {
  constexpr double kLeastShift = 0.1;
  const double reach = std::hypot(a.width, a.height) / 2;
  double shift = std::abs(a.cx - b.cx) + std::abs(a.cy - b.cy) +
                 reach * (std::abs(a.fx / b.fx - 1) + std::abs(a.fy / b.fy - 1));
  for (size_t i = 0; i < std::max(a.distortion.size(), b.distortion.size()); ++i) {
    shift += reach * std::abs((i < a.distortion.size() ? a.distortion[i] : 0) -
                              (i < b.distortion.size() ? b.distortion[i] : 0));
  }
  return a.model != b.model || shift > kLeastShift;
}

std::optional<CameraInfo> last_camera_info(const Bag& bag, const Topic& info) {
  try {
    return parse_camera_info({bag.read(info.messages.back()).view, info.wire});
  } catch (const Error&) {
    return {};
  }
}

}  // namespace

CameraInfo parse_camera_info(MessageReader message) {
  // Lets through a rotation that was saved with few digits, but not one that was left at zero.
  constexpr double kRotationTolerance = 0.01;
  CameraInfo info{.frame = message.header().frame};
  const std::vector<uint32_t> size = message.numbers<uint32_t>(2);
  const std::string model(message.text());
  const std::vector<double> distortion = message.numbers<double>();
  const std::vector<double> k = message.numbers<double>(9);
  const std::vector<double> r = message.numbers<double>(9);
  const std::vector<double> p = message.numbers<double>(12);
  // The binning in x and y, then the region of interest: x, y, height and width.
  const std::vector<uint32_t> window = message.numbers<uint32_t>(6);
  const bool has_region = window[4] > 0 && window[5] > 0;
  const uint32_t bin_x = std::max(window[0], 1U);
  const uint32_t bin_y = std::max(window[1], 1U);
  const auto pinhole = [&](double fx, double fy, double cx, double cy) {
    return Intrinsics{
        CameraModel::opencv,
        static_cast<int>(std::min<uint32_t>((has_region ? window[5] : size[1]) / bin_x, INT16_MAX)),
        static_cast<int>(std::min<uint32_t>((has_region ? window[4] : size[0]) / bin_y, INT16_MAX)),
        fx / bin_x,
        fy / bin_y,
        (cx - window[2] + 0.5) / bin_x - 0.5,
        (cy - window[3] + 0.5) / bin_y - 0.5,
        {}};
  };
  Intrinsics raw = pinhole(k[0], k[4], k[2], k[5]);
  const Intrinsics rectified = p[0] > 0 ? pinhole(p[0], p[5], p[2], p[6]) : raw;
  if (!rectified.flaw()) info.rectified = rectified;
  if (set_distortion(raw, model, distortion) && !raw.flaw()) info.raw = raw;
  info.skew = k[1];
  const Matrix3 turn = Matrix3(r.data()).transpose();
  if ((turn * turn.transpose() - Matrix3::Identity()).norm() < kRotationTolerance && turn.determinant() > 0)
    info.rectified_from_raw = nearest_rotation(turn);
  const Vector3 baseline((p[2] * p[11] - p[3]) / p[0], (p[6] * p[11] - p[7]) / p[5], -p[11]);
  if (baseline.allFinite()) info.baseline = baseline;
  return info;
}

const Topic* companion_of(const Bag& bag, const Topic& topic, std::string_view kind,
                          std::string_view ending) {
  const auto named = [&](const std::string& name) {
    const Topic* found = bag.find(name + std::string(ending));
    return found != nullptr && found->kind() == kind && !found->messages.empty() ? found : nullptr;
  };
  std::string space = topic.name;
  for (int level = 0; level < (topic.kind() == "sensor_msgs/CompressedImage" ? 3 : 2) && !space.empty();
       ++level) {
    // At first the topic's own name is the namespace, as some drivers have it.
    for (const char* joint : {"/", "_"}) {
      if (const Topic* found = named(space + joint)) return found;
    }
    space.erase(space.rfind('/') == std::string::npos ? 0 : space.rfind('/'));
  }
  return space.empty() ? named("/") : nullptr;
}

const Topic* camera_info_topic(const Bag& bag, const Topic& images) {
  const std::string frame = frame_of(bag, images);
  const auto shared_start = [&](const Topic& topic) {
    return std::ranges::mismatch(topic.name, images.name).in1 - topic.name.begin();
  };
  std::vector<const Topic*> in_frame;
  for (const Topic& topic : bag.topics()) {
    if (topic.kind() != kCameraInfoKind || frame.empty() || frame_of(bag, topic) != frame) continue;
    if (!in_frame.empty() && shared_start(topic) > shared_start(*in_frame[0])) in_frame.clear();
    if (in_frame.empty() || shared_start(topic) == shared_start(*in_frame[0])) in_frame.push_back(&topic);
  }
  for (const std::string_view ending : {"camera_info", "calibration", "camera_calibration", "info"}) {
    const Topic* beside = companion_of(bag, images, kCameraInfoKind, ending);
    if (beside == nullptr) continue;
    // One further up, in another frame, is another camera's.
    const bool is_nearest = in_frame.empty() || shared_start(*beside) > shared_start(*in_frame[0]);
    if (is_nearest || frame_of(bag, *beside) == frame) return beside;
  }
  const bool is_ambiguous = std::ranges::any_of(in_frame, [&](const Topic* other) {
    const CameraInfo a = read_camera_info(bag, *in_frame[0]);
    const CameraInfo b = read_camera_info(bag, *other);
    return a.baseline != b.baseline || (a.raw && b.raw && lenses_differ(*a.raw, *b.raw));
  });
  return in_frame.empty() || is_ambiguous ? nullptr : in_frame[0];
}

CameraInfo read_camera_info(const Bag& bag, const Topic& info) {
  return naming_file(bag.path(), [&] { return parse_camera_info({bag.first(info).view, info.wire}); });
}

void take_recorded_lens(const Bag& bag, Sensor& sensor) {
  // In pixels. Less moves no point of the image by a pixel.
  constexpr double kLargestSkew = 1;
  const Topic& images = topic_for(bag, sensor);
  const Topic* topic = holds_pictures(images) ? camera_info_topic(bag, images) : nullptr;
  if (topic == nullptr) return;
  const auto assume = [&](WarningCode code, const std::string& text) {
    sensor.assumptions.push_back(make_warning(code, text, sensor.name));
  };
  const CameraInfo info = read_camera_info(bag, *topic);
  const Rectification state = rectification_of(sensor);
  const auto lens = state == Rectification::rectified ? &CameraInfo::rectified : &CameraInfo::raw;
  sensor.intrinsics = info.*lens;
  if (!sensor.intrinsics) return;
  if (state == Rectification::unclear && info.rectified && lenses_differ(*info.raw, *info.rectified)) {
    assume(WarningCode::assumed_rectified,
           fmt::format("The name {} says both raw and rectified, so the distortion in {} was kept. Set "
                       "'rectified' to false if that is right, and else to true, with no 'intrinsics'.",
                       images.name, topic->name));
  }
  if (state != Rectification::rectified && std::abs(info.skew) >= kLargestSkew) {
    assume(
        WarningCode::ambiguous_lens,
        fmt::format("{} has a skew of {:.3g} pixels, which was left out. Measure the lens without one, with "
                    "'rigfuse intrinsics'.",
                    topic->name, info.skew));
  }
  const std::optional<CameraInfo> last = last_camera_info(bag, *topic);
  if (last && (*last).*lens && lenses_differ(*sensor.intrinsics, *((*last).*lens))) {
    assume(WarningCode::ambiguous_lens,
           fmt::format("{} changes during the recording, and its first lens is used throughout. Give "
                       "'intrinsics' to use another.",
                       topic->name));
  }
}

}  // namespace rigfuse
