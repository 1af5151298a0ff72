#include "rigfuse/io/image/camera_source.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <mutex>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/io/forwarding_source.h"
#include "rigfuse/io/image/orientation.h"
#include "rigfuse/sensor/bit_depth.h"

namespace rigfuse {
namespace {

/// Enough to get past a lens cap or a tunnel, and decoded in a fraction of a second.
constexpr size_t kSurveyedFrames = 16;

class OneDepthSource final : public ForwardingSource {
 public:
  OneDepthSource(const Sensor& camera, std::shared_ptr<const FrameSource> source)
      : ForwardingSource(std::move(source)), name_(camera.name), depth_(Depth{camera.image_bits, false}) {}

  [[nodiscard]] Image image(size_t frame) const override {
    Image image = ForwardingSource::image(frame);
    (image.bits == 16 ? has_16_bits_ : has_8_bits_) = true;
    if (image.bits == 16) image.used_bits = depth().bits;
    return image;
  }

  [[nodiscard]] std::vector<Warning> warnings() const override {
    std::vector<Warning> all = ForwardingSource::warnings();
    if (!has_8_bits_ && !has_16_bits_ && !frames().empty()) {
      if (const std::optional<Image> first = unless_damaged(0))
        (first->bits == 16 ? has_16_bits_ : has_8_bits_) = true;
    }
    if (has_16_bits_ && depth().is_assumed) {
      all.push_back(make_warning(
          WarningCode::assumed_bits,
          fmt::format(
              "The 16-bit images of '{}' seem to use {} bits, so white is {}. If they are merely dark, give "
              "the camera's 'bits' in the rig file.",
              name_, depth().bits, (1 << depth().bits) - 1),
          name_));
    }
    return all;
  }

 private:
  struct alignas(8) Depth {
    int bits;
    int is_assumed;
  };

  [[nodiscard]] std::optional<Image> unless_damaged(size_t frame) const {
    try {
      return ForwardingSource::image(frame);
    } catch (const Error&) {
      return {};  // Whoever asks for that frame is told.
    }
  }

  [[nodiscard]] Depth surveyed() const {
    int stated = 0;
    int needed = 0;
    for (const size_t frame : spread_indices(frames().size(), kSurveyedFrames)) {
      const std::optional<Image> image = unless_damaged(frame);
      if (!image || image->bits != 16) continue;
      stated = std::max(stated, image->used_bits);
      needed = std::max(needed, bits_needed(*image));
      if (std::max(stated, needed) == 16) break;
    }
    // `needed` is even, and a stated depth need not be.
    if (stated > 0 && needed <= stated + stated % 2) return {stated, false};
    return {needed > 0 ? needed : 16, needed > 0 && needed < 16};
  }

  /// Without a lock, under which a decoder's own threads could come back here. All come to the same answer.
  [[nodiscard]] Depth depth() const {
    if (depth_.load().bits == 0) depth_ = surveyed();
    return depth_;
  }

  std::string name_;
  mutable std::atomic<Depth> depth_;
  mutable std::atomic<bool> has_8_bits_ = false;
  mutable std::atomic<bool> has_16_bits_ = false;
};

class OrientedSource final : public ForwardingSource {
 public:
  OrientedSource(const Sensor& camera, std::shared_ptr<const FrameSource> files)
      : ForwardingSource(std::move(files)),
        name_(camera.name),
        lens_(camera.intrinsics),
        follows_tags_(camera.use_orientation.has_value()) {}

  [[nodiscard]] Image image(size_t frame) const override {
    Image image = ForwardingSource::image(frame);
    if (follows_tags_) return oriented(std::move(image), tag_of(frame));
    const bool turns = fits_turned(image) && swaps_sides(usual().tag);
    return turns ? oriented(std::move(image), usual().tag) : std::move(image);
  }

  [[nodiscard]] std::vector<Warning> warnings() const override {
    std::vector<Warning> all = ForwardingSource::warnings();
    if (follows_tags_ || usual().outcome.empty()) return all;
    all.push_back(make_warning(
        WarningCode::image_orientation,
        fmt::format(
            "Images of '{}' have a tag that asks for {}. {}. 'use_orientation: true' or 'false' in the rig "
            "file settles it.",
            name_, orientation_in_words(usual().tag), usual().outcome),
        name_));
    return all;
  }

 private:
  /// A tag follows how the camera was held, while a lens stays with its sensor. So all frames get one turn.
  struct UsualTag {
    int tag = kAsStored;
    /// Empty where there is no doubt.
    std::string_view outcome;
  };

  [[nodiscard]] int tag_of(size_t frame) const {
    return orientation_tag(read_file(frames().at(frame).location));
  }

  [[nodiscard]] bool fits_turned(const Image& image) const {
    return lens_ && image.width != image.height && image.width == lens_->height &&
           image.height == lens_->width;
  }

  /// By the centre too, since a lens file without a size gets that of the stored image.
  [[nodiscard]] bool fits_only_as_stored(const Image& image) const {
    const auto off_center = [&](int width, int height) {
      return std::hypot(lens_->cx - width / 2.0, lens_->cy - height / 2.0);
    };
    return lens_ && image.width == lens_->width && image.height == lens_->height &&
           off_center(image.width, image.height) < off_center(image.height, image.width);
  }

  [[nodiscard]] UsualTag surveyed() const {
    std::array<std::vector<size_t>, 9> frames_with;
    for (const size_t frame : spread_indices(frames().size(), kSurveyedFrames))
      frames_with.at(tag_of(frame)).push_back(frame);
    const auto commonest = [&](int first) {
      return static_cast<int>(std::ranges::max_element(frames_with.begin() + first, frames_with.end(), {},
                                                       &std::vector<size_t>::size) -
                              frames_with.begin());
    };
    const int tag = frames_with[commonest(5)].empty() ? commonest(2) : commonest(5);
    if (frames_with[tag].empty()) return {};
    if (swaps_sides(tag)) {
      const Image image = ForwardingSource::image(frames_with[tag].front());
      if (fits_turned(image)) return {tag, "They were all turned so, which gives them the lens's size"};
      if (fits_only_as_stored(image)) return {};
    }
    return {tag, "They were used as stored, since no lens shows that it applies"};
  }

  const UsualTag& usual() const {
    std::call_once(once_, [&] {
      try {
        usual_ = surveyed();
      } catch (const Error&) {
        return;  // Whoever asks for the damaged frame is told.
      }
    });
    return usual_;
  }

  std::string name_;
  std::optional<Intrinsics> lens_;
  bool follows_tags_;
  mutable std::once_flag once_;
  mutable UsualTag usual_;
};

}  // namespace

std::shared_ptr<const FrameSource> with_one_bit_depth(const Sensor& camera,
                                                      std::shared_ptr<const FrameSource> source) {
  return std::make_shared<OneDepthSource>(camera, std::move(source));
}

std::shared_ptr<const FrameSource> with_orientation(const Sensor& camera,
                                                    std::shared_ptr<const FrameSource> files) {
  if (!camera.use_orientation.value_or(true)) return files;
  return std::make_shared<OrientedSource>(camera, std::move(files));
}

}  // namespace rigfuse
