#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "rigfuse/rig/rig.h"

namespace rigfuse {

/// One of KITTI's calibration files: lines of a key and numbers.
class KittiCalibration {
 public:
  explicit KittiCalibration(std::filesystem::path path);

  [[nodiscard]] bool has(const std::string& key) const;
  /// Row by row. Throws unless the key is there with that many numbers.
  [[nodiscard]] Eigen::MatrixXd matrix(const std::string& key, int rows, int columns) const;
  /// From the keys R and T.
  [[nodiscard]] Pose pose() const;

 private:
  std::filesystem::path path_;
  std::map<std::string, std::vector<double>> values_;
};

/// The lens of a rectified camera, from its 3 x 4 projection matrix.
Intrinsics lens_of_projection(const Eigen::MatrixXd& projection, int width, int height);

/// The rig of a raw drive, of a day's folder with one drive, or of an odometry sequence. Empty for other
/// folders.
std::optional<Rig> kitti_rig(const std::filesystem::path& folder);

}  // namespace rigfuse
