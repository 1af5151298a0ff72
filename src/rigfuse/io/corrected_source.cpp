#include "rigfuse/io/corrected_source.h"

#include <fmt/format.h>

#include <algorithm>

#include "rigfuse/base/error.h"
#include "rigfuse/io/recording/center_list.h"
#include "rigfuse/sensor/point_roles.h"

namespace rigfuse {
namespace {

/// Finds the correction of a point's beam.
class BeamTable {
 public:
  struct Entry {
    double range_offset = 0;
    /// Of the elevation's offset.
    double cosine = 1;
    double sine = 0;
  };

  explicit BeamTable(std::vector<BeamCorrection> beams) {
    std::ranges::sort(beams, {}, &BeamCorrection::elevation);
    const double reach = reach_of(beams);
    for (const BeamCorrection& beam : beams) {
      const Entry entry{beam.range_offset, std::cos(beam.elevation_offset), std::sin(beam.elevation_offset)};
      if (beam.ring < 0) {
        bands_.push_back({std::sin(std::max(beam.elevation - reach, -kPi / 2)),
                          std::sin(std::min(beam.elevation + reach, kPi / 2)), entry});
      } else {
        by_ring_.resize(std::max(by_ring_.size(), static_cast<size_t>(beam.ring) + 1));
        by_ring_[beam.ring] = entry;
      }
    }
  }

  [[nodiscard]] bool needs_rings() const { return !by_ring_.empty(); }

  /// `rise` is the sine of the point's elevation. A beam that is not listed has no correction.
  [[nodiscard]] Entry at(float ring, double rise) const {
    const auto band = std::ranges::lower_bound(bands_, rise, {}, &Band::high);
    if (band != bands_.end() && band->low <= rise) return band->entry;
    return ring >= 0 && ring < static_cast<float>(by_ring_.size()) ? by_ring_[static_cast<size_t>(ring)]
                                                                   : Entry();
  }

 private:
  struct Band {
    double low;
    double high;
    Entry entry;
  };

  /// How far from a listed elevation a point still belongs to that beam. `beams` rise.
  static double reach_of(const std::vector<BeamCorrection>& beams) {
    // Just under half, so that a beam midway between two listed ones goes with neither.
    constexpr double kSpacingShareOfBeam = 0.45;
    // That of the finest LiDARs, for a single beam, which shows none.
    constexpr double kFinestSpacing = radians(0.1);
    std::optional<double> spacing;
    const BeamCorrection* below = nullptr;
    for (const BeamCorrection& beam : beams) {
      if (beam.ring >= 0) continue;
      if (below != nullptr) spacing = std::min(spacing.value_or(kPi), beam.elevation - below->elevation);
      below = &beam;
    }
    return kSpacingShareOfBeam * spacing.value_or(kFinestSpacing);
  }

  std::vector<Entry> by_ring_;
  std::vector<Band> bands_;
};

std::vector<float> ring_numbers(const Sensor& sensor, const PointCloud& cloud) {
  if (const Field* rings = ring_field(cloud)) return rings->as<float>();
  throw Error(fmt::format("the 'beams' of '{}' go by 'ring', and the scan has no such field", sensor.name),
              "Record the ring field too, or list the beams by 'elevation_deg'");
}

template <typename T>
void move_points(const Sensor& sensor, PointCloud& cloud) {
  constexpr std::array kAxes = {"x", "y", "z"};
  const BeamTable beams(sensor.beams);
  const std::vector<float> rings = beams.needs_rings() ? ring_numbers(sensor, cloud) : std::vector<float>();
  std::array<std::vector<T>, 3> columns;
  for (int axis = 0; axis < 3; ++axis) columns[axis] = cloud.field(kAxes[axis]).template as<T>();
  for (size_t i = 0; i < columns[0].size(); ++i) {
    Vector3 point(columns[0][i], columns[1][i], columns[2][i]);
    if (!is_return(point)) continue;
    const double recorded = point.norm();
    const BeamTable::Entry beam = beams.at(rings.empty() ? -1 : rings[i], point.z() / recorded);
    if (const double level = beam.sine == 0 ? 0 : point.head<2>().norm(); level > 0) {
      point.head<2>() *= beam.cosine - beam.sine * point.z() / level;
      point.z() = beam.sine * level + beam.cosine * point.z();
    }
    const double range =
        sensor.range_scale * sensor.cloud_unit * recorded + sensor.range_offset + beam.range_offset;
    for (int axis = 0; axis < 3; ++axis)
      columns[axis][i] = range > 0 ? static_cast<T>(point[axis] * (range / recorded)) : 0;
  }
  for (int axis = 0; axis < 3; ++axis) cloud.set(cloud.field(kAxes[axis]).name, std::move(columns[axis]));
}

class CorrectedSource final : public FrameSource {
 public:
  CorrectedSource(Sensor sensor, std::shared_ptr<const FrameSource> recorded)
      : sensor_(std::move(sensor)), recorded_(std::move(recorded)) {}

  [[nodiscard]] const std::shared_ptr<const FrameSource>& recorded() const { return recorded_; }

  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return recorded_->frames(); }
  [[nodiscard]] Image image(size_t frame) const override { return recorded_->image(frame); }
  [[nodiscard]] DepthMap depth(size_t frame, double unit) const override {
    return recorded_->depth(frame, unit);
  }
  /// Only the clouds of a depth sensor's images are corrected.
  [[nodiscard]] bool holds_images() const override { return false; }
  [[nodiscard]] std::vector<Warning> warnings() const override { return recorded_->warnings(); }
  [[nodiscard]] PointCloud cloud(size_t frame) const override {
    PointCloud points = recorded_->cloud(frame);
    return naming_file(frames().at(frame).location, [&] {
      if (sensor_.cloud_unit != 1 && recorded_->holds_images())
        throw Error(fmt::format("'{}' has a 'cloud_unit', but this is a depth image", sensor_.name),
                    "Give its unit as 'depth_unit'");
      return corrected_cloud(sensor_, std::move(points));
    });
  }

 private:
  Sensor sensor_;
  std::shared_ptr<const FrameSource> recorded_;
};

}  // namespace

bool moves_points(const Sensor& sensor) {
  return !sensor.is_camera() && (sensor.has_corrections() || sensor.cloud_unit != 1);
}

Sensor without_corrections(Sensor sensor) {
  sensor.cloud_unit = sensor.range_scale = 1;
  sensor.range_offset = 0;
  sensor.beams.clear();
  return sensor;
}

PointCloud corrected_cloud(const Sensor& sensor, PointCloud cloud) {
  if (!moves_points(sensor) || cloud.size() == 0) return cloud;
  const auto is_double = [&](const char* axis) { return cloud.field(axis).type() == ScalarType::float64; };
  (is_double("x") || is_double("y") || is_double("z") ? move_points<double> : move_points<float>)(sensor,
                                                                                                  cloud);
  return cloud;
}

std::shared_ptr<const FrameSource> with_corrections(const Sensor& sensor,
                                                    std::shared_ptr<const FrameSource> source) {
  // A list is known by its type, so it cannot be wrapped.
  if (const auto* list = dynamic_cast<const CenterList*>(source.get())) return list->corrected_for(sensor);
  if (const auto wrapper = std::dynamic_pointer_cast<const CorrectedSource>(source))
    source = wrapper->recorded();
  if (!source || !moves_points(sensor)) return source;
  return std::make_shared<CorrectedSource>(sensor, std::move(source));
}

FrameSources with_corrections(const Rig& rig, FrameSources sources) {
  for (size_t s = 0; s < std::min(sources.size(), rig.sensors.size()); ++s)
    sources[s] = with_corrections(rig.sensors[s], sources[s]);
  return sources;
}

const FrameSource& as_recorded(const FrameSource& source) {
  const auto* wrapper = dynamic_cast<const CorrectedSource*>(&source);
  return wrapper == nullptr ? source : *wrapper->recorded();
}

FrameSources as_recorded(FrameSources sources) {
  for (std::shared_ptr<const FrameSource>& source : sources) source = with_corrections(Sensor(), source);
  return sources;
}

}  // namespace rigfuse
