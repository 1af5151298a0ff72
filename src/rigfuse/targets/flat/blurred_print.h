#pragma once

#include "rigfuse/targets/flat/flat_pattern.h"

namespace rigfuse {

/// A target's print as a beam of some width sees it: -1 on black and 1 on white. Cheap to copy.
class BlurredPrint : public PrintLook {
 public:
  explicit BlurredPrint(std::shared_ptr<const FlatPattern> kind)
      : kind_(std::move(kind)), shader_(std::make_shared<Shader>(kind_->shader())) {
    // Of a feature, until it is fitted: a beam of 3 mrad at 4 m, on squares of 10 cm.
    constexpr double kUsualBlur = 0.06;
    blur.setConstant(kUsualBlur * feature());
  }

  [[nodiscard]] double feature() const { return kind_->pattern().feature; }
  [[nodiscard]] bool has_grey() const { return kind_->pattern().has_grey; }
  [[nodiscard]] bool is_sure(const Vector2& place) const { return kind_->is_sure(place); }
  [[nodiscard]] double shade(const Vector2& place, Vector2* gradient = nullptr) const {
    const Vector3 result = (*shader_)(place, *this);
    if (gradient != nullptr) *gradient = result.tail<2>();
    return result[0];
  }

 private:
  std::shared_ptr<const FlatPattern> kind_;
  std::shared_ptr<const Shader> shader_;
};

}  // namespace rigfuse
