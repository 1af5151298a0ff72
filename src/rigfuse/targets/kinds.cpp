#include "rigfuse/targets/kinds.h"

#include "rigfuse/targets/checkerboard/checkerboard_kind.h"
#include "rigfuse/targets/markers/marker_kind.h"
#include "rigfuse/targets/sphere/ball_kind.h"
#include "rigfuse/targets/triangle/triangle_kind.h"

namespace rigfuse {
namespace {

/// One line for each type of target. A type without one does not compile.
struct MakeKind {
  using Kind = std::shared_ptr<const TargetKind>;
  Kind operator()(const Checkerboard& board) const { return checkerboard_kind(board); }
  Kind operator()(const CharucoBoard& board) const { return checkerboard_kind(board); }
  Kind operator()(const MarkerBoard& board) const { return marker_kind(board); }
  Kind operator()(const Sphere& ball) const { return ball_kind(ball); }
  Kind operator()(const CodedTriangle& triangle) const { return triangle_kind(triangle); }
};

}  // namespace

std::shared_ptr<const TargetKind> kind_of(const Target& target) { return std::visit(MakeKind(), target); }

std::shared_ptr<const FlatPattern> pattern_of(const Target& target) {
  return std::dynamic_pointer_cast<const FlatPattern>(kind_of(target));
}

}  // namespace rigfuse
