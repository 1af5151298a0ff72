#pragma once

#include "rigfuse/result/calibration.h"

namespace rigfuse {

/// From best to worst.
enum class Fit : uint8_t { fits, cannot_tell, no_longer_fits };

std::string_view name_of(Fit fit);

struct SensorCheck {
  std::string sensor;
  Fit fit = Fit::cannot_tell;
  /// Its `change` is the likely correction.
  SceneResult scenes;
  std::string message;
};

struct RigCheck {
  /// Without the sensor that the others are compared with.
  std::vector<SensorCheck> sensors;
  std::vector<Warning> warnings;

  /// The worst of the sensors'.
  [[nodiscard]] Fit fit() const;
  [[nodiscard]] std::string text() const;
  [[nodiscard]] std::string json() const;
};

}  // namespace rigfuse
