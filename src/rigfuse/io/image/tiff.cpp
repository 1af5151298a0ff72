#include <tiffio.h>

#include <algorithm>
#include <bit>
#include <cstring>
#include <memory>

#include "rigfuse/io/image/codecs.h"

namespace rigfuse {
namespace {

struct TiffSource {
  std::string_view bytes;
  size_t at = 0;
};

TIFF* open_tiff(TiffSource& source) {
  // libtiff prints unless told not to.
  TIFFSetErrorHandler(nullptr);
  TIFFSetWarningHandler(nullptr);
  const auto read = [](thandle_t handle, void* to, tmsize_t size) {
    auto& from = *static_cast<TiffSource*>(handle);
    const size_t count = from.bytes.copy(static_cast<char*>(to), size, std::min(from.at, from.bytes.size()));
    from.at += count;
    return static_cast<tmsize_t>(count);
  };
  const auto seek = [](thandle_t handle, toff_t offset, int whence) -> toff_t {
    auto& from = *static_cast<TiffSource*>(handle);
    if (whence != SEEK_SET) offset += whence == SEEK_CUR ? from.at : from.bytes.size();
    return from.at = offset;
  };
  const auto write = [](thandle_t, void*, tmsize_t) -> tmsize_t { return -1; };
  const auto close = [](thandle_t) { return 0; };
  const auto size = [](thandle_t handle) -> toff_t { return static_cast<TiffSource*>(handle)->bytes.size(); };
  return TIFFClientOpen("image", "rm", &source, read, write, seek, close, size, nullptr, nullptr);
}

template <typename T>
T tiff_tag(TIFF* tiff, uint32_t tag) {
  T value = 0;
  TIFFGetFieldDefaulted(tiff, tag, &value);
  return value;
}

/// Strips and tiles, with the channels together or apart, at their full depth.
void read_tiff_blocks(TIFF* tiff, Image& image) {
  const bool tiled = TIFFIsTiled(tiff) != 0;
  const bool apart = tiff_tag<uint16_t>(tiff, TIFFTAG_PLANARCONFIG) == PLANARCONFIG_SEPARATE;
  const size_t width = image.width;
  const size_t height = image.height;
  const size_t block_width = tiled ? tiff_tag<uint32_t>(tiff, TIFFTAG_TILEWIDTH) : width;
  const size_t block_height = tiled
                                  ? tiff_tag<uint32_t>(tiff, TIFFTAG_TILELENGTH)
                                  : std::min<size_t>(height, tiff_tag<uint32_t>(tiff, TIFFTAG_ROWSPERSTRIP));
  const size_t sample = image.bits / 8;
  const size_t step = sample * (apart ? 1 : tiff_tag<uint16_t>(tiff, TIFFTAG_SAMPLESPERPIXEL));
  if (block_width == 0 || block_height == 0 || block_width > width + 4096 || block_height > height + 4096 ||
      step > 32) {
    fail_decoding("TIFF", "its strips or tiles have an impossible size");
  }
  std::vector<uint8_t> block(block_width * block_height * step);
  const size_t pixel = sample * image.channels;
  for (int plane = 0; plane < (apart ? image.channels : 1); ++plane) {
    for (size_t top = 0; top < height; top += block_height) {
      for (size_t left = 0; left < width; left += block_width) {
        const tmsize_t size = tiled ? TIFFReadEncodedTile(tiff, TIFFComputeTile(tiff, left, top, 0, plane),
                                                          block.data(), std::ssize(block))
                                    : TIFFReadEncodedStrip(tiff, TIFFComputeStrip(tiff, top, plane),
                                                           block.data(), std::ssize(block));
        if (size < 0) fail_decoding("TIFF", "the pixels are cut off, or their compression is unknown");
        for (size_t y = top; y < std::min(height, top + block_height); ++y) {
          for (size_t x = left; x < std::min(width, left + block_width); ++x) {
            std::memcpy(&image.bytes.edit()[(y * width + x) * pixel + plane * sample],
                        &block[((y - top) * block_width + x - left) * step], apart ? sample : pixel);
          }
        }
      }
    }
  }
}

/// Strips of 9 to 15 bits a sample, which follow each other from the highest bit down. Rows begin on a byte.
void read_packed_tiff(TIFF* tiff, int bits, Image& image) {
  const size_t samples = static_cast<size_t>(image.width) * image.channels;
  if (TIFFIsTiled(tiff) != 0 || TIFFScanlineSize64(tiff) != (samples * bits + 7) / 8)
    fail_decoding("TIFF", "packed samples are read only from plain strips");
  std::vector<uint8_t> row(TIFFScanlineSize64(tiff) + 2);
  for (int y = 0; y < image.height; ++y) {
    if (TIFFReadScanline(tiff, row.data(), y) < 0)
      fail_decoding("TIFF", "the pixels are cut off, or their compression is unknown");
    for (size_t i = 0, at = 0; i < samples; ++i, at += bits) {
      const uint32_t window = row[at / 8] << 16 | row[at / 8 + 1] << 8 | row[at / 8 + 2];
      image.set_sample(y * samples + i, window >> (24 - bits - at % 8) & ((1 << bits) - 1));
    }
  }
  image.used_bits = bits;
}

/// The depth that MaxSampleValue gives. Some programs put the brightest pixel there, or a constant.
int tiff_used_bits(TIFF* tiff) {
  uint16_t white = 0;
  TIFFGetField(tiff, TIFFTAG_MAXSAMPLEVALUE, &white);
  return white > UINT8_MAX && white < UINT16_MAX && std::has_single_bit(white + 1U) ? std::popcount(white)
                                                                                    : 0;
}

}  // namespace

Image decode_tiff(std::string_view bytes) {
  TiffSource source{bytes};
  const std::unique_ptr<TIFF, decltype(&TIFFClose)> owner(open_tiff(source), TIFFClose);
  TIFF* tiff = owner.get();
  if (tiff == nullptr) fail_decoding("TIFF", "its directory cannot be read");
  const auto width = tiff_tag<uint32_t>(tiff, TIFFTAG_IMAGEWIDTH);
  const auto height = tiff_tag<uint32_t>(tiff, TIFFTAG_IMAGELENGTH);
  const auto bits = tiff_tag<uint16_t>(tiff, TIFFTAG_BITSPERSAMPLE);
  const auto photometric = tiff_tag<uint16_t>(tiff, TIFFTAG_PHOTOMETRIC);
  if (tiff_tag<uint16_t>(tiff, TIFFTAG_SAMPLEFORMAT) == SAMPLEFORMAT_IEEEFP || bits > 16) {
    fail_decoding("TIFF", "its samples are not whole numbers of 8 or 16 bits");
  }
  const bool rgb = photometric == PHOTOMETRIC_RGB && tiff_tag<uint16_t>(tiff, TIFFTAG_SAMPLESPERPIXEL) >= 3;
  if ((bits == 8 || bits == 16) && (rgb || photometric == PHOTOMETRIC_MINISBLACK)) {
    Image image = Image::blank(width, height, rgb ? 3 : 1, bits);
    read_tiff_blocks(tiff, image);
    if (bits == 16) image.used_bits = tiff_used_bits(tiff);
    return image;
  }
  if (bits > 8 && bits < 16 && (rgb || photometric == PHOTOMETRIC_MINISBLACK)) {
    Image image = Image::blank(width, height, rgb ? 3 : 1, 16);
    read_packed_tiff(tiff, bits, image);
    return image;
  }
  // Palettes, YCbCr and the like. Asking for the file's own orientation keeps the rows as stored.
  Image image = Image::blank(width, height, 3);
  std::vector<uint32_t> rgba(image.pixel_count());
  if (TIFFReadRGBAImageOriented(tiff, width, height, rgba.data(),
                                tiff_tag<uint16_t>(tiff, TIFFTAG_ORIENTATION), 1) == 0) {
    fail_decoding("TIFF", "the pixels are cut off, or their layout is unknown");
  }
  for (size_t i = 0; i < rgba.size(); ++i) std::memcpy(&image.bytes.edit()[3 * i], &rgba[i], 3);
  return image;
}

}  // namespace rigfuse
