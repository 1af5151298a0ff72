#include "rigfuse/io/calibration/colmap.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/text_table.h"

namespace rigfuse {
namespace {

/// Its parameters are the focal lengths, the centre, and the first coefficients of our model.
struct ColmapModel {
  std::string_view name;
  CameraModel model;
  size_t focal_lengths;
  size_t coefficients;
};

constexpr auto kColmapModels =
    std::to_array<ColmapModel>({{"simplepinhole", CameraModel::opencv, 1, 0},
                                {"pinhole", CameraModel::opencv, 2, 0},
                                {"simpleradial", CameraModel::opencv, 1, 1},
                                {"radial", CameraModel::opencv, 1, 2},
                                {"opencv", CameraModel::opencv, 2, 4},
                                {"fullopencv", CameraModel::opencv, 2, 8},
                                {"simplefisheye", CameraModel::fisheye, 1, 0},
                                {"fisheye", CameraModel::fisheye, 2, 0},
                                {"simpleradialfisheye", CameraModel::fisheye, 1, 1},
                                {"radialfisheye", CameraModel::fisheye, 1, 2},
                                {"opencvfisheye", CameraModel::fisheye, 2, 4}});

bool is_colmap_camera(const std::vector<std::string_view>& words) {
  return words.size() >= 6 && parse_integer(words[0]) && parse_integer(words[2]) && parse_integer(words[3]) &&
         words[1].find_first_of("0123456789./") == std::string_view::npos;
}

std::vector<std::string_view> colmap_words(std::string_view line) {
  return split_words(line.substr(0, line.find('#')));
}

Intrinsics parse_colmap_camera(const std::vector<std::string_view>& words, size_t line) {
  const auto fail = [&](std::string_view cause, std::string_view remedy) {
    throw Error(fmt::format("line {}: {}", line, cause), remedy);
  };
  constexpr std::string_view kRemedy = "Use cameras.txt as COLMAP writes it";
  if (!is_colmap_camera(words)) fail("this is not an id, a model, a size and its parameters", kRemedy);
  const auto* model = std::ranges::find(kColmapModels, bare_name(words[1]), &ColmapModel::name);
  if (model == kColmapModels.end())
    fail(excerpt(words[1]) + " is not a lens model that rigfuse has",
         "Use OPENCV, FULL_OPENCV or OPENCV_FISHEYE");
  std::vector<double> values;
  for (size_t i = 4; i < words.size(); ++i)
    values.push_back(parse_number(with_decimal_point(words[i])).value_or(std::nan("")));
  const size_t center = model->focal_lengths;
  if (const size_t count = center + 2 + model->coefficients; values.size() != count)
    fail(fmt::format("{} has {} parameters, not {}", words[1], count, values.size()), kRemedy);
  const auto side = [&](size_t word) {
    const int64_t pixels = parse_integer(words[word]).value();
    if (pixels < 1 || pixels > INT16_MAX) fail(fmt::format("the image has a side of {}", pixels), kRemedy);
    return static_cast<int>(pixels);
  };
  // COLMAP has the centre of the first pixel at (0.5, 0.5).
  Intrinsics lens{model->model,
                  side(2),
                  side(3),
                  values[0],
                  values[center - 1],
                  values[center] - 0.5,
                  values[center + 1] - 0.5,
                  {values.begin() + center + 2, values.end()}};
  if (model->coefficients > 0 || lens.model == CameraModel::fisheye)
    lens.distortion.resize(std::max<size_t>(model->coefficients, 4));
  if (const std::optional<Flaw> flaw = lens.flaw()) fail(flaw->cause, flaw->remedy);
  return lens;
}

}  // namespace

bool is_colmap_cameras(std::string_view text) {
  LineReader lines(text);
  while (const std::optional<std::string_view> line = lines.next()) {
    if (const std::vector<std::string_view> words = colmap_words(*line); !words.empty())
      return is_colmap_camera(words) && words[1].size() > 2 && lower_case(words[1]) != "nan";
  }
  return false;
}

std::vector<NamedLens> parse_colmap_cameras(std::string_view text) {
  std::vector<NamedLens> lenses;
  LineReader lines(text);
  while (const std::optional<std::string_view> line = lines.next()) {
    if (const std::vector<std::string_view> words = colmap_words(*line); !words.empty())
      lenses.push_back({std::string(words[0]), "", parse_colmap_camera(words, lines.number())});
  }
  return lenses;
}

}  // namespace rigfuse
