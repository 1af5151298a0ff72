#include "rigfuse/fuse/kernels.h"

#include <algorithm>
#include <limits>
#include <numbers>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "rigfuse/fuse/kernels.cpp"
#include <hwy/foreach_target.h>
// foreach_target.h must come first.
#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace rigfuse::kernels::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Floats = hn::CappedTag<float, 16>;
using Ints = hn::RebindToSigned<Floats>;
using Vector = hn::Vec<Floats>;
using Model = LensKernel;

HWY_INLINE Vector all(float value) { return hn::Set(Floats(), value); }

HWY_INLINE Vector row_times(const float* row, Vector x, Vector y, Vector z, float offset) {
  return hn::MulAdd(all(row[0]), x, hn::MulAdd(all(row[1]), y, hn::MulAdd(all(row[2]), z, all(offset))));
}

/// 1 + a s + b s^2 + c s^3.
HWY_INLINE Vector series(Vector s, float a, float b, Vector c) {
  return hn::MulAdd(s, hn::MulAdd(s, hn::MulAdd(s, c, all(b)), all(a)), all(1));
}

HWY_INLINE Vector arc_tangent(Vector y, Vector x) {
  constexpr float kHalfTurn = std::numbers::pi_v<float>;
  const Vector up = hn::Abs(y);
  const Vector along = hn::Abs(x);
  Vector angle = hn::Atan(Floats(), hn::Min(up, along) / hn::Max(hn::Max(up, along), all(1e-30F)));
  angle = hn::IfThenElse(up > along, all(kHalfTurn / 2) - angle, angle);
  return hn::CopySign(hn::IfThenElse(x < all(0), all(kHalfTurn) - angle, angle), y);
}

/// Turns x and y into the place in focal lengths from the centre, and returns where that is valid.
template <Model kModel>
HWY_INLINE hn::Mask<Floats> distort(const ProjectionConstants& p, Vector& x, Vector& y, Vector z) {
  const std::array<float, 14>& k = p.distortion;
  if constexpr (kModel == Model::panorama) {
    const Vector level = hn::Sqrt(hn::MulAdd(x, x, z * z));
    const Vector size = level + hn::Abs(y);
    x = arc_tangent(x, z);
    x = hn::IfThenElse(x > all(3.141592F), all(-3.141592F), hn::Max(x, all(-3.141592F)));
    y = arc_tangent(y, level);
    return hn::And(size > all(0), size < all(1e18F));
  } else if constexpr (kModel == Model::fisheye) {
    const Vector side = hn::Sqrt(hn::MulAdd(x, x, y * y));
    const Vector size = side + hn::Abs(z);
    const Vector angle = arc_tangent(side, z);
    const Vector a2 = angle * angle;
    const Vector scale =
        angle * series(a2, k[0], k[1], hn::MulAdd(a2, all(k[3]), all(k[2]))) / hn::Max(side, all(1e-30F));
    x *= scale;
    y *= scale;
    return hn::And(angle <= all(p.limit), hn::And(size > all(0), size < all(1e18F)));
  } else {
    const Vector inverse = all(1) / z;
    x *= inverse;
    y *= inverse;
    const Vector r2 = hn::MulAdd(x, x, y * y);
    if constexpr (kModel != Model::pinhole) {
      Vector radial = series(r2, k[0], k[1], all(k[4]));
      if constexpr (kModel == Model::complete) radial = radial / series(r2, k[5], k[6], all(k[7]));
      // The tangential terms, with what both axes share folded into the radial factor.
      radial = hn::MulAdd(all(2 * k[2]), y, hn::MulAdd(all(2 * k[3]), x, radial));
      x = hn::MulAdd(x, radial, all(k[3]) * r2);
      y = hn::MulAdd(y, radial, all(k[2]) * r2);
    }
    if constexpr (kModel == Model::complete) {
      x = hn::MulAdd(r2, hn::MulAdd(r2, all(k[9]), all(k[8])), x);
      y = hn::MulAdd(r2, hn::MulAdd(r2, all(k[11]), all(k[10])), y);
      const auto tilted = [&](int row) HWY_ATTR { return row_times(&p.tilt[3 * row], x, y, all(1), 0); };
      const Vector scale = all(1) / tilted(2);
      const Vector tilted_x = tilted(0) * scale;
      y = tilted(1) * scale;
      x = tilted_x;
    }
    return hn::And(z > all(0), r2 <= all(p.limit));
  }
}

/// `count` is a multiple of 16. The constants are a copy, so that the compiler knows that the stores leave
/// them alone.
template <Model kModel>
void project_with(const ProjectionConstants p, std::array<const float*, 3> in, std::array<float*, 3> out,
                  size_t count) {  // NOLINT(performance-unnecessary-value-param)
  const Floats tag;
  for (size_t i = 0; i < count; i += hn::Lanes(tag)) {
    const Vector px = hn::LoadU(tag, in[0] + i);
    const Vector py = hn::LoadU(tag, in[1] + i);
    const Vector pz = hn::LoadU(tag, in[2] + i);
    Vector x = row_times(p.pose.data(), px, py, pz, p.pose[3]);
    Vector y = row_times(&p.pose[4], px, py, pz, p.pose[7]);
    const Vector z = row_times(&p.pose[8], px, py, pz, p.pose[11]);
    if (out[2] != nullptr)
      hn::StoreU(all(1) / hn::Sqrt(hn::MulAdd(x, x, hn::MulAdd(y, y, z * z))), tag, out[2] + i);
    const hn::Mask<Floats> valid = distort<kModel>(p, x, y, z);
    hn::StoreU(hn::IfThenElse(valid, hn::MulAdd(x, all(p.fx), all(p.cx)),
                              all(std::numeric_limits<float>::quiet_NaN())),
               tag, out[0] + i);
    hn::StoreU(hn::MulAdd(y, all(p.fy), all(p.cy)), tag, out[1] + i);
  }
}

void project_blocks(const ProjectionConstants& p, std::array<const float*, 3> in, std::array<float*, 3> out,
                    size_t count) {
  constexpr std::array kByModel = {project_with<Model::pinhole>, project_with<Model::radial_tangential>,
                                   project_with<Model::complete>, project_with<Model::fisheye>,
                                   project_with<Model::panorama>};
  kByModel.at(static_cast<size_t>(p.kernel))(p, in, out, count);
}

void move_blocks(const Knots& knots, const float* times, std::array<float*, 3> in, std::array<float*, 3> out,
                 size_t count) {
  const Floats tag;
  for (size_t i = 0; i < count; i += hn::Lanes(tag)) {
    const Vector x = hn::LoadU(tag, in[0] + i);
    const Vector y = hn::LoadU(tag, in[1] + i);
    const Vector z = hn::LoadU(tag, in[2] + i);
    const Vector place = (hn::LoadU(tag, times + i) - all(knots.first)) * all(knots.per_second);
    const Vector knot = hn::Floor(place);
    std::array moved = {all(0), all(0), all(0)};
    // Neighbours mostly share their interval, so this runs once or twice.
    for (auto left = hn::Abs(x) + hn::Abs(y) + hn::Abs(z) > all(0); !hn::AllFalse(tag, left);) {
      const Vector earliest = hn::MinOfLanes(tag, hn::IfThenElse(left, knot, all(1e9F)));
      const std::array<float, 12>* pair = knots.poses + static_cast<int>(hn::GetLane(earliest));
      const auto is_due = hn::And(left, knot == earliest);
      for (size_t axis = 0; axis < 3; ++axis) {
        const Vector before = row_times(&pair[0][4 * axis], x, y, z, pair[0][4 * axis + 3]);
        const Vector after = row_times(&pair[1][4 * axis], x, y, z, pair[1][4 * axis + 3]);
        moved[axis] = hn::IfThenElse(is_due, hn::MulAdd(place - knot, after - before, before), moved[axis]);
      }
      left = hn::AndNot(is_due, left);
    }
    for (size_t axis = 0; axis < 3; ++axis) hn::StoreU(moved[axis], tag, out[axis] + i);
  }
}

void sample_blocks(const RgbPixels& image, const float* u, const float* v, uint32_t* colors, size_t count) {
  const Floats tag;
  const Ints ints;
  const auto width = static_cast<float>(image.width);
  const auto last_start = hn::Set(ints, 3 * image.width * image.height - 4);
  const auto pixel = [&](Vector column, Vector row) HWY_ATTR {
    if (image.wraps_around)
      column = hn::IfThenElse(column < all(0), column + all(width),
                              hn::IfThenElse(column >= all(width), column - all(width), column));
    const auto x = hn::ConvertTo(ints, hn::Clamp(column, all(0), all(width - 1)));
    const auto y = hn::ConvertTo(ints, hn::Clamp(row, all(0), all(static_cast<float>(image.height - 1))));
    const auto offset = (y * hn::Set(ints, image.width) + x) * hn::Set(ints, 3);
    // Four bytes are read, so the last pixel's begin one early.
    const auto word =
        hn::GatherOffset(ints, reinterpret_cast<const int32_t*>(image.bytes), hn::Min(offset, last_start));
    return hn::IfThenElse(offset > last_start, hn::ShiftRight<8>(word), word);
  };
  for (size_t i = 0; i < count; i += hn::Lanes(tag)) {
    const Vector left = hn::Floor(hn::LoadU(tag, u + i));
    const Vector top = hn::Floor(hn::LoadU(tag, v + i));
    const Vector rightward = hn::LoadU(tag, u + i) - left;
    const Vector downward = hn::LoadU(tag, v + i) - top;
    const std::array corners = {pixel(left, top), pixel(left + all(1), top), pixel(left, top + all(1)),
                                pixel(left + all(1), top + all(1))};
    auto color = hn::Zero(ints);
    for (int shift = 0; shift < 24; shift += 8) {
      const auto level = [&](int corner) HWY_ATTR {
        return hn::ConvertTo(tag, hn::ShiftRightSame(corners[corner], shift) & hn::Set(ints, 255));
      };
      const Vector upper = hn::MulAdd(rightward, level(1) - level(0), level(0));
      const Vector lower = hn::MulAdd(rightward, level(3) - level(2), level(2));
      color = color | hn::ShiftLeftSame(hn::NearestInt(hn::MulAdd(downward, lower - upper, upper)), shift);
    }
    hn::StoreU(color, ints, reinterpret_cast<int32_t*>(colors + i));
  }
}

}  // namespace rigfuse::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace rigfuse::kernels {

HWY_EXPORT(project_blocks);
HWY_EXPORT(move_blocks);
HWY_EXPORT(sample_blocks);

/// What is left after the last whole block goes through a padded copy, so that it gets the same arithmetic.
constexpr size_t kBlock = 16;

void project(const Projector& projector, std::array<const float*, 3> in, std::array<float*, 3> out,
             size_t count) {
  if (projector.one_by_one) return projector.one_by_one(in, out, count);
  const size_t whole = count - count % kBlock;
  HWY_DYNAMIC_DISPATCH(project_blocks)(projector, in, out, whole);
  if (whole == count) return;
  std::array<std::array<float, kBlock>, 6> rest{};
  for (size_t axis = 0; axis < 3; ++axis) std::copy(in[axis] + whole, in[axis] + count, rest[axis].data());
  HWY_DYNAMIC_DISPATCH(project_blocks)(projector, {rest[0].data(), rest[1].data(), rest[2].data()},
                                       {rest[3].data(), rest[4].data(), rest[5].data()}, kBlock);
  for (size_t axis = 0; axis < 3; ++axis) {
    if (out[axis] != nullptr) std::copy_n(rest[3 + axis].data(), count - whole, out[axis] + whole);
  }
}

void move_points(const Knots& knots, const float* times, std::array<float*, 3> in, std::array<float*, 3> out,
                 size_t count) {
  const size_t whole = count - count % kBlock;
  HWY_DYNAMIC_DISPATCH(move_blocks)(knots, times, in, out, whole);
  std::array<std::array<float, kBlock>, 4> rest{};
  for (size_t axis = 0; axis < 3; ++axis) std::copy(in[axis] + whole, in[axis] + count, rest[axis].data());
  std::copy(times + whole, times + count, rest[3].data());
  const std::array in_place = {rest[0].data(), rest[1].data(), rest[2].data()};
  HWY_DYNAMIC_DISPATCH(move_blocks)(knots, rest[3].data(), in_place, in_place, kBlock);
  for (size_t axis = 0; axis < 3; ++axis) std::copy_n(rest[axis].data(), count - whole, out[axis] + whole);
}

void sample_bilinear(const RgbPixels& image, const float* u, const float* v, uint32_t* colors, size_t count) {
  const size_t whole = count - count % kBlock;
  HWY_DYNAMIC_DISPATCH(sample_blocks)(image, u, v, colors, whole);
  std::array<std::array<float, kBlock>, 2> places{};
  std::array<uint32_t, kBlock> rest{};
  std::copy(u + whole, u + count, places[0].data());
  std::copy(v + whole, v + count, places[1].data());
  HWY_DYNAMIC_DISPATCH(sample_blocks)(image, places[0].data(), places[1].data(), rest.data(), kBlock);
  std::copy_n(rest.data(), count - whole, colors + whole);
}

}  // namespace rigfuse::kernels
#endif
