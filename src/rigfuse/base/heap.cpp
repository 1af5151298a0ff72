#include "rigfuse/base/heap.h"

#include <malloc.h>

namespace rigfuse {

void keep_freed_memory() {
#ifdef __GLIBC__
  // The highest values that glibc would adapt to by itself.
  mallopt(M_MMAP_THRESHOLD, 32 << 20);
  mallopt(M_TRIM_THRESHOLD, 64 << 20);
#endif
}

}  // namespace rigfuse
