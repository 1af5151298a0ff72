#pragma once

#include <functional>
#include <memory>

#include "rigfuse/calibrate/fit/target_problem.h"
#include "rigfuse/calibrate/options.h"
#include "rigfuse/calibrate/shots/shot_frames.h"
#include "rigfuse/detect/finding.h"
#include "rigfuse/result/diagnosis.h"

namespace rigfuse {

/// What the flow, the report and the simulator need to know of a kind of target.
struct TargetFacts {
  /// A ball has none.
  bool has_orientation = true;
  /// It stays where it was put, and it is the rig that may move.
  bool stands_still = false;
  /// Any one shot of a board can be made to agree, and two by chance.
  size_t least_shots = 3;
  /// As a share of its diagonal: shots that miss each other by more than this contradict each other.
  double agreement_limit = 0.06;
  /// What a camera measures of it.
  std::string_view pixels_noun = "corners";
  /// Where to hold it so that all axes are fixed; empty where that depends on which are weak.
  std::string_view advice;
  /// Of the targets that one frame may show together; empty where there is only one.
  std::span<const std::string_view> codes;
  /// In metres. A view that is this far off within the target's plane may have locked onto the wrong part of
  /// it.
  double least_slip = 0.05;
};

/// One frame of one sensor, which is decoded when it is asked for.
struct SensorFrame {
  size_t sensor;
  const FrameSource& source;
  size_t index;
  std::function<Image()> image;
  std::function<std::vector<Ray>()> rays;
};

/// Safe to call from several threads.
using Look = std::function<FrameFindings(const SensorFrame& frame)>;

/// What one frame offers the solver.
struct TargetFrame : Finding {
  /// A scan's rays around the target.
  std::vector<Ray> rays;
  /// Other patterns in the same image, which may be the target instead.
  std::vector<Finding> others;
};

/// By sensor and shot.
using TargetFrames = std::vector<std::vector<TargetFrame>>;

class TargetKind;

/// A target at the size that it is searched for.
struct SizedTarget {
  std::shared_ptr<const TargetKind> kind;
  Diagnosis diagnosis;
  /// The size comes from the data, so the fit need not hold to it.
  bool is_measured = false;
  /// The rig file lacks the size, and gets the fitted one.
  bool completes_rig = false;
  /// How much larger `kind` is than the rig file's target in metres, where that could not be found.
  double factor = 1;
};

/// A target with all that is particular to its type. `kind_of` in targets/kinds.h makes them.
class TargetKind : public std::enable_shared_from_this<TargetKind> {
 public:
  TargetKind(Target target, TargetFacts facts) : target_(std::move(target)), facts_(facts) {}
  virtual ~TargetKind() = default;

  [[nodiscard]] const Target& target() const { return target_; }
  [[nodiscard]] const TargetFacts& facts() const { return facts_; }
  [[nodiscard]] std::string_view noun() const { return noun_of(target_); }

  /// Throws if this sensor cannot be calibrated with this target.
  virtual void check_sensor(const Sensor& /*sensor*/) const {}
  [[nodiscard]] virtual FrameSources open(const Rig& rig) const { return open_sources(rig); }
  /// Settles its size before the search, from the data where the rig file's is missing or cannot be right.
  [[nodiscard]] virtual SizedTarget measure(const Rig& /*rig*/, const FrameSources& /*sources*/,
                                            const CalibrateOptions& /*options*/) const {
    return {shared_from_this()};
  }

  /// The same kind of target, `factor` times as large. Null where other sizes need no search of their own.
  [[nodiscard]] virtual std::shared_ptr<const TargetKind> resized(double /*factor*/) const { return nullptr; }

  /// The target as `look` has it, which needs a size and one way round.
  [[nodiscard]] virtual Target searched() const { return target_; }
  /// Whether a continuous recording is searched for the moments when it is held still.
  [[nodiscard]] virtual bool has_pauses(const FrameSources& /*sources*/) const {
    return !facts_.stands_still;
  }
  /// `rig` and this must outlive the result.
  [[nodiscard]] virtual Look look(const Rig& rig) const = 0;
  /// What the findings of all frames together say of the rig file's target.
  [[nodiscard]] virtual Diagnosis review(const Rig& /*rig*/,
                                         const std::vector<std::vector<FrameFindings>>& /*by_sensor*/) const {
    return {};
  }
  /// Why a frame is of no use, should it come to that.
  [[nodiscard]] virtual std::string explain(const Sensor& sensor, const Finding& found) const = 0;

  /// By sensor and shot: the motion that brings what each saw to one moment. Empty where all saw it at rest.
  [[nodiscard]] virtual std::vector<std::vector<Pose>> align_in_time(const Rig& /*rig*/,
                                                                     const ShotFrames& /*shots*/,
                                                                     const TargetFrames& /*frames*/) const {
    return {};
  }
  /// The rays that the fit needs of a scan. `scale` is the target's true size over its stated one.
  [[nodiscard]] virtual std::vector<Ray> crop(const std::vector<Ray>& rays, const Pose& sensor_from_target,
                                              double scale) const = 0;
  /// `is_near`: the guess comes from a solve, so it is within millimetres.
  [[nodiscard]] virtual TargetProblem build_problem(const Rig& rig, const TargetFrames& frames,
                                                    const TargetGuess& guess, bool is_near) const = 0;

  /// The points that the classic methods match.
  [[nodiscard]] virtual std::vector<Vector3> points(double scale) const = 0;
  /// A return as BoardReturn has it.
  [[nodiscard]] virtual std::optional<Vector3> place_return(const Pose& target_from_sensor, const Ray& ray,
                                                            double scale) const = 0;
  /// The warning for a target that the sensors measure at `scale` times its stated size.
  [[nodiscard]] virtual std::string describe_scale(double scale, double sigma) const;
  /// The warning for a size that is not in metres, if it is not.
  [[nodiscard]] virtual std::optional<std::string> describe_unit(const Target& /*fitted*/,
                                                                 bool /*is_measured*/) const {
    return {};
  }
  /// A line for the summary, or nothing.
  [[nodiscard]] virtual std::string describe_size() const { return {}; }

 private:
  Target target_;
  TargetFacts facts_;
};

}  // namespace rigfuse
