#pragma once

#include <cstdint>

namespace rigfuse {

/// The formulas that fuse/kernels.cpp has in SIMD.
enum class LensKernel : uint8_t { pinhole, radial_tangential, complete, fisheye, panorama };

}  // namespace rigfuse
