#pragma once

#include <vector>

#include "rigfuse/result/calibration.h"

namespace rigfuse {

/// What a stage has to say about the data.
struct Diagnosis {
  std::vector<Warning> warnings;
  /// The data does not determine the answer, or contradicts itself.
  bool refuses = false;

  void warn(WarningCode code, std::string message, std::string sensor = {}) {
    warnings.push_back(make_warning(code, std::move(message), std::move(sensor)));
  }
  void refuse(WarningCode code, std::string message, std::string sensor = {}) {
    refuses = true;
    warn(code, std::move(message), std::move(sensor));
  }
  void add(const Diagnosis& later) {
    warnings.insert(warnings.end(), later.warnings.begin(), later.warnings.end());
    refuses = refuses || later.refuses;
  }
};

inline Calibration with_diagnosis(Calibration calibration, const Diagnosis& diagnosis) {
  calibration.warnings.insert(calibration.warnings.end(), diagnosis.warnings.begin(),
                              diagnosis.warnings.end());
  calibration.determined = calibration.determined && !diagnosis.refuses;
  return calibration;
}

}  // namespace rigfuse
