#pragma once

#include <list>
#include <map>
#include <mutex>
#include <optional>

#include "rigfuse/io/bag/bag_file.h"
#include "rigfuse/io/bag/compression.h"

namespace rigfuse {

/// What ROS 1 bags and MCAP share: records, some of them chunks of more records. A chunk's messages come from
/// the index after it where there is one, and else from the chunk, so a file is read as far as it is whole.
class ChunkedFile : public BagFile {
 public:
  [[nodiscard]] std::vector<std::string> heads(std::span<const MessageRef> messages,
                                               size_t most) const override;
  [[nodiscard]] SharedBytes read(const MessageRef& message) const override;

 protected:
  struct Chunk {
    /// In the file.
    size_t offset = 0;
    size_t stored_size = 0;
    size_t size = 0;
    Compression compression = Compression::none;
    /// The CRC-32 of the unpacked bytes; 0 where there is none.
    uint32_t checksum = 0;
  };

  struct Record {
    enum class Kind : uint8_t { other, message, chunk, index, definition, end } kind = Kind::other;
    /// From the start of the record to its payload, and to its end.
    size_t head_size = 0;
    size_t size = 0;
    /// Of a message or an index.
    uint32_t channel = 0;
    Stamp logged{};
    /// Its offset is left to the caller.
    Chunk chunk;
  };

  explicit ChunkedFile(const std::filesystem::path& path);
  /// Reads the records from `offset` on and sets the topics. Returns whether the file ends with its last
  /// record.
  bool list_messages(size_t offset);

  /// `start` is the record's first bytes, and may run past it. Throws if they are too few or make no sense.
  [[nodiscard]] virtual Record parse_head(std::string_view start) const = 0;
  /// Notes a whole definition record in `channels_`.
  virtual void define(std::string_view record) = 0;
  /// The times and offsets in an index record's payload.
  [[nodiscard]] virtual std::vector<MessageRef> parse_index(std::string_view payload) const = 0;

  RawFile file_;
  std::map<uint32_t, Topic> channels_;
  bool has_end_record_ = false;
  /// Some message lies in no chunk that has a checksum.
  bool has_unchecked_messages_ = false;

 private:
  using Entries = std::vector<std::pair<uint32_t, MessageRef>>;

  /// Part of a chunk. `unpacked` is the whole of it, which a plain one does not need.
  [[nodiscard]] SharedBytes part_of(const Chunk& chunk, const SharedBytes& unpacked, size_t offset,
                                    size_t size) const;
  [[nodiscard]] std::optional<Record> record_at(const Chunk& chunk, const SharedBytes& unpacked,
                                                size_t offset) const;
  [[nodiscard]] SharedBytes payload_at(const Chunk& chunk, const SharedBytes& unpacked, size_t offset,
                                       size_t most) const;
  [[nodiscard]] SharedBytes unpack(const Chunk& chunk, size_t most) const;
  /// Throws if the chunk fails its checksum.
  [[nodiscard]] SharedBytes cached(uint32_t chunk) const;
  /// Returns whether the chunk is whole.
  bool search_chunk(uint32_t index, Entries& entries, std::vector<std::string>& definitions) const;

  /// The first is the whole file, for messages outside chunks.
  std::vector<Chunk> chunks_;

  struct CacheEntry {
    uint32_t chunk = 0;
    std::mutex filling;
    SharedBytes bytes;
  };
  mutable std::mutex mutex_;
  /// By chunk, for those whose checksum has been compared.
  mutable std::map<uint32_t, bool> is_sound_;
  /// The latest first.
  mutable std::list<std::shared_ptr<CacheEntry>> cache_;
};

}  // namespace rigfuse
