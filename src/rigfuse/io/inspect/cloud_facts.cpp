#include "rigfuse/io/inspect/cloud_facts.h"

#include "rigfuse/base/parallel.h"
#include "rigfuse/io/packets/capture_source.h"
#include "rigfuse/io/packets/livox/lvx_source.h"
#include "rigfuse/sensor/point_roles.h"

namespace rigfuse {
namespace {

struct CloudTotals {
  size_t points = 0;
  size_t finite = 0;
  size_t zeros = 0;
  Eigen::AlignedBox3d bounds;
  Vector3 mean = Vector3::Zero();

  void add(const CloudTotals& other) {
    points += other.points;
    finite += other.finite;
    zeros += other.zeros;
    bounds.extend(other.bounds);
    if (finite > 0)
      mean += (other.mean - mean) * (static_cast<double>(other.finite) / static_cast<double>(finite));
  }

  static CloudTotals of(const PointCloud& cloud) {
    CloudTotals totals{cloud.size()};
    for (const Vector3& point : cloud.positions()) {
      if (!point.allFinite()) continue;
      totals.bounds.extend(point);
      totals.mean += (point - totals.mean) / static_cast<double>(++totals.finite);
      totals.zeros += point.isZero(0) ? 1 : 0;
    }
    return totals;
  }
};

/// `cloud` gives the fields.
Facts facts_of_totals(const CloudTotals& totals, const PointCloud& cloud) {
  const auto xyz = [&](const Vector3& v) {
    return totals.finite == 0 ? Facts() : Facts{v.x(), v.y(), v.z()};
  };
  const auto name_or_null = [](const Field* field) {
    return field == nullptr ? Facts() : Facts(field->name);
  };
  Facts facts = {{"kind", "cloud"},
                 {"points", totals.points},
                 {"finite_points", totals.finite},
                 {"zero_points", totals.zeros}};
  for (const Field& field : cloud.fields()) {
    facts["fields"].push_back(field.name);
    facts["field_types"].push_back(name_of(field.type()));
  }
  facts.update({{"min_xyz", xyz(totals.bounds.min())},
                {"max_xyz", xyz(totals.bounds.max())},
                {"mean_xyz", xyz(totals.mean)},
                {"intensity_field", name_or_null(intensity_field(cloud))},
                {"ring_field", name_or_null(ring_field(cloud))},
                {"time_field", nullptr}});
  if (const std::optional<PointClock> clock = point_clock(cloud)) {
    facts["time_field"] = clock->field->name;
    facts["time_unit"] =
        std::array{"s", "ms", "us", "ns"}.at(std::lround(-std::log10(clock->seconds_per_unit) / 3));
    facts["time_origin"] =
        std::array{"the scan's stamp", "1970", "unknown"}.at(static_cast<size_t>(clock->origin));
  }
  return facts;
}

Facts facts_of_all_scans(const FrameSource& source, const Progress& progress) {
  std::vector<CloudTotals> by_scan(source.frames().size());
  ProgressCounter counter(progress, "Decoding", by_scan.size());
  parallel_in_order(by_scan.size(), [&](size_t frame) {
    by_scan[frame] = CloudTotals::of(source.cloud(frame));
    counter.step();
  });
  CloudTotals totals;
  for (const CloudTotals& part : by_scan) totals.add(part);
  return facts_of_totals(totals, source.cloud(0));
}

/// The first stream's at the top, and the others' below it.
Facts facts_of_streams(Facts streams) {
  Facts facts = streams.front();
  facts["stream"] = streams.begin().key();
  streams.erase(streams.begin());
  if (!streams.empty()) facts["other_streams"] = streams;
  return facts;
}

Facts stream_facts(const CaptureSource& source, const Progress& progress, std::vector<Warning>& warnings) {
  const CaptureSource::Summary& summary = source.summary();
  Facts facts = {{"kind", "capture"},
                 {"model", summary.model},
                 {"scans", source.frames().size()},
                 {"data_packets", summary.packets},
                 {"position_packets", summary.position_packets},
                 {"clock", summary.clock}};
  if (!summary.found_file.empty()) facts["calibration"] = summary.found_file.string();
  facts.update(time_span(source.frames().front().stamp.value(), source.frames().back().stamp.value()));
  std::ranges::move(source.warnings(), std::back_inserter(warnings));
  if (summary.obstacle) {
    warnings.push_back(make_warning(WarningCode::no_calibration, summary.obstacle->what()));
    facts["points"] = summary.returns;
    return facts;
  }
  facts.update(facts_of_all_scans(source, progress));
  facts["kind"] = "capture";
  return facts;
}

}  // namespace

Facts cloud_facts(const PointCloud& cloud) { return facts_of_totals(CloudTotals::of(cloud), cloud); }

Facts capture_facts(const std::filesystem::path& path, const Progress& progress,
                    std::vector<Warning>& warnings) {
  Facts streams;
  for (const LidarStream& stream : lidar_streams(path))
    streams[stream.name()] =
        stream_facts(CaptureSource({.data = path, .topic = stream.name()}), progress, warnings);
  return facts_of_streams(std::move(streams));
}

Facts lvx_facts(const std::filesystem::path& path, const Progress& progress, std::vector<Warning>& warnings) {
  Facts streams;
  for (const LvxDevice& device : lvx_devices(path)) {
    const LvxSource source({.data = path, .topic = device.name});
    for (const Warning& warning : source.warnings()) {
      if (std::ranges::count(warnings, warning.message, &Warning::message) == 0) warnings.push_back(warning);
    }
    Facts facts = {{"kind", "lvx"}, {"model", device.model}, {"scans", source.frames().size()}};
    facts.update(time_span(source.frames().front().stamp.value(), source.frames().back().stamp.value()));
    facts.update(facts_of_all_scans(source, progress));
    facts["kind"] = "lvx";
    if (const std::optional<Pose>& pose = device.mount_from_sensor) {
      for (const double metres : pose->translation) facts["mount_translation"].push_back(metres);
      for (const double angle : rpy_from_rotation(pose->rotation))
        facts["mount_rpy_deg"].push_back(degrees(angle));
      facts["mount_note"] = "the points are in the device's own axes, without this pose";
    }
    streams[device.name] = std::move(facts);
  }
  return facts_of_streams(std::move(streams));
}

}  // namespace rigfuse
