#include "rigfuse/io/image/pfm.h"

#include <fmt/format.h>
#include <algorithm>
#include <cmath>
#include <limits>
#include "rigfuse/base/file.h"

namespace rigfuse {

void write_pfm(std::vector<float> values, int width, int height, const std::filesystem::path& path) {
  // PFM has its rows from the bottom up, and marks unknown values as infinite.
  std::ranges::replace_if(
      values, [](float value) { return std::isnan(value); }, std::numeric_limits<float>::infinity());
  AtomicFile file(path);
  file.write(fmt::format("Pf\n{} {}\n-1.0\n", width, height));
  for (size_t row = height; row-- > 0;)
    file.write({reinterpret_cast<const char*>(&values[row * width]), width * sizeof(float)});
  file.commit();
}

}  // namespace rigfuse
