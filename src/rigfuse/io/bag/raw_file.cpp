#include "rigfuse/io/bag/raw_file.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include "rigfuse/base/error.h"

namespace rigfuse {

SharedBytes SharedBytes::allocate(size_t size) {
  if (size > kLargestChunk)
    throw Error(fmt::format("a chunk or message claims to be {} bytes, and the limit is 2 GiB", size),
                "The file is damaged; copy it again");
  const std::shared_ptr<char> owner(new char[size], std::default_delete<char[]>());
  return {owner, {owner.get(), size}};
}

SharedBytes SharedBytes::of(std::string bytes) {
  const auto held = std::make_shared<std::string>(std::move(bytes));
  return {std::shared_ptr<char>(held, held->data()), *held};
}

RawFile::RawFile(const std::filesystem::path& path) : descriptor_(open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
  if (descriptor_ < 0)
    throw Error(path, "cannot be read: " + std::generic_category().message(errno),
                "Check the path and its permissions");
  size_ = std::max<off_t>(lseek(descriptor_, 0, SEEK_END), 0);
}

RawFile::~RawFile() { close(descriptor_); }

SharedBytes RawFile::read(size_t offset, size_t size) const {
  SharedBytes bytes = SharedBytes::allocate(offset < size_ ? std::min(size, size_ - offset) : 0);
  for (size_t done = 0; done < bytes.view.size();) {
    const ssize_t count = pread(descriptor_, bytes.owner.get() + done, bytes.view.size() - done,
                                static_cast<off_t>(offset + done));
    if (count <= 0)
      throw Error(fmt::format("byte {}: the file cannot be read", offset + done),
                  "Check the disk, and that nothing is changing the file");
    done += count;
  }
  return bytes;
}

}  // namespace rigfuse
