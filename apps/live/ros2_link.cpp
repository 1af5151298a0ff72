// ROS 2 over plain DDS. Samples stay serialised, so one type description serves every message.

#include <dds/dds.h>
#include <dds/ddsi/ddsi_serdata.h>
#include <dds/ddsi/ddsi_sertype.h>
#include <dds/ddsi/q_radmin.h>

#include <cstring>
#include <stdexcept>

#include "rigfuse/io/live/ros_link.h"

namespace rigfuse {
namespace {

struct RawSample : ddsi_serdata {
  std::string bytes;
};

/// With room for `size` bytes, which DDS pads to a multiple of four.
RawSample* new_sample(const ddsi_sertype* type, ddsi_serdata_kind kind, size_t size) {
  auto* sample = new RawSample{{}, std::string((size + 3) / 4 * 4, '\0')};
  ddsi_serdata_init(sample, type, kind);
  sample->hash = type->serdata_basehash;
  return sample;
}

const std::string& bytes_of(const ddsi_serdata* sample) {
  return static_cast<const RawSample*>(sample)->bytes;
}

/// Fragments come in order, and may overlap.
ddsi_serdata* from_fragments(const ddsi_sertype* type, ddsi_serdata_kind kind, const nn_rdata* fragment,
                             size_t size) {
  RawSample* sample = new_sample(type, kind, size);
  for (size_t done = 0; fragment != nullptr && fragment->min <= done; fragment = fragment->nextfrag) {
    const size_t end = std::min<size_t>(fragment->maxp1, size);
    if (end <= done) continue;
    std::memcpy(&sample->bytes[done],
                NN_RMSG_PAYLOADOFF(fragment->rmsg, NN_RDATA_PAYLOAD_OFF(fragment)) + done - fragment->min,
                end - done);
    done = end;
  }
  return sample;
}

ddsi_serdata* from_pieces(const ddsi_sertype* type, ddsi_serdata_kind kind, ddsrt_msg_iovlen_t count,
                          const ddsrt_iovec_t* pieces, size_t size) {
  RawSample* sample = new_sample(type, kind, size);
  for (size_t i = 0, done = 0; i < count && done < size; done += pieces[i++].iov_len)
    std::memcpy(&sample->bytes[done], pieces[i].iov_base, std::min(pieces[i].iov_len, size - done));
  return sample;
}

/// ROS topics have no keys, and no sample is ever unpacked by DDS.
const ddsi_serdata_ops kSampleOperations = {
    .eqkey = [](const ddsi_serdata*, const ddsi_serdata*) { return true; },
    .get_size = [](const ddsi_serdata* sample) { return static_cast<uint32_t>(bytes_of(sample).size()); },
    .from_ser = from_fragments,
    .from_ser_iov = from_pieces,
    .from_keyhash = [](const ddsi_sertype* type, const ddsi_keyhash*) -> ddsi_serdata* {
      return new_sample(type, SDK_KEY, 4);
    },
    .from_sample = [](const ddsi_sertype* type, ddsi_serdata_kind kind, const void*) -> ddsi_serdata* {
      return new_sample(type, kind, 4);
    },
    .to_ser = [](const ddsi_serdata* sample, size_t offset, size_t size,
                 void* out) { std::memcpy(out, &bytes_of(sample)[offset], size); },
    .to_ser_ref =
        [](const ddsi_serdata* sample, size_t offset, size_t size, ddsrt_iovec_t* piece) {
          *piece = {const_cast<char*>(&bytes_of(sample)[offset]), size};
          return ddsi_serdata_ref(sample);
        },
    .to_ser_unref = [](ddsi_serdata* sample, const ddsrt_iovec_t*) { ddsi_serdata_unref(sample); },
    .to_sample = [](const ddsi_serdata*, void*, void**, void*) { return false; },
    .to_untyped = [](const ddsi_serdata* sample) -> ddsi_serdata* {
      RawSample* key = new_sample(sample->type, SDK_KEY, 4);
      key->type = nullptr;
      return key;
    },
    .untyped_to_sample = [](const ddsi_sertype*, const ddsi_serdata*, void*, void**, void*) { return true; },
    .free = [](ddsi_serdata* sample) { delete static_cast<RawSample*>(sample); },
    .print = [](const ddsi_sertype*, const ddsi_serdata*, char* text, size_t) -> size_t { return *text = 0; },
    .get_keyhash = [](const ddsi_serdata*, ddsi_keyhash* hash, bool) { *hash = {}; }};

const ddsi_sertype_ops kTypeOperations = {
    .version = ddsi_sertype_v0,
    .free =
        [](ddsi_sertype* type) {
          ddsi_sertype_fini(type);
          delete type;
        },
    .zero_samples = [](const ddsi_sertype*, void*, size_t) {},
    .realloc_samples = [](void**, const ddsi_sertype*, void*, size_t, size_t) {},
    .free_samples = [](const ddsi_sertype*, void**, size_t, dds_free_op_t) {},
    .equal = [](const ddsi_sertype*, const ddsi_sertype*) { return true; },
    .hash = [](const ddsi_sertype*) { return 0U; }};

dds_entity_t checked(dds_entity_t entity, const std::string& what) {
  if (entity < 0) throw std::runtime_error("DDS cannot create " + what + ": " + dds_strretcode(entity));
  return entity;
}

dds_entity_t join_domain() {
  const char* domain = std::getenv("ROS_DOMAIN_ID");
  return checked(
      dds_create_participant(domain == nullptr ? DDS_DOMAIN_DEFAULT : std::strtoul(domain, nullptr, 10),
                             nullptr, nullptr),
      "a participant");
}

/// A participant knows one type per topic, so each of these has its own.
struct Endpoint {
  dds_entity_t participant = join_domain();
  dds_entity_t topic = 0;
  ddsi_sertype* type = new ddsi_sertype{};
  std::unique_ptr<dds_qos_t, void (*)(dds_qos_t*)> qos{dds_create_qos(), dds_delete_qos};
  std::function<void(std::string)> receive;

  Endpoint(const std::string& name, const std::string& kind, bool is_reliable, bool is_latched) {
    const size_t slash = kind.find('/');
    ddsi_sertype_init_flags(type,
                            (kind.substr(0, slash) + "::msg::dds_::" + kind.substr(slash + 1) + "_").c_str(),
                            &kTypeOperations, &kSampleOperations, DDSI_SERTYPE_FLAG_TOPICKIND_NO_KEY);
    topic = checked(
        dds_create_topic_sertype(participant, ("rt" + name).c_str(), &type, nullptr, nullptr, nullptr),
        "the topic " + name);
    dds_qset_reliability(qos.get(), is_reliable ? DDS_RELIABILITY_RELIABLE : DDS_RELIABILITY_BEST_EFFORT,
                         DDS_MSECS(20));
    dds_qset_durability(qos.get(), is_latched ? DDS_DURABILITY_TRANSIENT_LOCAL : DDS_DURABILITY_VOLATILE);
    dds_qset_history(qos.get(), DDS_HISTORY_KEEP_LAST, 5);
  }
  Endpoint(const Endpoint&) = delete;
  Endpoint& operator=(const Endpoint&) = delete;
  ~Endpoint() { dds_delete(participant); }
};

void take_samples(dds_entity_t reader, void* endpoint) {
  ddsi_serdata* sample = nullptr;
  for (dds_sample_info_t info; dds_takecdr(reader, &sample, 1, &info, DDS_ANY_STATE) == 1;
       ddsi_serdata_unref(sample)) {
    if (info.valid_data) static_cast<Endpoint*>(endpoint)->receive(bytes_of(sample));
  }
}

class Ros2Link final : public RosLink {
 public:
  /// With ROS's sensor QoS, best effort, which takes from publishers of either kind.
  std::shared_ptr<void> subscribe(const std::string& topic, const std::vector<std::string>& kinds,
                                  bool is_latched, Receiver receive) override {
    auto endpoints = std::make_shared<std::vector<std::unique_ptr<Endpoint>>>();
    for (const std::string& kind : kinds) {
      Endpoint& endpoint =
          *endpoints->emplace_back(std::make_unique<Endpoint>(topic, kind, is_latched, is_latched));
      endpoint.receive = [kind, receive](std::string bytes) { receive(kind, std::move(bytes)); };
      const std::unique_ptr<dds_listener_t, void (*)(dds_listener_t*)> listener(
          dds_create_listener(&endpoint), dds_delete_listener);
      dds_lset_data_available(listener.get(), take_samples);
      checked(dds_create_reader(endpoint.participant, endpoint.topic, endpoint.qos.get(), listener.get()),
              "a reader");
    }
    return endpoints;
  }

  /// Reliable, which serves subscribers of either kind.
  std::function<void(std::string_view)> advertise(const std::string& topic, const std::string& kind,
                                                  bool is_latched) override {
    const auto endpoint = std::make_shared<Endpoint>(topic, kind, true, is_latched);
    return [endpoint, writer = checked(dds_create_writer(endpoint->participant, endpoint->topic,
                                                         endpoint->qos.get(), nullptr),
                                       "a writer")](std::string_view bytes) {
      const ddsrt_iovec_t piece{const_cast<char*>(bytes.data()), bytes.size()};
      dds_writecdr(writer, from_pieces(endpoint->type, SDK_DATA, 1, &piece, bytes.size()));
    };
  }

 private:
  /// Keeps the domain up between subscriptions.
  [[maybe_unused]] dds_entity_t participant_ = join_domain();
};

}  // namespace
}  // namespace rigfuse

rigfuse::RosLink* rigfuse_open_ros_link() { return new rigfuse::Ros2Link; }
