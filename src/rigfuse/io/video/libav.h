#pragma once

extern "C" {
#include <libavcodec/avcodec.h>
#include <libavformat/avformat.h>
#include <libavutil/pixdesc.h>
#include <libswscale/swscale.h>
}

#include <memory>
#include <new>

namespace rigfuse {

#define RIGFUSE_LIBAV_FUNCTIONS(EACH) \
  EACH(av_dict_free)                  \
  EACH(av_dict_set)                   \
  EACH(av_frame_alloc)                \
  EACH(av_frame_free)                 \
  EACH(av_log_default_callback)       \
  EACH(av_log_set_callback)           \
  EACH(av_new_packet)                 \
  EACH(av_packet_alloc)               \
  EACH(av_packet_free)                \
  EACH(av_packet_unref)               \
  EACH(av_parser_close)               \
  EACH(av_parser_init)                \
  EACH(av_parser_parse2)              \
  EACH(av_pix_fmt_desc_get)           \
  EACH(av_read_frame)                 \
  EACH(avcodec_alloc_context3)        \
  EACH(avcodec_find_decoder)          \
  EACH(avcodec_free_context)          \
  EACH(avcodec_get_name)              \
  EACH(avcodec_open2)                 \
  EACH(avcodec_parameters_alloc)      \
  EACH(avcodec_parameters_copy)       \
  EACH(avcodec_parameters_free)       \
  EACH(avcodec_parameters_to_context) \
  EACH(avcodec_receive_frame)         \
  EACH(avcodec_send_packet)           \
  EACH(avformat_close_input)          \
  EACH(avformat_open_input)           \
  EACH(sws_freeContext)               \
  EACH(sws_getCoefficients)           \
  EACH(sws_getContext)                \
  EACH(sws_scale)                     \
  EACH(sws_setColorspaceDetails)      \
  RIGFUSE_LIBAV_SIDE_DATA(EACH)

#if LIBAVFORMAT_VERSION_MAJOR < 61
#define RIGFUSE_LIBAV_SIDE_DATA(EACH) EACH(av_stream_get_side_data)
#else
#define RIGFUSE_LIBAV_SIDE_DATA(EACH) EACH(av_packet_side_data_get)
#endif

/// FFmpeg's functions. Its libraries bring in a hundred others, so they are not linked.
struct Libav {
// NOLINTNEXTLINE(bugprone-macro-parentheses): a name is declared.
#define RIGFUSE_LIBAV_MEMBER(name) decltype(&::name) name = nullptr;
  // NOLINTNEXTLINE(readability-identifier-naming): the names are FFmpeg's.
  RIGFUSE_LIBAV_FUNCTIONS(RIGFUSE_LIBAV_MEMBER)
#undef RIGFUSE_LIBAV_MEMBER
};

/// Loads the libraries at the first call. Throws, naming the packages, if they are not installed.
const Libav& libav();

/// For what FFmpeg frees through a pointer to the pointer.
template <typename T>
std::shared_ptr<T> owned_by_libav(T* object, void (*release)(T**)) {
  if (object == nullptr) throw std::bad_alloc();
  return {object, [release](T* held) { release(&held); }};
}

/// While one exists, FFmpeg prints nothing from its thread. Some faults show only in what it would print.
struct LibavListener {
  LibavListener();
  LibavListener(const LibavListener&) = delete;
  LibavListener& operator=(const LibavListener&) = delete;
  ~LibavListener();

  /// A picture needs another that never came.
  bool lacks_reference = false;
  /// Part of a picture was made up.
  bool has_concealed = false;
  /// The file ends in the middle.
  bool is_cut = false;

 private:
  LibavListener* outer_;
};

}  // namespace rigfuse
