#pragma once

#include "rigfuse/sensor/intrinsics.h"

namespace rigfuse {

/// One of each kind that has code of its own.
inline std::vector<Intrinsics> test_lenses() {
  return {{CameraModel::opencv, 1280, 960, 900, 902, 644, 476, {}},
          {CameraModel::opencv, 1280, 960, 900, 902, 644, 476, {-0.12, 0.05, 0.001, -0.002, 0.01}},
          {CameraModel::opencv,
           1280,
           960,
           900,
           902,
           644,
           476,
           {0.2, 0.05, 0.001, -0.002, 0.01, 0.3, 0.04, 0.005, 0.002, -0.001, 0.003, 0.001, 0.02, -0.03}},
          {CameraModel::fisheye, 1280, 960, 350, 351, 637, 482, {-0.02, 0.004, -0.001, 0.0001}},
          {CameraModel::equirectangular, 2048, 1024}};
}

}  // namespace rigfuse
