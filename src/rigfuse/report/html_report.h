#pragma once

#include <string>

#include "rigfuse/result/calibration.h"

namespace rigfuse {

/// One page with no scripts and no links to other files.
std::string html_report(const Calibration& calibration);

/// A page in the same style. `body` is HTML.
std::string html_page(std::string_view title, std::string_view body);

/// The verdict and the warnings, with which every report begins.
std::string verdict_section(std::string_view verdict, bool determined, const std::vector<Warning>& warnings);

}  // namespace rigfuse
