#include "rigfuse/io/bag/compression.h"

#include <bzlib.h>
#include <lz4frame.h>
#include <zstd.h>
#include <array>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"

namespace rigfuse {
namespace {

using ZstdContext = std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)>;

/// These return how much of `out` they filled.
size_t unpack_zstd(std::string_view input, char* out, size_t room) {
  const ZstdContext context(ZSTD_createDCtx(), ZSTD_freeDCtx);
  ZSTD_inBuffer from{input.data(), input.size(), 0};
  ZSTD_outBuffer to{out, room, 0};
  while (from.pos < from.size && to.pos < to.size &&
         ZSTD_isError(ZSTD_decompressStream(context.get(), &to, &from)) == 0) {
  }
  return to.pos;
}

size_t unpack_lz4(std::string_view input, char* out, size_t room) {
  LZ4F_dctx* context = nullptr;
  if (LZ4F_isError(LZ4F_createDecompressionContext(&context, LZ4F_VERSION)) != 0) throw std::bad_alloc();
  const LZ4F_decompressOptions_t options{.stableDst = 1};
  size_t done = 0;
  while (!input.empty() && done < room) {
    size_t made = room - done;
    size_t used = input.size();
    if (LZ4F_isError(LZ4F_decompress(context, out + done, &made, input.data(), &used, &options)) != 0 ||
        made + used == 0)
      break;
    done += made;
    input.remove_prefix(used);
  }
  LZ4F_freeDecompressionContext(context);
  return done;
}

size_t unpack_bz2(std::string_view input, char* out, size_t room) {
  bz_stream stream{.next_in = const_cast<char*>(input.data()),
                   .avail_in = static_cast<unsigned>(input.size()),
                   .next_out = out,
                   .avail_out = static_cast<unsigned>(room)};
  if (BZ2_bzDecompressInit(&stream, 0, 0) != BZ_OK) throw std::bad_alloc();
  const int status = BZ2_bzDecompress(&stream);
  BZ2_bzDecompressEnd(&stream);
  return status == BZ_DATA_ERROR ? 0 : room - stream.avail_out;
}

}  // namespace

Compression compression_named(std::string_view name) {
  if (name.empty() || name == "none") return Compression::none;
  if (name == "bz2") return Compression::bz2;
  if (name == "lz4") return Compression::lz4;
  if (name == "zstd") return Compression::zstd;
  throw Error("its chunks are compressed with " + excerpt(name), "Recompress it with zstd, lz4 or bz2");
}

bool starts_as_zstd(std::string_view bytes) { return bytes.starts_with("\x28\xB5\x2F\xFD"); }

SharedBytes decompress(Compression compression, std::string_view input, size_t most) {
  const auto unpack =
      std::array{unpack_bz2, unpack_lz4, unpack_zstd}.at(static_cast<size_t>(compression) - 1);
  // `most` may be a false claim or no more than the limit, so the room follows the input and grows if it
  // must.
  for (size_t room = std::min(most, 32 * input.size() + (size_t{1} << 22));;
       room = std::min(most, 16 * room)) {
    SharedBytes bytes = SharedBytes::allocate(std::min(room, kLargestChunk));
    const size_t size = unpack(input, bytes.owner.get(), bytes.view.size());
    if (size < room || room == most) return {bytes.owner, bytes.view.substr(0, size)};
  }
}

bool decompress_zstd_file(const std::filesystem::path& from, const std::filesystem::path& to) {
  const RawFile input(from);
  AtomicFile output(to);
  const ZstdContext context(ZSTD_createDCtx(), ZSTD_freeDCtx);
  std::string block(ZSTD_DStreamOutSize(), '\0');
  size_t status = 0;
  for (size_t offset = 0; offset < input.size() && ZSTD_isError(status) == 0;
       offset += ZSTD_DStreamInSize()) {
    const SharedBytes bytes = input.read(offset, ZSTD_DStreamInSize());
    for (ZSTD_inBuffer rest{bytes.view.data(), bytes.view.size(), 0};
         rest.pos < rest.size && ZSTD_isError(status) == 0;) {
      ZSTD_outBuffer made{block.data(), block.size(), 0};
      status = ZSTD_decompressStream(context.get(), &made, &rest);
      output.write({block.data(), made.pos});
    }
  }
  output.commit();
  return status == 0;
}

}  // namespace rigfuse
