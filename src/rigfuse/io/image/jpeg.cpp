#include <turbojpeg.h>

#include <memory>

#include "rigfuse/base/error.h"
#include "rigfuse/io/image/codecs.h"

namespace rigfuse {
namespace {
using JpegHandle = std::unique_ptr<void, decltype(&tjDestroy)>;
}

Image decode_jpeg(std::string_view bytes) {
  const JpegHandle handle(tjInitDecompress(), tjDestroy);
  const auto* data = reinterpret_cast<const unsigned char*>(bytes.data());
  const auto check = [&](int status) {
    if (status == 0) return;
    // Many cameras pad their frames, which is only a warning. Missing data is one too, but leaves grey rows.
    const std::string_view message = tjGetErrorStr2(handle.get());
    const bool is_whole = message.find("remature end") == std::string_view::npos &&
                          message.find("bad Huffman") == std::string_view::npos;
    if (tjGetErrorCode(handle.get()) != TJERR_WARNING || !is_whole) fail_decoding("JPEG", message);
  };
  int width = 0;
  int height = 0;
  int subsampling = 0;
  int colorspace = 0;
  check(tjDecompressHeader3(handle.get(), data, bytes.size(), &width, &height, &subsampling, &colorspace));
  const bool grey = colorspace == TJCS_GRAY;
  Image image = Image::blank(width, height, grey ? 1 : 3);
  check(tjDecompress2(handle.get(), data, bytes.size(), image.bytes.edit().data(), width, 0, height,
                      grey ? TJPF_GRAY : TJPF_RGB, TJFLAG_LIMITSCANS));
  return image;
}

std::string encode_jpeg(const Image& image, int quality) {
  const JpegHandle handle(tjInitCompress(), tjDestroy);
  const bool grey = image.channels == 1;
  const int subsampling = grey ? TJSAMP_GRAY : TJSAMP_420;
  unsigned long size = tjBufSize(image.width, image.height, subsampling);
  std::string bytes(size, '\0');
  auto* buffer = reinterpret_cast<unsigned char*>(bytes.data());
  if (image.bits != 8 ||
      tjCompress2(handle.get(), image.bytes.data(), image.width, 0, image.height, grey ? TJPF_GRAY : TJPF_RGB,
                  &buffer, &size, subsampling, quality, TJFLAG_NOREALLOC) != 0) {
    throw Error("this image cannot be stored as JPEG", "Use PNG");
  }
  return bytes.substr(0, size);
}

}  // namespace rigfuse
