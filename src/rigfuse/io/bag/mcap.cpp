// After the MCAP format specification, major version 0.
#include <libdeflate.h>

#include "rigfuse/base/error.h"
#include "rigfuse/io/bag/chunked_file.h"
#include "rigfuse/io/bytes.h"

namespace rigfuse {
namespace {

class McapFile final : public ChunkedFile {
 public:
  explicit McapFile(const std::filesystem::path& path) : ChunkedFile(path) {
    const std::optional<Footer> footer = read_footer();
    has_damaged_summary = footer && footer->checksum != 0 &&
                          checksum_of(footer->summary, file_.size() - kMagicSize - 4) != footer->checksum;
    is_cut = !list_messages(kMagicSize) || !has_end_record_;
    if (footer && has_unchecked_messages_) check_data_section(footer->summary);
  }

 private:
  enum Op : uint8_t {
    kFooter = 2,
    kSchema = 3,
    kChannel = 4,
    kMessage = 5,
    kChunk = 6,
    kMessageIndex = 7,
    kDataEnd = 15
  };
  static constexpr size_t kMagicSize = 8;
  /// The op and the length.
  static constexpr size_t kRecordHead = 9;

  struct Footer {
    /// Where what follows the data section begins.
    size_t summary = 0;
    uint32_t checksum = 0;
  };

  [[nodiscard]] std::optional<Footer> read_footer() const {
    constexpr size_t kSize = kRecordHead + 20 + kMagicSize;
    if (file_.size() < kMagicSize + kSize) return {};
    const size_t start = file_.size() - kSize;
    const SharedBytes bytes = file_.read(start, kSize);
    if (bytes.view[0] != kFooter || !bytes.view.ends_with("\x89MCAP0\r\n")) return {};
    Footer footer{start, load<uint32_t>(bytes.view, kRecordHead + 16)};
    for (const size_t at : {kRecordHead, kRecordHead + 8}) {
      if (const auto offset = load<uint64_t>(bytes.view, at); offset != 0)
        footer.summary = std::min<uint64_t>(footer.summary, offset);
    }
    return footer;
  }

  [[nodiscard]] uint32_t checksum_of(size_t start, size_t end) const {
    constexpr size_t kBlockInCache = size_t{1} << 18;
    uint32_t checksum = 0;
    for (; start < end; start += kBlockInCache) {
      const SharedBytes block = file_.read(start, std::min(kBlockInCache, end - start));
      checksum = libdeflate_crc32(checksum, block.view.data(), block.view.size());
    }
    return checksum;
  }

  /// This takes a pass over the file, so it is only for messages that no chunk's checksum covers.
  void check_data_section(size_t end) const {
    constexpr size_t kSize = kRecordHead + 4;
    if (end < kMagicSize + kSize) return;
    const SharedBytes last = file_.read(end - kSize, kSize);
    if (last.view[0] != kDataEnd || load<uint64_t>(last.view, 1) != 4) return;
    const auto checksum = load<uint32_t>(last.view, kRecordHead);
    if (checksum != 0 && checksum != checksum_of(0, end - kSize)) {
      throw Error("its data fails its checksum, and nothing tells which messages are damaged",
                  "Copy the file again");
    }
  }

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
      reader.take(16);  // The first and the last time.
      record.chunk.size = reader.read<uint64_t>();
      record.chunk.checksum = reader.read<uint32_t>();
      record.chunk.compression = compression_named(reader.sized());
      reader.read<uint64_t>();
    } else if (op == kMessageIndex) {
      record.kind = Record::Kind::index;
      record.channel = reader.read<uint16_t>();
    } else if (op == kSchema || op == kChannel) {
      record.kind = Record::Kind::definition;
    } else if (op == kFooter || (op == kDataEnd && has_damaged_summary)) {
      record.kind = Record::Kind::end;
    }
    record.head_size = reader.offset();
    // Zeros are what a file holds where the recorder had not written yet.
    if (op == 0 || record.size < record.head_size) fail_past_end(0, record.head_size, record.size);
    return record;
  }

  void define(std::string_view record) override {
    ByteReader reader(record.substr(kRecordHead));
    const auto id = reader.read<uint16_t>();
    if (record[0] == kSchema) {
      schemas_[id] = reader.sized();
      return;
    }
    const std::string& type = schemas_[reader.read<uint16_t>()];
    const std::string_view name = reader.sized();
    const std::string_view encoding = reader.sized();
    Wire wire = Wire::other;
    if (encoding == "ros1") wire = Wire::ros1;
    if (encoding == "cdr") wire = Wire::cdr;
    if (encoding == "protobuf") wire = Wire::protobuf;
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
