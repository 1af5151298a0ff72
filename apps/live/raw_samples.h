#pragma once

// DDS samples that stay serialised, so that one type description serves every message.

#include <dds/dds.h>
#include <dds/ddsi/ddsi_serdata.h>
#include <dds/ddsi/ddsi_sertype.h>
#include <dds/ddsi/q_radmin.h>

#include <algorithm>
#include <cstring>
#include <string>

namespace rigfuse {

struct RawSample : ddsi_serdata {
  std::string bytes;
};

/// With room for `size` bytes, which DDS pads to a multiple of four.
inline RawSample* new_sample(const ddsi_sertype* type, ddsi_serdata_kind kind, size_t size) {
  auto* sample = new RawSample{{}, std::string((size + 3) / 4 * 4, '\0')};
  ddsi_serdata_init(sample, type, kind);
  sample->hash = type->serdata_basehash;
  return sample;
}

inline const std::string& bytes_of(const ddsi_serdata* sample) {
  return static_cast<const RawSample*>(sample)->bytes;
}

/// Fragments come in order, and may overlap.
inline ddsi_serdata* from_fragments(const ddsi_sertype* type, ddsi_serdata_kind kind,
                                    const nn_rdata* fragment, size_t size) {
  RawSample* sample = new_sample(type, kind, size);
  for (size_t done = 0; fragment != nullptr && fragment->min <= done; fragment = fragment->nextfrag) {
    const size_t end = std::min<size_t>(fragment->maxp1, size);
    if (end <= done) continue;
    std::memcpy(&sample->bytes[done],
                NN_RMSG_PAYLOADOFF(fragment->rmsg, NN_RDATA_PAYLOAD_OFF(fragment)) + done - fragment->min,
                end - done);
    done = end;
  }
  return sample;
}

inline ddsi_serdata* from_pieces(const ddsi_sertype* type, ddsi_serdata_kind kind, ddsrt_msg_iovlen_t count,
                                 const ddsrt_iovec_t* pieces, size_t size) {
  RawSample* sample = new_sample(type, kind, size);
  for (size_t i = 0, done = 0; i < count && done < size; done += pieces[i++].iov_len)
    std::memcpy(&sample->bytes[done], pieces[i].iov_base, std::min(pieces[i].iov_len, size - done));
  return sample;
}

/// ROS topics have no keys, and no sample is ever unpacked by DDS.
inline const ddsi_serdata_ops kSampleOperations = {
    .eqkey = [](const ddsi_serdata*, const ddsi_serdata*) { return true; },
    .get_size = [](const ddsi_serdata* sample) { return static_cast<uint32_t>(bytes_of(sample).size()); },
    .from_ser = from_fragments,
    .from_ser_iov = from_pieces,
    .from_keyhash = [](const ddsi_sertype* type, const ddsi_keyhash*) -> ddsi_serdata* {
      return new_sample(type, SDK_KEY, 4);
    },
    .from_sample = [](const ddsi_sertype* type, ddsi_serdata_kind kind, const void*) -> ddsi_serdata* {
      return new_sample(type, kind, 4);
    },
    .to_ser = [](const ddsi_serdata* sample, size_t offset, size_t size,
                 void* out) { std::memcpy(out, &bytes_of(sample)[offset], size); },
    .to_ser_ref =
        [](const ddsi_serdata* sample, size_t offset, size_t size, ddsrt_iovec_t* piece) {
          *piece = {const_cast<char*>(&bytes_of(sample)[offset]), size};
          return ddsi_serdata_ref(sample);
        },
    .to_ser_unref = [](ddsi_serdata* sample, const ddsrt_iovec_t*) { ddsi_serdata_unref(sample); },
    .to_sample = [](const ddsi_serdata*, void*, void**, void*) { return false; },
    .to_untyped = [](const ddsi_serdata* sample) -> ddsi_serdata* {
      RawSample* key = new_sample(sample->type, SDK_KEY, 4);
      key->type = nullptr;
      return key;
    },
    .untyped_to_sample = [](const ddsi_sertype*, const ddsi_serdata*, void*, void**, void*) { return true; },
    .free = [](ddsi_serdata* sample) { delete static_cast<RawSample*>(sample); },
    .print = [](const ddsi_sertype*, const ddsi_serdata*, char* text, size_t) -> size_t { return *text = 0; },
    .get_keyhash = [](const ddsi_serdata*, ddsi_keyhash* hash, bool) { *hash = {}; }};

inline const ddsi_sertype_ops kTypeOperations = {
    .version = ddsi_sertype_v0,
    .free =
        [](ddsi_sertype* type) {
          ddsi_sertype_fini(type);
          delete type;
        },
    .zero_samples = [](const ddsi_sertype*, void*, size_t) {},
    .realloc_samples = [](void**, const ddsi_sertype*, void*, size_t, size_t) {},
    .free_samples = [](const ddsi_sertype*, void**, size_t, dds_free_op_t) {},
    .equal = [](const ddsi_sertype*, const ddsi_sertype*) { return true; },
    .hash = [](const ddsi_sertype*) { return 0U; }};

}  // namespace rigfuse
