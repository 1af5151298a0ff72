// After rosbag2's sqlite3 storage, whose tables `topics` and `messages` keep these columns in every schema
// version.
#include <fcntl.h>
#include <fmt/format.h>
#include <sqlite3.h>
#include <sys/mman.h>
#include <unistd.h>

#include <map>
#include <mutex>

#include "rigfuse/base/error.h"
#include "rigfuse/io/bag/bag_file.h"
#include "rigfuse/io/bytes.h"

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
    const RawFile file(path);
    const SharedBytes header = file.read(0, 32);
    const size_t page_size = load<uint8_t>(header.view, 16) << 8 | load<uint8_t>(header.view, 17) << 16;
    const bool is_short =
        page_size > 0 && file.size() < page_size * load_big_endian<uint32_t>(header.view, 28);
    if (is_short) open_whole_pages(path, file.size() - file.size() % page_size);
    list_messages();
    is_cut |= is_short;
    for (Topic& topic : topics) {
      while (is_cut && !topic.messages.empty() && !blob(topic.messages.back(), kLargestChunk).owner)
        topic.messages.pop_back();
    }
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
      topics.push_back({text(1), text(2), text(3) == "cdr" || text(3).empty() ? Wire::cdr : Wire::other, {}});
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

  /// SQLite would fill up the page at the cut with zeros, which would pass for data.
  void open_whole_pages(const std::filesystem::path& path, size_t size) {
    const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC);
    void* pages = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_NORESERVE, descriptor, 0);
    close(descriptor);
    if (pages == MAP_FAILED) throw Error("it is cut off before its first message", "Copy or record it again");
    pages_.reset(static_cast<unsigned char*>(pages), [size](void* start) { munmap(start, size); });
    pages_.get()[18] = pages_.get()[19] = 1;  // No write-ahead log.
    sqlite3_deserialize(database_.get(), "main", pages_.get(), static_cast<sqlite3_int64>(size),
                        static_cast<sqlite3_int64>(size), SQLITE_DESERIALIZE_READONLY);
    // Lets it open a database that is shorter than its header says.
    sqlite3_db_config(database_.get(), SQLITE_DBCONFIG_WRITABLE_SCHEMA, 1, nullptr);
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

  std::shared_ptr<unsigned char> pages_;
  std::unique_ptr<sqlite3, decltype(&sqlite3_close)> database_{nullptr, sqlite3_close};
  mutable std::mutex mutex_;
};

}  // namespace

std::unique_ptr<BagFile> open_db3(const std::filesystem::path& path) {
  return std::make_unique<Db3File>(path);
}

}  // namespace rigfuse
