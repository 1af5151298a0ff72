#include "rigfuse/io/recording/center_list.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/cloud/cloud_file.h"
#include "rigfuse/io/cloud/cloud_series.h"
#include "rigfuse/io/corrected_source.h"

namespace rigfuse {
namespace {

constexpr size_t kMostListedCenters = 300;

std::vector<Vector3> listed_rows(const Sensor& sensor, std::vector<Warning>& warnings) {
  if (!std::filesystem::is_regular_file(sensor.data) || !is_cloud_file(sensor.data)) return {};
  const CloudSeries file(sensor, {sensor.data});
  std::vector<Vector3> rows = file.read(0).positions();
  warnings = file.warnings();
  return rows.size() <= kMostListedCenters ? rows : std::vector<Vector3>();
}

}  // namespace

PointCloud CenterList::cloud(size_t frame) const {
  PointCloud cloud;
  for (int axis = 0; axis < 3; ++axis)
    cloud.set(std::array{"x", "y", "z"}[axis], std::vector{row(frame)[axis]});
  return cloud;
}

bool CenterList::holds_pixels() const {
  std::vector<double> sizes;
  for (const Vector3& point : rows_) {
    if (is_return(point)) sizes.push_back(point.head<2>().norm());
  }
  // No ball is seen from 60 m.
  return median(sizes) > 60;
}

std::shared_ptr<const CenterList> CenterList::corrected_for(Sensor sensor) const {
  sensor.beams.clear();
  auto list = std::make_shared<CenterList>(recorded_, frames_, warnings_);
  for (size_t i = 0; i < recorded_.size(); ++i)
    list->rows_[i] = corrected_cloud(sensor, list->cloud(i)).positions().front();
  return list;
}

FrameSources open_ball_sources(const Rig& rig) {
  FrameSources sources(rig.sensors.size());
  std::vector<std::vector<Vector3>> rows;
  std::vector<std::vector<Warning>> warnings(sources.size());
  std::optional<size_t> model;
  for (size_t s = 0; s < sources.size(); ++s) {
    if (!rows.emplace_back(listed_rows(rig.sensors[s], warnings[s])).empty()) continue;
    sources[s] = open_sources({.file = rig.file, .sensors = {rig.sensors[s]}}).front();
    model = model.value_or(s);
  }
  const size_t count = model ? sources[*model]->frames().size() : rows.front().size();
  for (size_t s = 0; s < sources.size(); ++s) {
    if (sources[s]) continue;
    if (rows[s].size() != count) {
      throw Error(rig.sensors[s].data,
                  fmt::format("it lists {}, but '{}' has {}", counted(rows[s].size(), "centre"),
                              rig.sensors[model.value_or(0)].name, count),
                  "Give one row per shot, with NaN where the ball was not seen");
    }
    std::vector<FrameInfo> frames = model ? sources[*model]->frames() : std::vector<FrameInfo>(count);
    for (size_t i = 0; i < count; ++i) {
      if (!model) frames[i].name = fmt::format("row{}", i + 1);
      frames[i].location = fmt::format("{}, row {}", rig.sensors[s].data.string(), i + 1);
    }
    sources[s] = CenterList(std::move(rows[s]), std::move(frames), warnings[s]).corrected_for(rig.sensors[s]);
  }
  return sources;
}

}  // namespace rigfuse
