// After rosbag2's sqlite3 storage, whose tables `topics` and `messages` keep these columns in every schema
// version.
#include <fmt/format.h>
#include <sqlite3.h>

#include <map>
#include <mutex>

#include "rigfuse/base/error.h"
#include "rigfuse/io/bag/bag_file.h"

namespace rigfuse {
namespace {

class Db3File final : public BagFile {
 public:
  explicit Db3File(const std::filesystem::path& path) {
    std::string address = "file:";
    for (const char c : std::filesystem::absolute(path).string())
      address += fmt::format("%{:02X}", static_cast<uint8_t>(c));
    // A recorder that was killed leaves its last messages in a log beside the file. Otherwise nothing is
    // written there.
    if (!std::filesystem::exists(path.string() + "-wal")) address += "?immutable=1";
    sqlite3* handle = nullptr;
    sqlite3_open_v2(address.c_str(), &handle, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI | SQLITE_OPEN_NOMUTEX,
                    nullptr);
    database_.reset(handle);
    // Lets SQLite open a file that is shorter than its header says.
    sqlite3_db_config(handle, SQLITE_DBCONFIG_WRITABLE_SCHEMA, 1, nullptr);
    list_messages();
    const SharedBytes header = RawFile(path).read(0, 32);
    const auto byte = [&](size_t at) {
      return header.view.size() == 32 ? size_t{static_cast<uint8_t>(header.view[at])} : 0;
    };
    const size_t page_size = byte(16) << 8 | byte(17) << 16;
    is_cut |= std::filesystem::file_size(path) <
              page_size * (byte(28) << 24 | byte(29) << 16 | byte(30) << 8 | byte(31));
    if (is_cut) drop_cut_messages(std::filesystem::file_size(path) % std::max<size_t>(page_size, 1) != 0);
  }

  [[nodiscard]] std::vector<std::string> heads(std::span<const MessageRef> messages,
                                               size_t most) const override {
    std::vector<std::string> result;
    for (const MessageRef& message : messages) result.emplace_back(blob(message, most).view);
    return result;
  }

  [[nodiscard]] SharedBytes read(const MessageRef& message) const override {
    SharedBytes bytes = blob(message, kLargestChunk);
    if (!bytes.owner) throw Error(fmt::format("row {} is damaged", message.offset), "Copy the file again");
    return bytes;
  }

 private:
  /// Returns whether all rows were read.
  template <typename Take>
  bool for_each_row(const char* query, const Take& take) {
    sqlite3_stmt* handle = nullptr;
    if (sqlite3_prepare_v2(database_.get(), query, -1, &handle, nullptr) != SQLITE_OK) {
      throw Error(fmt::format("this is not a ROS 2 bag ({})", sqlite3_errmsg(database_.get())),
                  "Name a .db3 file that ros2 bag recorded");
    }
    const std::unique_ptr<sqlite3_stmt, decltype(&sqlite3_finalize)> statement(handle, sqlite3_finalize);
    int status = 0;
    while ((status = sqlite3_step(handle)) == SQLITE_ROW) take(handle);
    return status == SQLITE_DONE;
  }

  void list_messages() {
    std::map<int64_t, size_t> place_of;
    is_cut = !for_each_row("SELECT id, name, type, serialization_format FROM topics", [&](sqlite3_stmt* row) {
      const auto text = [&](int column) {
        const auto* characters = reinterpret_cast<const char*>(sqlite3_column_text(row, column));
        return std::string(characters == nullptr ? "" : characters);
      };
      place_of[sqlite3_column_int64(row, 0)] = topics.size();
      topics.push_back({text(1), text(2), text(3) == "cdr" ? Wire::cdr : Wire::other, {}});
    });
    is_cut |=
        !for_each_row("SELECT id, topic_id, timestamp FROM messages NOT INDEXED", [&](sqlite3_stmt* row) {
          if (const auto topic = place_of.find(sqlite3_column_int64(row, 1)); topic != place_of.end()) {
            topics[topic->second].messages.push_back(
                {.logged = Stamp(sqlite3_column_int64(row, 2)),
                 .offset = static_cast<uint64_t>(sqlite3_column_int64(row, 0))});
          }
        });
  }

  void drop_cut_messages(bool ends_within_page) {
    Topic* latest = nullptr;
    for (Topic& topic : topics) {
      while (!topic.messages.empty() && !blob(topic.messages.back(), kLargestChunk).owner) {
        topic.messages.pop_back();
        ends_within_page = false;
      }
      if (!topic.messages.empty() &&
          (latest == nullptr || topic.messages.back().offset > latest->messages.back().offset))
        latest = &topic;
    }
    // SQLite fills up half a page with zeros, which would pass for the end of the last message.
    if (ends_within_page && latest != nullptr &&
        blob(latest->messages.back(), kLargestChunk).view.ends_with('\0'))
      latest->messages.pop_back();
  }

  /// Without an owner if it cannot be read.
  [[nodiscard]] SharedBytes blob(const MessageRef& message, size_t most) const {
    const std::scoped_lock lock(mutex_);
    sqlite3_blob* handle = nullptr;
    if (sqlite3_blob_open(database_.get(), "main", "messages", "data",
                          static_cast<sqlite3_int64>(message.offset), 0, &handle) != SQLITE_OK)
      return {};
    const std::unique_ptr<sqlite3_blob, decltype(&sqlite3_blob_close)> open_blob(handle, sqlite3_blob_close);
    SharedBytes bytes = SharedBytes::allocate(std::min<size_t>(most, sqlite3_blob_bytes(handle)));
    return sqlite3_blob_read(handle, bytes.owner.get(), static_cast<int>(bytes.view.size()), 0) == SQLITE_OK
               ? bytes
               : SharedBytes();
  }

  std::unique_ptr<sqlite3, decltype(&sqlite3_close)> database_{nullptr, sqlite3_close};
  mutable std::mutex mutex_;
};

}  // namespace

std::unique_ptr<BagFile> open_db3(const std::filesystem::path& path) {
  return std::make_unique<Db3File>(path);
}

}  // namespace rigfuse
