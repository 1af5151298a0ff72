#pragma once

#include <string>

#include "rigfuse/result/calibration.h"

namespace rigfuse {

/// Each returns HTML, or nothing where there is nothing to show.

/// The sensors' axes and the boards, from viewpoints that the reader picks.
std::string rig_figures(const Calibration& calibration);
/// Held-out errors, residuals, coverage and settling.
std::string sensor_figures(const Calibration& calibration, size_t sensor);
/// The residual field and the projection's uncertainty.
std::string lens_figures(const Calibration& calibration, size_t sensor);
/// Pixels over a grid on an image, on a logarithmic scale.
std::string image_map_figure(const Eigen::ArrayXXd& map, std::string_view caption);
/// A camera's image with the scans over it, or a scan's returns on the board.
std::string view_figure(const Calibration& calibration, const ShotResult& shot, size_t sensor);

}  // namespace rigfuse
