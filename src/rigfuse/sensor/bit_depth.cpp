#include "rigfuse/sensor/bit_depth.h"

#include <algorithm>
#include <array>
#include <bit>

namespace rigfuse {

int bits_needed(const Image& image) {
  // Faults are single pixels, rows or columns, so they hardly ever fill a block of 2 x 2, as highlights do.
  // The rest are small clusters, or what demosaicing made of one pixel.
  constexpr size_t kBlocksPerFault = 2000;
  constexpr size_t kSamplesPerFault = 20;
  constexpr size_t kBlocksOfCluster = 4;
  const size_t step = image.channels;
  const size_t row = step * image.width;
  const size_t count = row * image.height;
  std::array<size_t, 17> samples{};
  std::array<size_t, 17> blocks{};
  for (size_t i = 0; i < count; ++i) {
    const uint16_t value = image.sample(i);
    ++samples[std::bit_width(value)];
    if (value > UINT8_MAX && i + row + step < count)
      ++blocks[std::bit_width(
          std::min({value, image.sample(i + step), image.sample(i + row), image.sample(i + row + step)}))];
  }
  const size_t most_blocks = std::max(count / kBlocksPerFault, std::min(kBlocksOfCluster * step, count / 64));
  size_t samples_above = 0;
  size_t blocks_above = 0;
  int bits = 16;
  for (; bits > 8; bits -= 2) {
    samples_above += samples[bits] + samples[bits - 1];
    blocks_above += blocks[bits] + blocks[bits - 1];
    if (samples_above > count / kSamplesPerFault || blocks_above > most_blocks) break;
  }
  // Twelve bits of noise above four empty ones are a dim image from a camera that shifts its samples up.
  return bits == 14 && unused_low_bits(image) == 4 ? 16 : bits;
}

int unused_low_bits(const Image& image) {
  uint16_t used = 0;
  for (size_t i = 0; i < image.pixel_count() * image.channels; ++i) {
    if (const uint16_t value = image.sample(i); value != UINT16_MAX) used |= value;
  }
  return std::countr_zero(used);
}

int white_bits(const Image& image) {
  if (image.bits == 8) return 8;
  return image.used_bits > 0 ? std::clamp(image.used_bits, 8, 16) : bits_needed(image);
}

}  // namespace rigfuse
