#pragma once

#include "rigfuse/calibrate/target_kind.h"
#include "rigfuse/targets/flat/artwork.h"
#include "rigfuse/targets/flat/plate_returns.h"

namespace rigfuse {

/// How a beam sees a print.
struct PrintLook {
  /// -1 if a checkerboard's first square is dark.
  double first_shade = -1;
  double grey = 0;
  /// The half width of an edge, along x and y.
  Vector2 blur;
};

/// The shade at a place, from -1 on black to 1 on white, then its gradient.
using Shader = std::function<Vector3(const Vector2& place, const PrintLook& look)>;

struct PatternFacts {
  /// The width of a square, a stripe, or two cells of a marker.
  double feature = 0;
  bool has_grey = false;
  /// Its cells are all alike, so a scan's intensity fits it in many places, and in either colour.
  bool is_periodic = false;
  /// Without one, the print is all there is to place it by.
  bool has_outline = true;
};

/// A target that is printed on a plane. A new one says how to find it and what is printed; the fit is shared.
class FlatPattern : public TargetKind {
 public:
  FlatPattern(Target target, PatternFacts pattern, TargetFacts facts = {})
      : TargetKind(std::move(target), with_slip(facts, pattern)), pattern_(pattern) {}

  [[nodiscard]] const PatternFacts& pattern() const { return pattern_; }
  /// The findings need only their numberings.
  [[nodiscard]] virtual FrameFindings find_in_image(const Image& image, const Camera& camera) const = 0;
  /// In a scan of more than one line.
  [[nodiscard]] virtual std::vector<Finding> find_in_scan(const std::vector<Ray>& rays) const = 0;
  [[nodiscard]] virtual Artwork artwork() const = 0;
  /// Whether a place is surely on the print. Beyond it there may be a border, the plate's end or a hand.
  [[nodiscard]] virtual bool is_sure(const Vector2& place) const = 0;

  /// One of `facts().codes`.
  [[nodiscard]] virtual std::shared_ptr<const FlatPattern> with_code(const std::string& code) const;
  [[nodiscard]] virtual Shader shader() const;
  /// The print without its fine detail, for the report.
  [[nodiscard]] virtual Artwork sketch() const { return artwork(); }
  [[nodiscard]] virtual PlateSearch plate_search(double scale) const;
  /// Whether it looks the same after half a turn. `dark_first` is what the cameras know of it.
  [[nodiscard]] virtual bool may_be_turned(std::optional<bool> /*dark_first*/) const { return false; }

  [[nodiscard]] Look look(const Rig& rig) const override;
  [[nodiscard]] std::string explain(const Sensor& sensor, const Finding& found) const final;
  [[nodiscard]] std::vector<Ray> crop(const std::vector<Ray>& rays, const Pose& sensor_from_target,
                                      double scale) const final;
  [[nodiscard]] TargetProblem build_problem(const Rig& rig, const TargetFrames& frames,
                                            const TargetGuess& guess, bool is_near) const final;
  /// The corners of its extent.
  [[nodiscard]] std::vector<Vector3> points(double scale) const override;
  [[nodiscard]] std::optional<Vector3> place_return(const Pose& target_from_sensor, const Ray& ray,
                                                    double scale) const final;

 protected:
  /// Why a frame has no finding.
  [[nodiscard]] virtual std::string missing_in_image() const;
  [[nodiscard]] virtual std::string missing_in_scan() const;

 private:
  static TargetFacts with_slip(TargetFacts facts, const PatternFacts& pattern) {
    if (pattern.is_periodic) facts.least_slip = pattern.feature / 2;
    return facts;
  }

  PatternFacts pattern_;
};

}  // namespace rigfuse
