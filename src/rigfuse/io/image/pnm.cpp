#include <algorithm>

#include "rigfuse/base/text.h"
#include "rigfuse/io/image/codecs.h"

namespace rigfuse {
namespace {

/// Takes the next number, of at most `longest` digits, past white space and comments.
int64_t take_pnm_number(std::string_view& text, size_t longest = 9) {
  while (!text.empty() && (is_space(text.front()) || text.front() == '#')) {
    text.remove_prefix(text.front() == '#' ? std::min(text.find_first_of("\r\n"), text.size()) : 1);
  }
  const std::string_view digits = text.substr(0, std::min(longest, text.find_first_not_of("0123456789")));
  const std::optional<int64_t> number = parse_integer(digits);
  if (!number) fail_decoding("PNM", text.empty() ? "it is cut off" : "expected a number at " + excerpt(text));
  text.remove_prefix(digits.size());
  return *number;
}

}  // namespace

// Not through stb, which reads no ascii forms and leaves 16-bit samples in the wrong byte order.
Image decode_pnm(std::string_view bytes) {
  const int kind = bytes.size() < 2 ? 0 : bytes[1] - '0';
  if (kind < 1 || kind > 6) fail_decoding("PNM", "only P1 to P6 are read");
  bytes.remove_prefix(2);
  const bool ascii = kind <= 3;
  const bool bitmap = kind % 3 == 1;
  const int channels = kind % 3 == 0 ? 3 : 1;
  const int64_t width = take_pnm_number(bytes);
  const int64_t height = take_pnm_number(bytes);
  const int64_t white = bitmap ? 1 : take_pnm_number(bytes);
  if (white < 1 || white > 65535) fail_decoding("PNM", "the largest value is not between 1 and 65535");
  bytes.remove_prefix(std::min<size_t>(1, bytes.size()));

  const int bits = white > 255 ? 16 : 8;
  const int64_t row_bytes = kind == 4 ? (width + 7) / 8 : width * channels * (ascii ? 1 : bits / 8);
  if (row_bytes * height > std::ssize(bytes)) fail_decoding("PNM", "the pixels are cut off");
  Image image = Image::blank(width, height, channels, bits);
  // Most programs write 65535 whatever the camera filled. Any other white is scaled to that below.
  if (bits == 16 && white < 65535) image.used_bits = 16;
  const auto byte = [&](int64_t at) -> int64_t { return static_cast<uint8_t>(bytes[at]); };
  const auto stored = [&](int64_t i) {
    if (ascii) return take_pnm_number(bytes, bitmap ? 1 : 9);
    if (bitmap) return byte(i / width * row_bytes + i % width / 8) >> (7 - i % width % 8) & 1;
    return bits == 8 ? byte(i) : byte(2 * i) << 8 | byte(2 * i + 1);
  };
  const int64_t full = (1 << bits) - 1;
  for (int64_t i = 0; i < width * height * channels; ++i) {
    const int64_t value = std::min(stored(i), white);
    image.set_sample(i, white == full ? value : (bitmap ? 1 - value : value) * full / white);
  }
  return image;
}

}  // namespace rigfuse
