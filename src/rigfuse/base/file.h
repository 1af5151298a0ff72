#pragma once

#include <cstdio>
#include <filesystem>
#include <string>
#include <string_view>

namespace rigfuse {

std::string read_file(const std::filesystem::path& path);

/// `bytes` as UTF-8 without a byte-order mark. UTF-16 and UTF-32 are converted; anything else passes through.
std::string decode_text(std::string bytes);

std::string read_text_file(const std::filesystem::path& path);

/// In lower case, with its dot.
std::string extension_of(const std::filesystem::path& path);

/// `name` as one part of a path.
std::string file_name_for(std::string name);

void create_folder(const std::filesystem::path& folder);

/// A file that appears under its name only once it is whole. Without `commit` nothing is left behind.
class AtomicFile {
 public:
  explicit AtomicFile(std::filesystem::path path);
  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;
  ~AtomicFile();

  void write(std::string_view bytes);
  /// Replaces bytes that were written before, for headers that hold totals.
  void overwrite(size_t offset, std::string_view bytes);
  void commit();

 private:
  [[noreturn]] void fail() const;

  std::filesystem::path path_;
  std::filesystem::path temporary_;
  std::FILE* file_ = nullptr;
};

/// Removes the temporary files of every unfinished AtomicFile. Safe to call from a signal handler.
void remove_unfinished_files() noexcept;

/// Whether an AtomicFile that was never finished left this file.
bool is_unfinished_file(const std::filesystem::path& path);

void write_file(const std::filesystem::path& path, std::string_view bytes);

}  // namespace rigfuse
