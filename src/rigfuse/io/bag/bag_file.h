#pragma once

#include <span>
#include <string>
#include <vector>

#include "rigfuse/base/stamp.h"
#include "rigfuse/io/bag/raw_file.h"

namespace rigfuse {

/// How a message's fields are laid out.
enum class Wire : uint8_t { ros1, cdr, other, protobuf };

struct MessageRef {
  /// When the recorder got it.
  Stamp logged{};
  uint16_t file = 0;
  /// 0 for a message that is read as it was recorded; see translation.h.
  uint8_t translator = 0;
  Wire recorded_wire = Wire::other;
  uint32_t chunk = 0;
  /// Within the chunk; in a database, the row.
  uint64_t offset = 0;
};

struct Topic {
  std::string name;
  /// As recorded.
  std::string type;
  /// Of what `Bag::read` gives.
  Wire wire = Wire::other;
  std::vector<MessageRef> messages;
  /// The ROS 1 type into which the messages are translated, if they are.
  std::string_view read_as;

  /// The type of what `Bag::read` gives, without ROS 2's "/msg".
  [[nodiscard]] std::string kind() const;
};

/// One file of a bag. Any thread may read from it.
class BagFile {
 public:
  virtual ~BagFile() = default;
  /// The first `most` bytes of each message, or more. Empty for one that is damaged.
  [[nodiscard]] virtual std::vector<std::string> heads(std::span<const MessageRef> messages,
                                                       size_t most) const = 0;
  [[nodiscard]] virtual SharedBytes read(const MessageRef& message) const = 0;

  /// Several may have one name.
  std::vector<Topic> topics;
  /// The file does not end as its format says, so messages may be missing.
  bool is_cut = false;
  /// Its summary fails its checksum, and was not used.
  bool has_damaged_summary = false;
};

std::unique_ptr<BagFile> open_ros1_bag(const std::filesystem::path& path);
std::unique_ptr<BagFile> open_mcap(const std::filesystem::path& path);
std::unique_ptr<BagFile> open_db3(const std::filesystem::path& path);

}  // namespace rigfuse
