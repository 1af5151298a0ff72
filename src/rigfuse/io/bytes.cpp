#include "rigfuse/io/bytes.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"

namespace rigfuse {

void fail_past_end(size_t offset, size_t wanted, size_t size) {
  throw Error(fmt::format("byte {}: {} more bytes are needed, but the data ends at {}", offset, wanted, size),
              "It is cut off or damaged; copy or record it again");
}

}  // namespace rigfuse
