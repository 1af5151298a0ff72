#include <spng.h>

#include <cstdlib>
#include <memory>

#include "rigfuse/base/error.h"
#include "rigfuse/io/image/codecs.h"
#include "rigfuse/sensor/bit_depth.h"

namespace rigfuse {
namespace {

using PngContext = std::unique_ptr<spng_ctx, decltype(&spng_ctx_free)>;

void check_png(int status) {
  if (status != 0) fail_decoding("PNG", spng_strerror(status));
}

/// sBIT gives the camera's depth. The samples should then be scaled up to 16 bits, but some programs leave
/// them.
int png_used_bits(spng_ctx* context, const Image& image) {
  spng_sbit significant{};
  if (image.bits != 16 || spng_get_sbit(context, &significant) != 0) return 0;
  const int stated = image.channels == 1 ? significant.grayscale_bits : significant.green_bits;
  const int unused = unused_low_bits(image);
  if (unused == 16 && stated < 16) return 0;
  return unused < 16 - stated && bits_needed(image) <= stated + stated % 2 ? stated : 16;
}

}  // namespace

Image decode_png(std::string_view bytes) {
  const PngContext context(spng_ctx_new(0), spng_ctx_free);
  check_png(spng_set_png_buffer(context.get(), bytes.data(), bytes.size()));
  spng_ihdr header{};
  check_png(spng_get_ihdr(context.get(), &header));
  constexpr size_t kBestDeflateRatio = 1032;
  if (size_t{header.width} * header.height / 8 > bytes.size() * kBestDeflateRatio) check_png(SPNG_IO_EOF);

  const bool grey =
      header.color_type == SPNG_COLOR_TYPE_GRAYSCALE || header.color_type == SPNG_COLOR_TYPE_GRAYSCALE_ALPHA;
  const bool has_alpha = header.color_type >= SPNG_COLOR_TYPE_GRAYSCALE_ALPHA;
  Image image = Image::blank(header.width, header.height, grey ? 1 : 3, header.bit_depth == 16 ? 16 : 8);
  int format = SPNG_FMT_PNG;
  if (header.bit_depth < 8 || header.color_type == SPNG_COLOR_TYPE_INDEXED)
    format = grey ? SPNG_FMT_G8 : SPNG_FMT_RGB8;

  const size_t pixel = image.row_bytes() / image.width;
  const size_t stored_pixel = pixel + (has_alpha ? image.bits / 8 : 0);
  std::vector<uint8_t>& samples = image.bytes.edit();
  samples.resize(image.pixel_count() * stored_pixel);
  check_png(spng_decode_image(context.get(), samples.data(), samples.size(), format, 0));
  for (size_t i = 1; has_alpha && i < image.pixel_count(); ++i) {
    for (size_t k = 0; k < pixel; ++k) samples[i * pixel + k] = samples[i * stored_pixel + k];
  }
  samples.resize(image.pixel_count() * pixel);
  image.used_bits = png_used_bits(context.get(), image);
  return image;
}

std::string encode_png(const Image& image) {
  const PngContext context(spng_ctx_new(SPNG_CTX_ENCODER), spng_ctx_free);
  spng_ihdr header{};
  header.width = image.width;
  header.height = image.height;
  header.bit_depth = image.bits;
  header.color_type = image.channels == 1 ? SPNG_COLOR_TYPE_GRAYSCALE : SPNG_COLOR_TYPE_TRUECOLOR;
  spng_set_option(context.get(), SPNG_ENCODE_TO_BUFFER, 1);
  // Camera noise hardly compresses, so trying harder only costs time.
  spng_set_option(context.get(), SPNG_IMG_COMPRESSION_LEVEL, 1);
  spng_set_option(context.get(), SPNG_FILTER_CHOICE, SPNG_FILTER_CHOICE_SUB);
  spng_set_ihdr(context.get(), &header);
  spng_sbit significant{16, 16, 16, 16, 0};
  if (image.bits == 16 && image.used_bits == 16) spng_set_sbit(context.get(), &significant);
  int status = spng_encode_image(context.get(), image.bytes.data(), image.bytes.size(), SPNG_FMT_PNG,
                                 SPNG_ENCODE_FINALIZE);
  size_t size = 0;
  const std::unique_ptr<void, decltype(&std::free)> buffer(
      status == 0 ? spng_get_png_buffer(context.get(), &size, &status) : nullptr, std::free);
  if (!buffer)
    throw Error(std::string("cannot encode a PNG: ") + spng_strerror(status), "Use a smaller image");
  return {static_cast<const char*>(buffer.get()), size};
}

}  // namespace rigfuse
