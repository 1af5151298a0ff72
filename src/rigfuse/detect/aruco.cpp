// All calls to OpenCV's aruco are in this file, because its interface changes in 4.7.
#include "rigfuse/detect/aruco.h"

#include <fmt/format.h>

#include <opencv2/aruco.hpp>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/sensor/bit_depth.h"
#include "rigfuse/sensor/opencv_image.h"

namespace rigfuse {
namespace {

cv::Ptr<cv::aruco::Dictionary> dictionary_named(const std::string& name) {
  // In the order of OpenCV's numbers.
  static const std::vector<std::string_view> kNames = {
      "4x4_50",        "4x4_100",        "4x4_250",       "4x4_1000", "5x5_50",         "5x5_100",
      "5x5_250",       "5x5_1000",       "6x6_50",        "6x6_100",  "6x6_250",        "6x6_1000",
      "7x7_50",        "7x7_100",        "7x7_250",       "7x7_1000", "aruco_original", "apriltag_16h5",
      "apriltag_25h9", "apriltag_36h10", "apriltag_36h11"};
  std::string plain = lower_case(name);
  if (plain.starts_with("dict_")) plain.erase(0, 5);
  const auto found = std::ranges::find(kNames, plain);
  if (found == kNames.end())
    throw Error("the target's 'dictionary' is " + excerpt(name),
                fmt::format("Did you mean '{}'?", nearest_word(plain, kNames)));
  return cv::aruco::getPredefinedDictionary(static_cast<int>(found - kNames.begin()));
}

}  // namespace

std::vector<FoundMarker> find_markers(const Image& image, const std::string& dictionary) {
  // In perimeters. On a ChArUco board, the white square around a marker must not pass for a second outline of
  // it.
  constexpr double kLeastMarkerDistance = 0.02;
  // Smaller markers have hardly a pixel to a cell, whatever the image's size.
  constexpr double kLeastPerimeterPx = 40.0;
  // In perimeters. A wide lens bends a marker's sides.
  constexpr double kOutlineTolerance = 0.05;

  cv::Mat grey = grey_mat(image);
  // Cut off at white, or a hot pixel would take the whole range.
  if (grey.depth() != CV_8U)
    cv::normalize(cv::Mat(cv::min(grey, (1 << white_bits(image)) - 1)), grey, 0, 255, cv::NORM_MINMAX, CV_8U);
  const cv::Ptr<cv::aruco::DetectorParameters> settings = cv::aruco::DetectorParameters::create();
  settings->minMarkerDistanceRate = kLeastMarkerDistance;
  settings->minMarkerPerimeterRate = kLeastPerimeterPx / std::max(image.width, image.height);
  settings->polygonalApproxAccuracyRate = kOutlineTolerance;
  std::vector<std::vector<cv::Point2f>> outlines;
  std::vector<int> ids;
  cv::aruco::detectMarkers(grey, dictionary_named(dictionary), outlines, ids, settings);
  std::vector<FoundMarker> markers(ids.size());
  for (size_t i = 0; i < ids.size(); ++i) {
    markers[i].id = ids[i];
    std::ranges::transform(outlines[i], markers[i].corners.begin(),
                           [](const cv::Point2f& corner) { return Vector2(corner.x, corner.y); });
  }
  return markers;
}

Image marker_cells(const std::string& dictionary, int id) {
  const cv::Ptr<cv::aruco::Dictionary> codes = dictionary_named(dictionary);
  if (id >= codes->bytesList.rows)
    throw Error(fmt::format("the dictionary {} has no marker {}", dictionary, id), "Use a larger one");
  cv::Mat cells;
  codes->drawMarker(id, codes->markerSize + 2, cells);
  return {cells.cols, cells.rows, 1, 8, std::vector<uint8_t>(cells.begin<uint8_t>(), cells.end<uint8_t>())};
}

}  // namespace rigfuse
