// After the ASPRS LAS specification 1.4, revision 15.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "rigfuse/sensor/point_cloud.h"

namespace rigfuse {

constexpr size_t kLasHeaderSize = 375;
constexpr size_t kLasRecordHeaderSize = 54;
constexpr size_t kLasDescriptorSize = 192;
constexpr uint16_t kLasExtraBytesId = 4;
/// Point formats from this one on have wider fields, and demand a coordinate system in WKT.
constexpr size_t kFirstWideLasFormat = 6;
/// In degrees, in those.
constexpr double kLasAngleStep = 0.006;
/// In the field las_flags, which is laid out as in the wide formats.
constexpr uint8_t kLasWithheld = 4;
constexpr std::array kLasAxes = {"x", "y", "z"};
constexpr std::array kLasColors = {"red", "green", "blue"};
/// By the data type of extra bytes, less one.
constexpr std::array kLasExtraTypes = {
    ScalarType::uint8, ScalarType::int8,   ScalarType::uint16, ScalarType::int16,   ScalarType::uint32,
    ScalarType::int32, ScalarType::uint64, ScalarType::int64,  ScalarType::float32, ScalarType::float64};

struct LasPointFormat {
  size_t size;
  /// Offsets; 0 where the format has none.
  size_t time = 0;
  size_t color = 0;
  size_t infrared = 0;
  size_t waveform = 0;
};
constexpr std::array<LasPointFormat, 11> kLasPointFormats = {{{20},
                                                              {28, 20},
                                                              {26, 0, 20},
                                                              {34, 20, 28},
                                                              {57, 20, 0, 0, 28},
                                                              {63, 20, 28, 0, 34},
                                                              {30, 22},
                                                              {36, 22, 30},
                                                              {38, 22, 30, 36},
                                                              {59, 22, 0, 0, 30},
                                                              {67, 22, 30, 36, 38}}};

/// A variable length record, from before the points or after them.
struct LasRecord {
  std::string user;
  uint16_t id = 0;
  std::string description;
  std::string data;
};

struct LasOrigin {
  /// The first 94 bytes: who made the file and when, and what its times count from.
  std::string identity;
  size_t format = 0;
  std::array<double, 3> scale{};
  std::array<double, 3> offset{};
  /// Those that stay true of the same points in another file.
  std::vector<LasRecord> records;
  /// It had waveforms, or records too long for `records`.
  bool has_more = false;
};

}  // namespace rigfuse
