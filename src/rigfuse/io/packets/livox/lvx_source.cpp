#include "rigfuse/io/packets/livox/lvx_source.h"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/recording/listed_times.h"

namespace rigfuse {
namespace {

struct LvxScan {
  size_t offset = 0;
  size_t size = 0;
  Stamp stamp{};
};

struct LvxIndex {
  LvxVersion version = LvxVersion::v2;
  /// Those that have scans.
  std::vector<LvxDevice> devices;
  /// By the devices' ids.
  std::map<uint32_t, std::vector<LvxScan>> scans;
  bool is_cut = false;
};

void add_lvx_scans(const std::filesystem::path& path, const RawFile& file, size_t offset, LvxIndex& index) {
  // More than ten hubs have.
  constexpr size_t kMostDevices = 300;
  const size_t header_size = lvx_frame_header_size(index.version);
  while (offset < file.size()) {
    const SharedBytes header = file.read(offset, header_size);
    // Zeros are room that the recorder took and never filled.
    index.is_cut =
        header.view.size() < header_size || header.view.find_first_not_of('\0') == std::string::npos;
    if (index.is_cut) return;
    offset += naming_file(fmt::format("{}, the frame at byte {}", path.string(), offset), [&] {
      const size_t size = lvx_frame_size(index.version, header.view, offset, file.size());
      const SharedBytes bytes = file.read(offset, size);
      const LvxFrame frame = parse_lvx_frame(index.version, bytes.view);
      index.is_cut = frame.is_cut;
      for (const LvxPacket& packet : frame.packets) {
        std::vector<LvxScan>& scans = index.scans[packet.device];
        if (scans.empty() || scans.back().offset != offset)
          scans.push_back({offset, size, packet.block.stamp});
        if (index.scans.size() > kMostDevices)
          throw Error("its packets are of too many devices", "Copy the file again");
      }
      return size;
    });
  }
}

/// Makes a clock that starts again with each pulse per second run on.
void count_lvx_pulses(std::vector<LvxScan>& scans) {
  Stamp previous{};
  std::chrono::seconds pulses{};
  for (LvxScan& scan : scans) {
    if (is_after_next_pulse(previous, scan.stamp)) ++pulses;
    previous = scan.stamp;
    scan.stamp += pulses;
  }
}

LvxIndex index_lvx_file(const std::filesystem::path& path, const RawFile& file) {
  LvxHeader header =
      naming_file(path, [&] { return parse_lvx_header(file.read(0, kLargestLvxHeader).view); });
  LvxIndex index{header.version};
  add_lvx_scans(path, file, header.size, index);
  if (index.scans.empty()) throw Error(path, "it holds no points", "Record while the LiDAR is sampling");
  for (auto& entry : index.scans) count_lvx_pulses(entry.second);
  // Converters list their one device under any id.
  if (header.devices.size() == 1 && index.scans.size() == 1)
    header.devices[0].id = index.scans.begin()->first;
  for (const LvxDevice& device : header.devices) {
    if (index.scans.contains(device.id)) index.devices.push_back(device);
  }
  for (const auto& entry : index.scans) {
    if (std::ranges::count(index.devices, entry.first, &LvxDevice::id) == 0)
      index.devices.push_back({entry.first, std::to_string(entry.first), "Livox"});
  }
  return index;
}

uint32_t chosen_lvx_device(const std::vector<LvxDevice>& devices, const Sensor& sensor) {
  std::vector<std::string> names;
  for (const LvxDevice& device : devices) {
    if (sensor.topic.empty() ? devices.size() == 1 : sensor.topic == device.name) return device.id;
    names.push_back(device.name);
  }
  throw Error(sensor.data,
              sensor.topic.empty() ? "it holds several LiDARs" : "no LiDAR in it is " + excerpt(sensor.topic),
              "Set 'topic' to one of " + list_in_words(names, names.size()));
}

bool is_lvx_clock_set(const std::vector<LvxScan>& scans) {
  return epoch_unit(to_seconds(scans.front().stamp)) == std::chrono::seconds(1);
}

/// The first device whose clock has a date, or else the first.
const LvxDevice& lvx_timekeeper(const LvxIndex& index) {
  for (const LvxDevice& device : index.devices) {
    if (is_lvx_clock_set(index.scans.at(device.id))) return device;
  }
  return index.devices.front();
}

/// How far a clock without a date is behind that of `others`, going by the frames that hold both: each device
/// counts from its own start. 0 if they may be one clock.
Stamp lvx_clock_lag(const std::vector<LvxScan>& scans, const std::vector<LvxScan>& others) {
  // On one clock, the packets of a frame are less than its length apart.
  constexpr Stamp kFrameLength = std::chrono::milliseconds(50);
  // Past any date, and small enough to add to any stamp.
  constexpr Stamp kLongestLag(INT64_MAX / 3);
  if (is_lvx_clock_set(scans)) return {};
  std::vector<Stamp> lags;
  for (const LvxScan& scan : scans) {
    const auto other = std::ranges::lower_bound(others, scan.offset, {}, &LvxScan::offset);
    if (other != others.end() && other->offset == scan.offset) lags.push_back(other->stamp - scan.stamp);
  }
  if (lags.empty()) return {};
  std::ranges::sort(lags);
  const Stamp lag = lags[lags.size() / 2];
  return std::chrono::abs(lag) > kFrameLength && lag < kLongestLag ? lag : Stamp();
}

}  // namespace

bool is_lvx_file(const std::filesystem::path& path) {
  return extension_of(path) == ".lvx" || extension_of(path) == ".lvx2";
}

std::vector<LvxDevice> lvx_devices(const std::filesystem::path& path) {
  return naming_file(path, [&] { return index_lvx_file(path, RawFile(path)).devices; });
}

PointCloud read_whole_lvx(const std::filesystem::path& path) {
  if (lvx_devices(path).size() > 1)
    throw Error(path, "it holds several LiDARs, so it is not one cloud",
                "Split it with 'rigfuse convert', or make it a sensor's whole 'data', with a 'topic'");
  return LvxSource({.data = path}).whole_cloud();
}

LvxSource::LvxSource(const Sensor& sensor) : file_(sensor.data) {
  const LvxIndex index = index_lvx_file(sensor.data, file_);
  version_ = index.version;
  device_ = chosen_lvx_device(index.devices, sensor);
  const LvxDevice& timekeeper = lvx_timekeeper(index);
  const Stamp lag = lvx_clock_lag(index.scans.at(device_), index.scans.at(timekeeper.id));
  for (const LvxScan& scan : index.scans.at(device_)) {
    places_.emplace_back(scan.offset, scan.size);
    frames_.push_back({.stamp = scan.stamp + lag});
  }
  const std::vector<Stamp> listed = listed_times(sensor, frames_.size(), warnings_);
  for (size_t i = 0; i < listed.size(); ++i) frames_[i].stamp = listed[i];
  frames_ = named_by_time(std::move(frames_), sensor.data.string());
  if (lag != Stamp() && listed.empty())
    warnings_.push_back(make_warning(
        WarningCode::capture_time,
        fmt::format(
            "{} in {} has no GPS or PTP time, so its scans are moved by {:.3f} s, onto the clock of {}.",
            sensor.topic, sensor.data.string(), to_seconds(lag), timekeeper.name),
        sensor.name));
  if (index.is_cut)
    warnings_.push_back(make_warning(
        WarningCode::recording_cut,
        fmt::format("{} is cut off. Every whole packet before the cut is used.", sensor.data.string())));
}

void LvxSource::add_blocks(size_t frame, std::vector<SharedBytes>& bytes,
                           std::vector<LivoxBlock>& blocks) const {
  const auto [offset, size] = places_.at(frame);
  const std::string_view view = bytes.emplace_back(file_.read(offset, size)).view;
  for (const LvxPacket& packet : parse_lvx_frame(version_, view).packets) {
    if (packet.device == device_) blocks.push_back(packet.block);
  }
}

PointCloud LvxSource::cloud(size_t frame) const {
  std::vector<SharedBytes> bytes;
  std::vector<LivoxBlock> blocks;
  add_blocks(frame, bytes, blocks);
  return decode_livox_blocks(blocks);
}

PointCloud LvxSource::whole_cloud() const {
  std::vector<SharedBytes> bytes;
  std::vector<LivoxBlock> blocks;
  for (size_t frame = 0; frame < frames_.size(); ++frame) add_blocks(frame, bytes, blocks);
  PointCloud cloud = decode_livox_blocks(blocks);
  cloud.remove("time");
  return cloud;
}

}  // namespace rigfuse
