#include "rigfuse/io/video/libav.h"

#include <dlfcn.h>
#include <fmt/format.h>

#include <cstdarg>
#include <string>
#include <string_view>
#include <utility>

#include "rigfuse/base/error.h"

namespace rigfuse {
namespace {

thread_local LibavListener* libav_listener = nullptr;

void hear_libav(void* context, int level, const char* format, va_list arguments) {
  if (libav_listener == nullptr) {
    // The message is for another user of FFmpeg in this program.
    libav().av_log_default_callback(context, level, format, arguments);
    return;
  }
  const auto says = [text = std::string_view(format)](std::string_view words) {
    return text.find(words) != std::string_view::npos;
  };
  libav_listener->lacks_reference |= says("Frame num gap") || says("Could not find ref with POC");
  libav_listener->has_concealed |= says("concealing") || says("undecodable NALU");
  libav_listener->is_cut |= says("ended prematurely") || says("partial file");
}

[[noreturn]] void fail_without_libav(std::string_view cause) {
  throw Error(fmt::format("video needs FFmpeg's libraries, and they cannot be loaded ({})", cause),
              fmt::format("Install them: sudo apt-get install libavformat{} libswscale{}",
                          LIBAVFORMAT_VERSION_MAJOR, LIBSWSCALE_VERSION_MAJOR));
}

/// The layout of FFmpeg's structs holds for one major version only.
void* open_libav_part(std::string_view name, int major) {
  void* library = dlopen(fmt::format("{}.so.{}", name, major).c_str(), RTLD_LAZY | RTLD_LOCAL);
  if (library == nullptr) fail_without_libav(dlerror());
  return library;
}

Libav load_libav() {
  // libavformat brings libavcodec and libavutil.
  void* formats = open_libav_part("libavformat", LIBAVFORMAT_VERSION_MAJOR);
  void* scaling = open_libav_part("libswscale", LIBSWSCALE_VERSION_MAJOR);
  const auto function = [&](const char* name) {
    void* address = dlsym(std::string_view(name).starts_with("sws") ? scaling : formats, name);
    if (address == nullptr) fail_without_libav(fmt::format("they lack {}", name));
    return address;
  };
  Libav functions;
#define RIGFUSE_LIBAV_LOAD(name) functions.name = reinterpret_cast<decltype(functions.name)>(function(#name));
  RIGFUSE_LIBAV_FUNCTIONS(RIGFUSE_LIBAV_LOAD)
#undef RIGFUSE_LIBAV_LOAD
  functions.av_log_set_callback(hear_libav);
  return functions;
}

}  // namespace

const Libav& libav() {
  static const Libav kFunctions = load_libav();
  return kFunctions;
}

LibavListener::LibavListener() : outer_(std::exchange(libav_listener, this)) {}

LibavListener::~LibavListener() { libav_listener = outer_; }

}  // namespace rigfuse
