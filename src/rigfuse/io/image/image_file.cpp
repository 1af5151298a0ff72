#include "rigfuse/io/image/image_file.h"

#include <fmt/format.h>

#include <set>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/io/image/codecs.h"

namespace rigfuse {

void fail_decoding(std::string_view format, std::string_view detail) {
  throw Error(fmt::format("cannot decode this {} image: {}", format, detail), "Copy or export it again");
}

bool is_image_file(const std::filesystem::path& path) {
  static const std::set<std::string> kExtensions = {".png",  ".jpg", ".jpeg", ".bmp", ".tif",
                                                    ".tiff", ".pnm", ".pgm",  ".ppm", ".pbm"};
  return kExtensions.contains(extension_of(path));
}

Image decode_image(std::string_view bytes) {
  if (bytes.starts_with("\x89PNG")) return decode_png(bytes);
  if (bytes.starts_with("\xFF\xD8")) return decode_jpeg(bytes);
  if (bytes.starts_with("BM")) return decode_bmp(bytes);
  if (bytes.starts_with("II") || bytes.starts_with("MM")) return decode_tiff(bytes);
  if (bytes.starts_with('P')) return decode_pnm(bytes);
  throw Error(bytes.empty() ? "the image is empty" : "its first bytes are not those of an image",
              "Save it as PNG, JPEG, BMP, TIFF or PNM");
}

Image read_image(const std::filesystem::path& path) {
  return naming_file(path, [&] { return decode_image(read_file(path)); });
}

void write_image(const Image& image, const std::filesystem::path& path) {
  const std::string extension = extension_of(path);
  if (extension != ".png" && extension != ".jpg" && extension != ".jpeg") {
    throw Error(path, "this is not a kind of image file that rigfuse writes", "Use .png or .jpg");
  }
  write_file(path,
             naming_file(path, [&] { return extension == ".png" ? encode_png(image) : encode_jpeg(image); }));
}

}  // namespace rigfuse
