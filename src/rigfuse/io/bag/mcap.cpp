// After the MCAP format specification, major version 0.
#include "rigfuse/io/bag/chunked_file.h"
#include "rigfuse/io/bytes.h"

namespace rigfuse {
namespace {

class McapFile final : public ChunkedFile {
 public:
  explicit McapFile(const std::filesystem::path& path) : ChunkedFile(path) {
    constexpr size_t kMagicSize = 8;
    is_cut = !list_messages(kMagicSize) || !has_end_record_;
  }

 private:
  enum Op : uint8_t { kFooter = 2, kSchema = 3, kChannel = 4, kMessage = 5, kChunk = 6, kMessageIndex = 7 };

  static Stamp time_of(uint64_t nanoseconds) {
    return Stamp(static_cast<int64_t>(nanoseconds & INT64_MAX >> 1));
  }

  [[nodiscard]] Record parse_head(std::string_view start) const override {
    ByteReader reader(start);
    const auto op = reader.read<uint8_t>();
    const size_t length = std::min<uint64_t>(reader.read<uint64_t>(), INT64_MAX);
    Record record{.size = reader.offset() + length};
    if (op == kMessage) {
      record.kind = Record::Kind::message;
      record.channel = reader.read<uint16_t>();
      record.logged =
          time_of(load<uint64_t>(reader.take(20), 4));  // Between the sequence number and the publish time.
    } else if (op == kChunk) {
      record.kind = Record::Kind::chunk;
      record.chunk.size = load<uint64_t>(reader.take(28), 16);  // Between the two times and the checksum.
      record.chunk.compression = compression_named(reader.sized());
      reader.read<uint64_t>();
    } else if (op == kMessageIndex) {
      record.kind = Record::Kind::index;
      record.channel = reader.read<uint16_t>();
    } else if (op == kSchema || op == kChannel || op == kFooter) {
      record.kind = op == kFooter ? Record::Kind::end : Record::Kind::definition;
    }
    record.head_size = reader.offset();
    // Zeros are what a file holds where the recorder had not written yet.
    if (op == 0 || record.size < record.head_size) fail_past_end(0, record.head_size, record.size);
    return record;
  }

  void define(std::string_view record) override {
    ByteReader reader(record.substr(9));
    const auto id = reader.read<uint16_t>();
    if (record[0] == kSchema) {
      schemas_[id] = reader.sized();
      return;
    }
    const std::string& type = schemas_[reader.read<uint16_t>()];
    const std::string_view name = reader.sized();
    const std::string_view encoding = reader.sized();
    const Wire wire = encoding == "ros1" ? Wire::ros1 : (encoding == "cdr" ? Wire::cdr : Wire::other);
    if (!channels_.contains(id) || !type.empty()) channels_[id] = {std::string(name), type, wire, {}};
  }

  [[nodiscard]] std::vector<MessageRef> parse_index(std::string_view payload) const override {
    std::vector<MessageRef> messages;
    for (payload = ByteReader(payload).sized(); payload.size() >= 16; payload.remove_prefix(16)) {
      messages.push_back({.logged = time_of(load<uint64_t>(payload)),
                          .offset = std::min<uint64_t>(load<uint64_t>(payload, 8), INT64_MAX)});
    }
    return messages;
  }

  std::map<uint16_t, std::string> schemas_;
};

}  // namespace

std::unique_ptr<BagFile> open_mcap(const std::filesystem::path& path) {
  return std::make_unique<McapFile>(path);
}

}  // namespace rigfuse
