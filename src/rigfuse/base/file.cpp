#include "rigfuse/base/file.h"

#include <fmt/format.h>
#include <iconv.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <climits>
#include <ctime>
#include <fstream>
#include <iterator>
#include <mutex>
#include <set>
#include <utility>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file_guard.h"
#include "rigfuse/base/text.h"

namespace rigfuse {
namespace {

using namespace std::string_view_literals;

std::string last_system_error() { return std::generic_category().message(errno); }

const char* wide_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32BE";
  if (bytes.starts_with("\xFF\xFE")) return "UTF-16LE";
  if (bytes.starts_with("\xFE\xFF")) return "UTF-16BE";
  if (bytes.size() < 4) return nullptr;
  // Without a mark, UTF-16 shows in the zero that goes with each ASCII letter.
  if (bytes[0] != 0 && bytes[1] == 0 && bytes[2] != 0 && bytes[3] == 0) return "UTF-16LE";
  if (bytes[0] == 0 && bytes[1] != 0 && bytes[2] == 0 && bytes[3] != 0) return "UTF-16BE";
  return nullptr;
}

std::string to_utf8(std::string& bytes, const char* encoding) {
  std::string text(bytes.size() * 2, '\0');
  char* in = bytes.data();
  char* out = text.data();
  size_t in_left = bytes.size();
  size_t out_left = text.size();
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<intptr_t>(converter) != -1) {
    iconv(converter, &in, &in_left, &out, &out_left);
    iconv_close(converter);
  }
  if (in_left != 0) {
    throw Error(fmt::format("byte {}: this is not valid {} text", bytes.size() - in_left, encoding),
                "Save the file as UTF-8");
  }
  text.resize(text.size() - out_left);
  return text;
}

constexpr std::string_view kUnfinishedPrefix = ".rigfuse-";
constexpr std::string_view kUnfinishedSuffix = ".part";

/// Plain memory, since a signal handler can take no lock.
struct UnfinishedFile {
  std::atomic<const AtomicFile*> owner;
  std::atomic<bool> has_name;
  std::array<char, PATH_MAX> name;
};
/// As many as a process may usually have open.
std::array<UnfinishedFile, 1024> unfinished_files;
std::atomic<int> files_being_opened;
std::atomic<bool> are_files_abandoned;

void list_unfinished(const AtomicFile* owner, const std::string& name) {
  for (UnfinishedFile& entry : unfinished_files) {
    const AtomicFile* none = nullptr;
    if (!entry.owner.compare_exchange_strong(none, owner)) continue;
    entry.name[name.copy(entry.name.data(), PATH_MAX - 1)] = '\0';
    entry.has_name = name.size() < PATH_MAX;
    return;
  }
}

void unlist_unfinished(const AtomicFile* owner) {
  for (UnfinishedFile& entry : unfinished_files) {
    if (entry.owner != owner) continue;
    entry.has_name = false;
    entry.owner = nullptr;
    return;
  }
}

void wait_if_abandoned() {
  while (are_files_abandoned) pause();
}

class ReadFiles {
 public:
  void protect() { is_protected_ = true; }
  void note_read(const std::filesystem::path& path) { note(path, read_); }
  void note_written(const std::filesystem::path& path) { note(path, written_); }

  void check_replaceable(const std::filesystem::path& path) {
    const std::string name = true_name(path);
    const std::scoped_lock lock(mutex_);
    if (read_.contains(name) && !written_.contains(name))
      throw Error(path, "the output would overwrite this input", "Choose another with -o");
  }

 private:
  /// Empty unless the file exists and files are protected.
  [[nodiscard]] std::string true_name(const std::filesystem::path& path) const {
    std::error_code ignored;
    return is_protected_ ? std::filesystem::canonical(path, ignored).string() : "";
  }

  void note(const std::filesystem::path& path, std::set<std::string>& names) {
    const std::string name = true_name(path);
    const std::scoped_lock lock(mutex_);
    if (!name.empty()) names.insert(name);
  }

  std::atomic<bool> is_protected_ = false;
  std::mutex mutex_;
  std::set<std::string> read_;
  std::set<std::string> written_;
};

ReadFiles& read_files() {
  static ReadFiles files;
  return files;
}

}  // namespace

void protect_read_files() { read_files().protect(); }

void remove_unfinished_files() noexcept {
  for (const UnfinishedFile& entry : unfinished_files) {
    if (entry.has_name) unlink(entry.name.data());
  }
}

void abandon_unfinished_files() noexcept {
  // Not for ever, since the signal may have stopped the very thread that is opening one.
  constexpr int kMostWaits = 200;
  constexpr timespec kWait = {0, 1'000'000};
  are_files_abandoned = true;
  for (int i = 0; i < kMostWaits && files_being_opened > 0; ++i) nanosleep(&kWait, nullptr);
  remove_unfinished_files();
}

bool is_unfinished_file(const std::filesystem::path& path) {
  const std::string name = path.filename().string();
  return name.starts_with(kUnfinishedPrefix) && name.ends_with(kUnfinishedSuffix);
}

std::string read_file(const std::filesystem::path& path) {
  std::error_code status;
  if (std::filesystem::is_directory(path, status)) throw Error(path, "this is a folder", "Name a file in it");
  std::ifstream stream(path, std::ios::binary);
  if (!stream)
    throw Error(path, "cannot be read: " + last_system_error(), "Check the path and its permissions");
  read_files().note_read(path);
  const uintmax_t size = std::filesystem::file_size(path, status);
  if (status) return {std::istreambuf_iterator<char>(stream), {}};  // A pipe.
  std::string bytes(size, '\0');
  if (!stream.read(bytes.data(), static_cast<std::streamsize>(size))) {
    throw Error(path, "cannot be read to its end", "Check the disk, and that nothing is writing to the file");
  }
  return bytes;
}

std::string decode_text(std::string bytes) {
  if (const char* encoding = wide_encoding(bytes)) bytes = to_utf8(bytes, encoding);
  while (bytes.starts_with("\xEF\xBB\xBF")) bytes.erase(0, 3);

  return bytes;
}

std::string read_text_file(const std::filesystem::path& path) {
  return naming_file(path, [&] { return decode_text(read_file(path)); });
}

std::string extension_of(const std::filesystem::path& path) { return lower_case(path.extension().string()); }

std::string file_name_for(std::string name) {
  std::ranges::replace_if(name, [](char c) { return c == '/' || c == '\0'; }, '_');
  return name.find_first_not_of('.') == std::string::npos ? "_" + name : name;
}

void create_folder(const std::filesystem::path& folder) {
  std::error_code status;
  if (!folder.empty()) std::filesystem::create_directories(folder, status);
  if (status) throw Error(folder, "cannot be created: " + status.message(), "Choose another output folder");
}

AtomicFile::AtomicFile(std::filesystem::path path) : path_(std::move(path)) {
  static std::atomic<unsigned> counter = 0;
  // The rename would put a plain file in place of a device or a pipe.
  if (std::error_code ignored; std::filesystem::is_other(path_, ignored))
    throw Error(path_, "this is a device or a pipe", "Name a file");
  read_files().check_replaceable(path_);
  create_folder(path_.parent_path());
  temporary_ = path_.parent_path() /
               fmt::format("{}{}-{}{}", kUnfinishedPrefix, getpid(), counter++, kUnfinishedSuffix);
  list_unfinished(this, temporary_.native());
  ++files_being_opened;
  if (!are_files_abandoned) file_ = std::fopen(temporary_.c_str(), "wb");
  --files_being_opened;
  if (file_ != nullptr) return;
  unlist_unfinished(this);
  fail();
}

AtomicFile::~AtomicFile() {
  if (file_ != nullptr) std::fclose(file_);
  std::error_code ignored;
  std::filesystem::remove(temporary_, ignored);
  unlist_unfinished(this);
}

void AtomicFile::write(std::string_view bytes) {
  if (!bytes.empty() && std::fwrite(bytes.data(), 1, bytes.size(), file_) != bytes.size()) fail();
}

void AtomicFile::overwrite(size_t offset, std::string_view bytes) {
  if (std::fseek(file_, static_cast<long>(offset), SEEK_SET) != 0) fail();
  write(bytes);
  if (std::fseek(file_, 0, SEEK_END) != 0) fail();
}

void AtomicFile::commit() {
  read_files().check_replaceable(path_);
  if (std::fclose(std::exchange(file_, nullptr)) != 0 || std::rename(temporary_.c_str(), path_.c_str()) != 0)
    fail();
  read_files().note_written(path_);
}

void AtomicFile::fail() const {
  wait_if_abandoned();
  throw Error(path_, "cannot be written: " + last_system_error(),
              "Free some space or choose another output path");
}

void write_file(const std::filesystem::path& path, std::string_view bytes) {
  AtomicFile file(path);
  file.write(bytes);
  file.commit();
}

}  // namespace rigfuse
