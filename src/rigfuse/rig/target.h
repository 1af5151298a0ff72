#pragma once

#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "rigfuse/geometry/pose.h"

namespace rigfuse {

/// The plate that a flat pattern is printed on.
struct Plate {
  std::optional<Vector2> size;
  /// The plate's centre in the pattern's frame.
  Vector2 offset = Vector2::Zero();
};

/// The ArUco markers in the white squares of a ChArUco board.
struct MarkerPrint {
  /// Of a square's side.
  double share = 0;
  std::string dictionary;
  /// Before OpenCV 4.6, a board with an even number of rows began with a white square.
  bool is_older_layout = false;
};

struct Checkerboard {
  /// Inner corners along x and y.
  int columns = 0;
  int rows = 0;
  double square = 0;
  Plate plate;
  std::optional<MarkerPrint> markers;

  /// By marker id: the column and row of its square.
  [[nodiscard]] std::vector<Eigen::Vector2i> marker_squares() const;
  /// From the outer edge of the first square to that of the last.
  [[nodiscard]] Vector2 pattern_size() const { return Vector2(columns + 1, rows + 1) * square; }
  /// The plate's size where it is given, else the pattern's.
  [[nodiscard]] Vector2 least_size() const { return plate.size.value_or(pattern_size()); }
  [[nodiscard]] Vector3 corner(int column, int row) const;

  /// With squares `factor` times as large, on the same plate.
  [[nodiscard]] Checkerboard scaled(double factor) const {
    return {columns, rows, factor * square, plate, markers};
  }
  /// The same board with its long side along x, however its rows, columns and size were ordered.
  [[nodiscard]] Checkerboard landscape() const;
};

struct CharucoBoard {
  /// Squares along x and y.
  int columns = 0;
  int rows = 0;
  double square = 0;
  double marker = 0;
  std::string dictionary;
  Plate plate;
};

struct MarkerBoard {
  struct Marker {
    int id = 0;
    Vector2 center = Vector2::Zero();
    double size = 0;
  };
  struct Hole {
    Vector2 center = Vector2::Zero();
    double diameter = 0;
  };

  std::string dictionary;
  std::vector<Marker> markers;
  std::vector<Hole> holes;
  Plate plate;
};

struct Sphere {
  std::optional<double> diameter;
  std::string color;
};

struct CodedTriangle {
  double base = 0;
  double height = 0;
};

using Target = std::variant<Checkerboard, CharucoBoard, MarkerBoard, Sphere, CodedTriangle>;

/// The grid of a checkerboard or a ChArUco board, and back.
std::optional<Checkerboard> board_of(const Target& target);
Target target_of(const Checkerboard& board);

}  // namespace rigfuse
