// ROS 2 over plain DDS.

#include <dds/dds.h>

#include <cstdlib>
#include <map>
#include <mutex>
#include <optional>
#include <stdexcept>
#include <thread>

#include "raw_samples.h"
#include "rigfuse/io/live/ros_link.h"

namespace rigfuse {
namespace {

dds_entity_t checked(dds_entity_t entity, const std::string& what) {
  if (entity < 0) throw std::runtime_error("DDS cannot create " + what + ": " + dds_strretcode(entity));
  return entity;
}

dds_entity_t join_domain() {
  // As large a buffer as the system grants. Where a message still overflows it, the rest comes in many rounds
  // of asking again, and with Cyclone's pauses between those the publisher has dropped it by then. The user's
  // settings come later, and win.
  std::string settings =
      R"(<CycloneDDS><Domain><Internal><SocketReceiveBufferSize max="64MiB"/><NackDelay>1ms</NackDelay>)"
      "<AutoReschedNackDelay>1ms</AutoReschedNackDelay></Internal></Domain></CycloneDDS>";
  if (const char* own = std::getenv("CYCLONEDDS_URI")) settings.append(",").append(own);
  const char* number = std::getenv("ROS_DOMAIN_ID");
  const dds_domainid_t domain = number == nullptr ? 0 : std::strtoul(number, nullptr, 10);
  checked(dds_create_domain(domain, settings.c_str()), "its domain");
  return checked(dds_create_participant(domain, nullptr, nullptr), "a participant");
}

/// In a type's name, between the package and the message.
constexpr std::string_view kTypeJoint = "::msg::dds_::";

/// What a publisher and its subscriber must agree on.
struct Terms {
  std::string kind;
  bool is_reliable = true;
  bool is_latched = false;

  bool operator==(const Terms&) const = default;
};

struct Endpoint {
  dds_entity_t topic = 0;
  /// The reader or the writer.
  dds_entity_t entity = 0;
  ddsi_sertype* type = new ddsi_sertype{};
  std::unique_ptr<dds_qos_t, void (*)(dds_qos_t*)> qos{dds_create_qos(), dds_delete_qos};
  std::function<void(std::string)> receive;

  Endpoint(dds_entity_t participant, const std::string& name, const Terms& terms) {
    std::string type_name = terms.kind + "_";
    type_name.replace(type_name.find('/'), 1, kTypeJoint);
    ddsi_sertype_init_flags(type, type_name.c_str(), &kTypeOperations, &kSampleOperations,
                            DDSI_SERTYPE_FLAG_TOPICKIND_NO_KEY);
    topic = checked(
        dds_create_topic_sertype(participant, ("rt" + name).c_str(), &type, nullptr, nullptr, nullptr),
        "the topic " + name);
    dds_qset_reliability(
        qos.get(), terms.is_reliable ? DDS_RELIABILITY_RELIABLE : DDS_RELIABILITY_BEST_EFFORT, DDS_MSECS(20));
    dds_qset_durability(qos.get(),
                        terms.is_latched ? DDS_DURABILITY_TRANSIENT_LOCAL : DDS_DURABILITY_VOLATILE);
    dds_qset_history(qos.get(), DDS_HISTORY_KEEP_LAST, 5);
  }
  Endpoint(const Endpoint&) = delete;
  Endpoint& operator=(const Endpoint&) = delete;
  ~Endpoint() {
    if (entity > 0) dds_delete(entity);
    dds_delete(topic);
  }
};

void take_samples(dds_entity_t reader, void* endpoint) {
  ddsi_serdata* sample = nullptr;
  for (dds_sample_info_t info; dds_takecdr(reader, &sample, 1, &info, DDS_ANY_STATE) == 1;
       ddsi_serdata_unref(sample)) {
    if (info.valid_data) static_cast<Endpoint*>(endpoint)->receive(bytes_of(sample));
  }
}

/// The publishers of ROS topics, as DDS discovers them.
class Publishers {
 public:
  explicit Publishers(dds_entity_t participant)
      : reader_(checked(dds_create_reader(participant, DDS_BUILTIN_TOPIC_DCPSPUBLICATION, nullptr, nullptr),
                        "a reader")) {}

  /// Terms that the topic's publishers of the first of these kinds all meet, and are as reliable as that
  /// allows. Only a reliable reader gets a message that is larger than the socket's buffer.
  std::optional<Terms> terms_for(const std::string& topic, const std::vector<std::string>& kinds,
                                 bool wants_latched) {
    const std::scoped_lock lock(mutex_);
    update();
    for (const std::string& kind : kinds) {
      std::optional<Terms> common;
      for (const auto& [handle, publisher] : known_) {
        if (publisher.topic != topic || publisher.terms.kind != kind) continue;
        if (!common) common = Terms{kind};
        common->is_reliable = common->is_reliable && publisher.terms.is_reliable;
        // What was latched may never be sent again, so that goes before publishers that do not latch.
        common->is_latched = common->is_latched || (wants_latched && publisher.terms.is_latched);
      }
      if (common) return common;
    }
    return {};
  }

  std::vector<RosLink::Topic> topics() {
    const std::scoped_lock lock(mutex_);
    update();
    std::vector<RosLink::Topic> found;
    for (const auto& [handle, publisher] : known_)
      found.push_back({publisher.topic, publisher.terms.kind, publisher.terms.is_reliable});
    return found;
  }

 private:
  struct Publisher {
    std::string topic;
    Terms terms;
  };

  void update() {
    void* sample = nullptr;
    for (dds_sample_info_t info; dds_take(reader_, &sample, &info, 1, 1) == 1; sample = nullptr) {
      if (info.instance_state != DDS_IST_ALIVE) {
        known_.erase(info.instance_handle);
      } else if (info.valid_data) {
        add(info.instance_handle, *static_cast<const dds_builtintopic_endpoint_t*>(sample));
      }
      dds_return_loan(reader_, &sample, 1);
    }
  }

  void add(dds_instance_handle_t handle, const dds_builtintopic_endpoint_t& writer) {
    const std::string topic = writer.topic_name;
    if (!topic.starts_with("rt/")) return;
    std::string kind = writer.type_name;
    if (const size_t joint = kind.find(kTypeJoint); joint != std::string::npos && kind.ends_with('_'))
      kind.replace(joint, kTypeJoint.size(), "/").pop_back();
    dds_reliability_kind_t reliability = DDS_RELIABILITY_RELIABLE;
    dds_durability_kind_t durability = DDS_DURABILITY_VOLATILE;
    dds_qget_reliability(writer.qos, &reliability, nullptr);
    dds_qget_durability(writer.qos, &durability);
    known_[handle] = {topic.substr(2),
                      {kind, reliability == DDS_RELIABILITY_RELIABLE, durability != DDS_DURABILITY_VOLATILE}};
  }

  dds_entity_t reader_;
  std::mutex mutex_;
  std::map<dds_instance_handle_t, Publisher> known_;
};

class Ros2Link final : public RosLink {
 public:
  /// ROS's tools refuse a topic for which several types are announced, so the reader waits for a publisher,
  /// and takes its terms.
  std::shared_ptr<void> subscribe(const std::string& topic, const std::vector<std::string>& kinds,
                                  bool is_latched, Receiver receive) override {
    return std::make_shared<std::jthread>([=, this](const std::stop_token& stop) {
      // Short against the time that discovery takes.
      constexpr std::chrono::milliseconds kLookPeriod(20);
      std::unique_ptr<Endpoint> reader;
      for (Terms present; !stop.stop_requested(); std::this_thread::sleep_for(kLookPeriod)) {
        const std::optional<Terms> terms = publishers_.terms_for(topic, kinds, is_latched);
        if (!terms || (reader && terms == present)) continue;
        reader.reset();
        reader = open_reader(topic, present = *terms, receive);
      }
    });
  }

  /// Reliable, which serves subscribers of either kind.
  std::function<void(std::string_view)> advertise(const std::string& topic, const std::string& kind,
                                                  bool is_latched) override {
    const auto endpoint = std::make_shared<Endpoint>(participant_, topic, Terms{kind, true, is_latched});
    endpoint->entity =
        checked(dds_create_writer(participant_, endpoint->topic, endpoint->qos.get(), nullptr), "a writer");
    return [endpoint](std::string_view bytes) {
      const ddsrt_iovec_t piece{const_cast<char*>(bytes.data()), bytes.size()};
      dds_writecdr(endpoint->entity, from_pieces(endpoint->type, SDK_DATA, 1, &piece, bytes.size()));
    };
  }

  std::vector<Topic> topics() override { return publishers_.topics(); }

 private:
  /// Null while another reader still has the topic with an earlier type.
  [[nodiscard]] std::unique_ptr<Endpoint> open_reader(const std::string& topic, const Terms& terms,
                                                      const Receiver& receive) const try {
    auto endpoint = std::make_unique<Endpoint>(participant_, topic, terms);
    endpoint->receive = [kind = terms.kind, receive](std::string bytes) { receive(kind, std::move(bytes)); };
    const std::unique_ptr<dds_listener_t, void (*)(dds_listener_t*)> listener(
        dds_create_listener(endpoint.get()), dds_delete_listener);
    dds_lset_data_available(listener.get(), take_samples);
    endpoint->entity = checked(
        dds_create_reader(participant_, endpoint->topic, endpoint->qos.get(), listener.get()), "a reader");
    return endpoint;
  } catch (const std::runtime_error&) {
    return nullptr;
  }

  dds_entity_t participant_ = join_domain();
  Publishers publishers_{participant_};
};

}  // namespace
}  // namespace rigfuse

rigfuse::RosLink* rigfuse_open_ros_link() { return new rigfuse::Ros2Link; }
