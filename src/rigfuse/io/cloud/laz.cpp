#include "rigfuse/io/cloud/laz.h"

#include <dlfcn.h>
#include <fmt/format.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <fstream>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/io/bytes.h"

namespace rigfuse {
namespace {

/// The layout of laszip_point in LASzip's C interface.
struct LaszipPoint {
  /// A record of format 0.
  std::array<uint8_t, 20> narrow;
  int16_t wide_angle;
  /// From the lowest bit: two for "is wide", two for the channel, four for the class's flags.
  uint8_t wide_flags;
  uint8_t wide_class;
  uint8_t wide_returns;
  double time;
  std::array<uint16_t, 4> color_and_infrared;
  std::array<uint8_t, 29> waveform;
  int32_t extra_size;
  uint8_t* extra;
};
static_assert(offsetof(LaszipPoint, time) == 32 && offsetof(LaszipPoint, extra_size) == 80);

/// How laszip_header begins.
struct LaszipHeader {
  std::array<uint8_t, 20> identity;
  std::array<uint8_t, 2> version;
  std::array<uint8_t, 68> maker_and_date;
  uint16_t size;
  uint32_t points_at;
};

void* load_laszip() {
  std::vector<std::string> places;
  if (const char* named = std::getenv("RIGFUSE_LASZIP")) {
    places = {named};
  } else {
    Dl_info own{};
    dladdr(reinterpret_cast<void*>(&load_laszip), &own);
    places = {"liblaszip.so.8"};
    if (const std::filesystem::path library = own.dli_fname; library.is_absolute())
      places.push_back(library.parent_path() / "laszip/lib/liblaszip.so.8");
    if (const char* conda = std::getenv("CONDA_PREFIX"))
      places.push_back(fmt::format("{}/lib/liblaszip.so.8", conda));
  }
  for (const std::string& place : places) {
    if (void* library = dlopen(place.c_str(), RTLD_NOW)) return library;
  }
  return nullptr;
}

template <typename... Arguments>
auto laszip_function(const char* name) {
  static void* const kLibrary = load_laszip();
  void* function = kLibrary == nullptr ? nullptr : dlsym(kLibrary, name);
  if (function == nullptr) {
    throw Error("LAZ needs the library LASzip 3 (liblaszip.so.8), which was not found",
                "Install it, such as conda-forge's laszip, and name it in RIGFUSE_LASZIP unless it is on the "
                "library path; or use LAS");
  }
  return reinterpret_cast<int32_t (*)(Arguments...)>(function);
}

/// Calls `copy(part of the point, offset in the record, size)` for what both hold alike.
template <typename Copy>
void match_laz_parts(LaszipPoint& point, size_t id, size_t stride, const Copy& copy) {
  const LasPointFormat& format = kLasPointFormats[id];
  copy(point.narrow.data(), 0, id < kFirstWideLasFormat ? 20 : 14);
  if (id >= kFirstWideLasFormat) {
    copy(&point.wide_returns, 14, 1);
    copy(&point.wide_class, 16, 1);
    copy(&point.narrow[17], 17, 1);
    copy(&point.wide_angle, 18, 2);
    copy(&point.narrow[18], 20, 2);
  }
  if (format.time > 0) copy(&point.time, format.time, 8);
  if (format.color > 0) copy(point.color_and_infrared.data(), format.color, format.infrared > 0 ? 8 : 6);
  if (stride > format.size) copy(point.extra, format.size, stride - format.size);
}

}  // namespace

/// One reader or writer, on a file in memory: LASzip's C interface takes only names of files.
class LaszipSession {
 public:
  LaszipSession() {
    laszip_function<void**>("laszip_create")(&handle_);
    file_ = memfd_create("laz", MFD_CLOEXEC);
    call("laszip_get_point_pointer", &point_);
  }
  LaszipSession(const LaszipSession&) = delete;
  LaszipSession& operator=(const LaszipSession&) = delete;
  ~LaszipSession() {
    // Each does nothing unless it is open.
    for (const auto finish : finishers_) finish(handle_);
    close(file_);
  }

  template <typename... Arguments>
  void call(const char* name, Arguments... arguments) {
    check(laszip_function<void*, Arguments...>(name)(handle_, arguments...));
  }

  void check(int32_t status) {
    if (status == 0) return;
    char* message = nullptr;
    laszip_function<void*, char**>("laszip_get_error")(handle_, &message);
    throw Error(fmt::format("LASzip fails: {}", message == nullptr ? "" : message),
                "If the file is cut off or damaged, copy or export it again");
  }

  [[nodiscard]] void* handle() const { return handle_; }
  [[nodiscard]] LaszipPoint& point() const { return *point_; }
  [[nodiscard]] std::string path() const { return fmt::format("/proc/self/fd/{}", file_); }

 private:
  std::array<int32_t (*)(void*), 3> finishers_ = {laszip_function<void*>("laszip_close_reader"),
                                                  laszip_function<void*>("laszip_close_writer"),
                                                  laszip_function<void*>("laszip_destroy")};
  void* handle_ = nullptr;
  LaszipPoint* point_ = nullptr;
  int file_ = -1;
};

void require_laszip() { laszip_function<void**>("laszip_create"); }

std::string unpack_laz(std::string_view bytes, size_t format, size_t stride, size_t count) {
  // LASzip takes the memory for as many records as the header claims.
  if (load<uint32_t>(bytes, 96) > bytes.size() ||
      load<uint32_t>(bytes, 100) > bytes.size() / kLasRecordHeaderSize)
    throw Error("its header promises more than the file holds",
                "The file is cut off; copy or export it again");
  LaszipSession session;
  std::ofstream(session.path(), std::ios::binary) << bytes;
  int is_compressed = 0;
  session.call("laszip_open_reader", session.path().c_str(), &is_compressed);
  LaszipPoint& point = session.point();
  if (is_compressed == 0 || static_cast<size_t>(point.extra_size) != stride - kLasPointFormats[format].size)
    throw Error("its header and its record of the compression disagree", "Export it again");

  const auto read_point = laszip_function<void*>("laszip_read_point");
  std::string records;
  for (size_t i = 0; i < count; ++i) {
    session.check(read_point(session.handle()));
    records.resize(records.size() + stride);
    char* record = &records[i * stride];
    match_laz_parts(point, format, stride,
                    [&](const void* part, size_t at, size_t size) { std::memcpy(record + at, part, size); });
    if (format >= kFirstWideLasFormat)
      record[15] =
          static_cast<char>(point.wide_flags >> 4 | (point.wide_flags & 12) << 2 | (point.narrow[14] & 0xC0));
  }
  return records;
}

LazPacker::LazPacker(size_t format, size_t stride) : format_(format), stride_(stride) {
  const auto open = [&] {
    session_ = std::make_unique<LaszipSession>();
    LaszipHeader* header = nullptr;
    session_->call("laszip_get_header_pointer", &header);
    header->version = {1, 4};
    header->points_at = header->size = kLasHeaderSize;
    session_->call("laszip_set_point_type_and_size", static_cast<uint8_t>(format),
                   static_cast<uint16_t>(stride));
    session_->call("laszip_request_native_extension", 1);
    session_->call("laszip_open_writer", session_->path().c_str(), 1);
  };
  // The record can be read only from a file that is closed, so an empty one is written first.
  open();
  session_->call("laszip_close_writer");
  const std::string empty = read_file(session_->path());
  record_ = {"laszip encoded", load<uint16_t>(empty, kLasHeaderSize + 18), "LASzip",
             std::string(slice(empty, kLasHeaderSize + kLasRecordHeaderSize,
                               load<uint16_t>(empty, kLasHeaderSize + 20)))};
  open();
}

LazPacker::~LazPacker() = default;

void LazPacker::add(std::string_view records) {
  const auto write_point = laszip_function<void*>("laszip_write_point");
  LaszipPoint& point = session_->point();
  for (; records.size() >= stride_; records.remove_prefix(stride_)) {
    match_laz_parts(point, format_, stride_, [&](void* part, size_t at, size_t size) {
      std::memcpy(part, records.data() + at, size);
    });
    if (format_ >= kFirstWideLasFormat) {
      // LASzip demands that the narrow fields agree with the wide ones.
      const auto flags = static_cast<uint8_t>(records[15]);
      point.wide_flags = 1 | (flags >> 2 & 12) | flags << 4;
      point.narrow[14] =
          std::min(point.wide_returns & 15, 7) | std::min(point.wide_returns >> 4, 7) << 3 | (flags & 0xC0);
      point.narrow[15] = (point.wide_class < 32 ? point.wide_class : 0) | flags << 5;
    }
    session_->check(write_point(session_->handle()));
  }
}

std::string LazPacker::finish(size_t header_size) {
  session_->call("laszip_close_writer");
  std::string bytes = read_file(session_->path());
  const size_t own_header_size = load<uint32_t>(bytes, 96);
  bytes.erase(0, own_header_size);
  // The points begin with the place of their table of chunks in the file.
  store<uint64_t>(bytes, 0, load<uint64_t>(bytes) - own_header_size + header_size);
  return bytes;
}

}  // namespace rigfuse
