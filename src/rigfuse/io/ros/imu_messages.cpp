#include "rigfuse/io/ros/imu_messages.h"

#include <fmt/format.h>
#include <algorithm>
#include <span>

#include "rigfuse/base/error.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/bag/bag.h"
#include "rigfuse/io/ros/bag_source.h"
#include "rigfuse/io/ros/message_reader.h"

namespace rigfuse {
namespace {

bool holds_imu(const Topic& topic) { return topic.kind() == "sensor_msgs/Imu" && !topic.messages.empty(); }

const Topic* imu_topic(const Bag& bag, const Rig& rig, size_t sensor, std::vector<Warning>& warnings) {
  if (!rig.imu.empty()) return &bag.choose(rig.imu, holds_imu, "an IMU's messages");
  const std::string& own = topic_for(bag, rig.sensors[sensor]).name;
  const std::string space = own.substr(0, own.rfind('/') + 1);
  std::vector<std::string> all;
  std::vector<std::string> beside;
  for (const Topic& topic : bag.topics()) {
    if (!holds_imu(topic)) continue;
    all.push_back(topic.name);
    if (topic.name.starts_with(space)) beside.push_back(topic.name);
  }
  if (all.size() == 1 || beside.size() == 1) return bag.find(all.size() == 1 ? all.front() : beside.front());
  if (!all.empty())
    warnings.push_back(make_warning(
        WarningCode::imu_unused,
        fmt::format("No IMU was used, as the bag has several: {}. Name one as 'imu' in the rig file.",
                    list_in_words(all))));
  return nullptr;
}

std::optional<ImuSample> parse_imu(MessageReader message) {
  constexpr size_t kOrientation = 4;
  constexpr size_t kCovariance = 9;
  constexpr size_t kRate = kOrientation + kCovariance;
  constexpr size_t kAcceleration = kRate + 3 + kCovariance;
  const Stamp stamp = message.header().stamp;
  const std::vector<double> numbers = message.numbers<double>(kAcceleration + 3);
  const ImuSample sample{stamp, Vector3(&numbers[kRate]), Vector3(&numbers[kAcceleration])};
  // Beyond any IMU's range, in any unit.
  constexpr double kLargest = 1e5;
  return sample.rate.norm() < kLargest && sample.acceleration.norm() < kLargest ? std::optional(sample)
                                                                                : std::nullopt;
}

std::vector<ImuSample> longest_unbroken(std::span<const ImuSample> samples) {
  // Over longer, a rate cannot be interpolated.
  constexpr Stamp kLongestHole = std::chrono::milliseconds(150);
  std::span<const ImuSample> longest;
  for (size_t first = 0, end = 1; end <= samples.size(); ++end) {
    if (end < samples.size() && samples[end].stamp - samples[end - 1].stamp <= kLongestHole) continue;
    if (end - first > longest.size()) longest = samples.subspan(first, end - first);
    first = end;
  }
  return {longest.begin(), longest.end()};
}

}  // namespace

std::optional<ImuLog> read_imu(const Rig& rig, size_t sensor, std::vector<Warning>& warnings) {
  if (rig.imu == "none") return {};
  const std::shared_ptr<const Bag> bag = Bag::open(rig.sensors[sensor].data);
  if (!bag && !rig.imu.empty())
    throw Error(rig.label(),
                fmt::format("'imu' names a topic, but '{}' is not in a bag", rig.sensors[sensor].name),
                "Remove 'imu'");
  const Topic* topic = bag ? imu_topic(*bag, rig, sensor, warnings) : nullptr;
  if (topic == nullptr) return {};
  // A message is 300 bytes and its frame's name.
  constexpr size_t kMessageBytes = 640;
  ImuLog log{topic->name};
  std::vector<double> latencies;
  for (size_t i = 0; const std::string& bytes : bag->heads(*topic, kMessageBytes)) {
    const Stamp logged = topic->messages[i++].logged;
    try {
      std::optional<ImuSample> sample = parse_imu(MessageReader(bytes, topic->wire));
      if (!sample) continue;
      if (sample->stamp == Stamp()) sample->stamp = logged;
      latencies.push_back(to_seconds(logged - sample->stamp));
      log.samples.push_back(*sample);
    } catch (const Error&) {
      continue;  // The samples on either side bridge a damaged one.
    }
  }
  std::ranges::stable_sort(log.samples, {}, &ImuSample::stamp);
  log.samples.erase(std::ranges::unique(log.samples, {}, &ImuSample::stamp).begin(), log.samples.end());
  const size_t all = log.samples.size();
  log.samples = longest_unbroken(log.samples);
  if (log.samples.size() < all)
    warnings.push_back(make_warning(
        WarningCode::imu_unused,
        fmt::format("The IMU on {} has holes, so only its longest run of {} of {} samples is used.",
                    log.topic, log.samples.size(), all)));
  log.latency = median(std::move(latencies));
  return log;
}

}  // namespace rigfuse
