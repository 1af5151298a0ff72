#include "rigfuse/fuse/color/exposure.h"

#include <Eigen/Cholesky>

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

using LogRatios = std::array<std::vector<double>, 3>;

void add_shared_points(const ScanView& a, const ScanView& b, LogRatios& ratios) {
  // Outside these, noise or clipping decides the ratio of two levels.
  constexpr float kDarkestLevel = 10;
  constexpr float kBrightestLevel = 250;
  const auto is_usable = [](const ScanView& view, size_t i) {
    const Eigen::Array3f color = unpacked(view.colors[i]);
    return view.sights[i] == Sight::clear && color.minCoeff() > kDarkestLevel &&
           color.maxCoeff() < kBrightestLevel;
  };
  for (size_t i = 0, j = 0; i < a.colors.size(); ++i) {
    while (j < b.colors.size() && b.points.indices[j] < a.points.indices[i]) ++j;
    if (j == b.colors.size() || b.points.indices[j] != a.points.indices[i] || !is_usable(a, i) ||
        !is_usable(b, j))
      continue;
    const Eigen::Array3f ratio = (unpacked(b.colors[j]) / unpacked(a.colors[i])).log();
    for (int channel = 0; channel < 3; ++channel) ratios[channel].push_back(ratio[channel]);
  }
}

}  // namespace

std::vector<Eigen::Array3f> exposure_gains(const std::vector<std::vector<ScanView>>& views) {
  const auto count = std::ssize(views);
  // Each gain is drawn to 1 as strongly as by one shared point.
  Eigen::MatrixXd normal = Eigen::MatrixXd::Identity(count, count);
  Eigen::MatrixXd wanted = Eigen::MatrixXd::Zero(count, 3);
  for (Eigen::Index a = 0; a < count; ++a) {
    for (Eigen::Index b = a + 1; b < count; ++b) {
      LogRatios ratios;
      for (size_t scan = 0; scan < views[a].size(); ++scan)
        add_shared_points(views[a][scan], views[b][scan], ratios);
      const auto weight = static_cast<double>(ratios[0].size());
      const Eigen::VectorXd difference = Eigen::VectorXd::Unit(count, a) - Eigen::VectorXd::Unit(count, b);
      normal += weight * difference * difference.transpose();
      for (int channel = 0; channel < 3; ++channel)
        wanted.col(channel) += weight * median(ratios[channel]) * difference;
    }
  }
  const Eigen::MatrixXd logarithms = normal.llt().solve(wanted);
  std::vector<Eigen::Array3f> gains;
  for (const auto& row : logarithms.rowwise())
    gains.emplace_back(row.transpose().array().exp().cast<float>());
  return gains;
}

}  // namespace rigfuse
