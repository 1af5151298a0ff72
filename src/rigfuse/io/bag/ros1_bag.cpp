// After the ROS wiki's "Bags/Format/2.0".
#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/bag/chunked_file.h"
#include "rigfuse/io/bytes.h"

namespace rigfuse {
namespace {

/// The value of `name` among fields of the form name=value; empty if it is not there.
std::string_view bag_field(std::string_view fields, std::string_view name) {
  for (ByteReader reader(fields); !reader.rest().empty();) {
    const std::string_view field = reader.sized();
    if (field.size() > name.size() && field.starts_with(name) && field[name.size()] == '=')
      return field.substr(name.size() + 1);
  }
  return {};
}

Stamp bag_time(std::string_view bytes) {
  return std::chrono::seconds(load<uint32_t>(bytes)) + Stamp(load<uint32_t>(bytes, 4));
}

class Ros1Bag final : public ChunkedFile {
 public:
  explicit Ros1Bag(const std::filesystem::path& path) : ChunkedFile(path) {
    constexpr std::string_view kMagic = "#ROSBAG V2.0\n";
    const SharedBytes start = file_.read(0, 4096);
    if (!start.view.starts_with(kMagic))
      throw Error("it begins with " + excerpt(start.view.substr(0, 12)) + ", not #ROSBAG V2.0",
                  "Upgrade it with rosbag fix");
    const std::string_view header = ByteReader(start.view.substr(kMagic.size())).sized();
    if (!bag_field(header, "encryptor").empty() && bag_field(header, "encryptor") != "rosbag/NoEncryptor")
      throw Error("it is encrypted", "Run rosbag decrypt");
    // The recorder fills this in when it closes the file.
    const auto index = load<uint64_t>(bag_field(header, "index_pos"));
    is_cut = !list_messages(kMagic.size()) || index == 0 || (index >= file_.size() && !topics.empty());
  }

 private:
  [[nodiscard]] Record parse_head(std::string_view start) const override {
    ByteReader reader(start);
    const std::string_view fields = reader.sized();
    const size_t payload = reader.read<uint32_t>();
    Record record{.head_size = reader.offset(), .size = reader.offset() + payload};
    const auto op = load<uint8_t>(bag_field(fields, "op"));
    if (op == 2 || op == 4) {
      record.kind = op == 2 ? Record::Kind::message : Record::Kind::index;
      record.channel = load<uint32_t>(bag_field(fields, "conn"));
      if (op == 2) record.logged = bag_time(bag_field(fields, "time"));
      // Recorders of 2010 state a wrong length for an index.
      if (op == 4) record.size = record.head_size + size_t{12} * load<uint32_t>(bag_field(fields, "count"));
    } else if (op == 5) {
      record.kind = Record::Kind::chunk;
      record.chunk = {.size = load<uint32_t>(bag_field(fields, "size")),
                      .compression = compression_named(bag_field(fields, "compression"))};
      // The chunk that was open when the recorder stopped has no sizes yet.
      if (payload == 0 && record.chunk.size == 0) record.size = record.chunk.size = kLargestChunk;
    } else if (op == 7) {
      record.kind = Record::Kind::definition;
    }
    return record;
  }

  void define(std::string_view record) override {
    ByteReader reader(record);
    const std::string_view fields = reader.sized();
    channels_[load<uint32_t>(bag_field(fields, "conn"))] = {std::string(bag_field(fields, "topic")),
                                                            std::string(bag_field(reader.sized(), "type")),
                                                            Wire::ros1,
                                                            {}};
  }

  [[nodiscard]] std::vector<MessageRef> parse_index(std::string_view payload) const override {
    std::vector<MessageRef> messages;
    for (; payload.size() >= 12; payload.remove_prefix(12))
      messages.push_back({.logged = bag_time(payload), .offset = load<uint32_t>(payload, 8)});
    return messages;
  }
};

}  // namespace

std::unique_ptr<BagFile> open_ros1_bag(const std::filesystem::path& path) {
  return std::make_unique<Ros1Bag>(path);
}

}  // namespace rigfuse
