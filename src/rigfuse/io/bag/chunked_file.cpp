#include "rigfuse/io/bag/chunked_file.h"

#include <fmt/format.h>
#include <libdeflate.h>

#include "rigfuse/base/error.h"
#include "rigfuse/base/parallel.h"

namespace rigfuse {
namespace {

/// Holds the head of any record but a ROS 1 connection with a very long topic.
constexpr size_t kUsualHead = 256;

[[noreturn]] void fail_chunk_checksum(size_t offset) {
  throw Error(fmt::format("byte {}: the chunk there fails its checksum", offset),
              "The file is damaged; copy it again");
}

}  // namespace

ChunkedFile::ChunkedFile(const std::filesystem::path& path)
    : file_(path), chunks_{{0, file_.size(), file_.size()}} {}

SharedBytes ChunkedFile::part_of(const Chunk& chunk, const SharedBytes& unpacked, size_t offset,
                                 size_t size) const {
  if (unpacked.owner)
    return {unpacked.owner, unpacked.view.substr(std::min(offset, unpacked.view.size()), size)};
  return file_.read(chunk.offset + offset,
                    offset < chunk.stored_size ? std::min(size, chunk.stored_size - offset) : 0);
}

std::optional<ChunkedFile::Record> ChunkedFile::record_at(const Chunk& chunk, const SharedBytes& unpacked,
                                                          size_t offset) const {
  for (const size_t size : {kUsualHead, 64 * kUsualHead}) {
    const SharedBytes start = part_of(chunk, unpacked, offset, size);
    try {
      if (!start.view.empty()) return parse_head(start.view);
    } catch (const Error&) {
      continue;
    }
  }
  return {};
}

SharedBytes ChunkedFile::payload_at(const Chunk& chunk, const SharedBytes& unpacked, size_t offset,
                                    size_t most) const {
  const std::optional<Record> record = record_at(chunk, unpacked, offset);
  if (!record || record->kind != Record::Kind::message) return {};
  const size_t size = std::min(most, record->size - record->head_size);
  SharedBytes payload = part_of(chunk, unpacked, offset + record->head_size, size);
  return payload.view.size() == size ? payload : SharedBytes();
}

SharedBytes ChunkedFile::unpack(const Chunk& chunk, size_t most) const {
  if (chunk.compression == Compression::none) return {};
  return decompress(chunk.compression, file_.read(chunk.offset, chunk.stored_size).view,
                    std::min(most, chunk.size));
}

SharedBytes ChunkedFile::cached(uint32_t chunk) const {
  constexpr size_t kCacheBytes = size_t{48} << 20;
  const Chunk& stored = chunks_[chunk];
  const bool is_plain = stored.compression == Compression::none;
  bool needs_check = false;
  std::shared_ptr<CacheEntry> entry;
  {
    const std::scoped_lock lock(mutex_);
    const auto known = is_sound_.find(chunk);
    if (known != is_sound_.end() && !known->second) fail_chunk_checksum(stored.offset);
    needs_check = stored.checksum != 0 && known == is_sound_.end();
    if (is_plain && !needs_check) return {};
    const auto found = std::ranges::find(cache_, chunk, &CacheEntry::chunk);
    if (found == cache_.end()) {
      cache_.push_front(std::make_shared<CacheEntry>(chunk));
    } else {
      cache_.splice(cache_.begin(), cache_, found);
    }
    entry = cache_.front();
    if (cache_.size() > std::clamp<size_t>(kCacheBytes / (stored.size + 1), 2, 8)) cache_.pop_back();
  }
  const std::scoped_lock lock(entry->filling);
  if (entry->bytes.owner) return entry->bytes;
  const SharedBytes bytes = is_plain ? file_.read(stored.offset, std::min(stored.size, stored.stored_size))
                                     : unpack(stored, kLargestChunk);
  if (needs_check) {
    const bool is_sound = libdeflate_crc32(0, bytes.view.data(), bytes.view.size()) == stored.checksum;
    const std::scoped_lock noting(mutex_);
    is_sound_[chunk] = is_sound;
    if (!is_sound) fail_chunk_checksum(stored.offset);
  }
  return entry->bytes = bytes;
}

SharedBytes ChunkedFile::read(const MessageRef& message) const {
  SharedBytes payload = payload_at(chunks_[message.chunk], cached(message.chunk), message.offset, SIZE_MAX);
  if (!payload.owner)
    throw Error(fmt::format("byte {}: the chunk there is damaged", chunks_[message.chunk].offset),
                "Copy the file again");
  return payload;
}

std::vector<std::string> ChunkedFile::heads(std::span<const MessageRef> messages, size_t most) const {
  std::map<uint32_t, std::vector<size_t>> by_chunk;
  for (size_t i = 0; i < messages.size(); ++i) by_chunk[messages[i].chunk].push_back(i);
  const std::vector<std::pair<uint32_t, std::vector<size_t>>> groups(by_chunk.begin(), by_chunk.end());
  std::vector<std::string> result(messages.size());
  parallel_for(groups.size(), [&](size_t group) {
    const Chunk& chunk = chunks_[groups[group].first];
    // A chunk mostly ends with one large message, which then need not be unpacked.
    size_t last = 0;
    for (const size_t i : groups[group].second) last = std::max<size_t>(last, messages[i].offset);
    const SharedBytes unpacked = unpack(chunk, last + kUsualHead + most);
    for (const size_t i : groups[group].second)
      result[i] = payload_at(chunk, unpacked, messages[i].offset, most).view;
  });
  return result;
}

bool ChunkedFile::search_chunk(uint32_t index, Entries& entries,
                               std::vector<std::string>& definitions) const {
  const Chunk& chunk = chunks_[index];
  const SharedBytes unpacked = unpack(chunk, kLargestChunk);
  const size_t size = chunk.compression == Compression::none ? chunk.stored_size : unpacked.view.size();
  entries.clear();
  size_t offset = 0;
  for (std::optional<Record> record;
       (record = record_at(chunk, unpacked, offset)) && record->size <= size - offset;
       offset += record->size) {
    if (record->kind == Record::Kind::message)
      entries.emplace_back(record->channel,
                           MessageRef{.logged = record->logged, .chunk = index, .offset = offset});
    if (record->kind == Record::Kind::definition)
      definitions.emplace_back(part_of(chunk, unpacked, offset, record->size).view);
  }
  return offset == chunk.size;
}

bool ChunkedFile::list_messages(size_t offset) {
  const Chunk whole = chunks_.front();
  std::vector<Entries> entries(1);
  for (std::optional<Record> record; !has_end_record_ && (record = record_at(whole, {}, offset));
       offset += record->size) {
    const size_t left = file_.size() - offset;
    if (record->kind == Record::Kind::chunk && record->head_size <= left) {
      chunks_.push_back({offset + record->head_size, std::min(record->size, left) - record->head_size,
                         record->chunk.size, record->chunk.compression,
                         record->size > left ? 0 : record->chunk.checksum});
      has_unchecked_messages_ |= chunks_.back().checksum == 0;
      entries.emplace_back();
    }
    if (record->size > left) break;
    if (record->kind == Record::Kind::message) {
      entries.front().emplace_back(record->channel, MessageRef{.logged = record->logged, .offset = offset});
      has_unchecked_messages_ = true;
    }
    if (record->kind == Record::Kind::definition) define(file_.read(offset, record->size).view);
    if (record->kind == Record::Kind::index && chunks_.size() > 1) {
      for (MessageRef message :
           parse_index(file_.read(offset + record->head_size, record->size - record->head_size).view)) {
        message.chunk = chunks_.size() - 1;
        entries.back().emplace_back(record->channel, message);
      }
    }
    has_end_record_ = record->kind == Record::Kind::end;
  }
  bool is_whole = has_end_record_ || offset == file_.size();

  // Without a summary, the first chunk that uses a channel defines it. The index of the last chunk may be cut
  // short.
  std::vector<uint32_t> unread;
  std::map<uint32_t, uint32_t> first_use;
  for (uint32_t index = 1; index < chunks_.size(); ++index) {
    bool defines = false;
    for (const auto& entry : entries[index])
      defines |= !channels_.contains(entry.first) && first_use.emplace(entry.first, index).second;
    if (defines || entries[index].empty() || (index + 1 == chunks_.size() && channels_.empty()) ||
        (index + 1 == chunks_.size() && !is_whole))
      unread.push_back(index);
  }
  std::vector<std::vector<std::string>> definitions(unread.size());
  std::vector<uint8_t> are_whole(unread.size());
  parallel_for(unread.size(), [&](size_t i) {
    are_whole[i] = search_chunk(unread[i], entries[unread[i]], definitions[i]) ? 1 : 0;
  });
  for (const std::vector<std::string>& of_chunk : definitions) {
    for (const std::string& record : of_chunk) define(record);
  }
  is_whole = is_whole && std::ranges::count(are_whole, 0) == 0;

  for (const Entries& of_chunk : entries) {
    for (const auto& [channel, message] : of_chunk) {
      if (const auto found = channels_.find(channel); found != channels_.end())
        found->second.messages.push_back(message);
    }
  }
  for (auto& entry : channels_) topics.push_back(std::move(entry.second));
  return is_whole;
}

}  // namespace rigfuse
