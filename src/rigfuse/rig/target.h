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
  static constexpr std::string_view kNoun = "board";

  /// Inner corners along x and y. Where both are 0, they are counted in the images.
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
  static constexpr std::string_view kNoun = "board";

  /// Squares along x and y.
  int columns = 0;
  int rows = 0;
  double square = 0;
  double marker = 0;
  std::string dictionary;
  Plate plate;
};

struct MarkerBoard {
  static constexpr std::string_view kNoun = "board";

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
  static constexpr std::string_view kNoun = "ball";

  std::optional<double> diameter;
  std::string color;
};

/// The three middle stripes from the left: black (K), grey (G) or white (W).
constexpr std::array<std::string_view, 6> kTriangleCodes = {"KWK", "KGK", "GWG", "GKG", "KWG", "GWK"};

/// Its frame has the apex at (0, -height / 2).
struct CodedTriangle {
  static constexpr std::string_view kNoun = "triangle";

  double base = 0;
  double height = 0;
  /// Of one triangle. A rig file gives none, as it stands for all six.
  std::string code;

  /// From 0 at the left side to 7 at the right; stripe k lies from k to k + 1.
  [[nodiscard]] double stripe_at(const Vector2& place) const {
    return 3.5 + place.x() / stripe_width(place.y());
  }
  [[nodiscard]] double stripe_width(double y) const { return base / 7 * (y / height + 0.5); }
  [[nodiscard]] Vector2 apex() const { return {0, -height / 2}; }
  /// Where stripe k begins on the base.
  [[nodiscard]] Vector2 foot(int k) const { return {(k - 3.5) * base / 7, height / 2}; }
};

using Target = std::variant<Checkerboard, CharucoBoard, MarkerBoard, Sphere, CodedTriangle>;

/// The grid of a checkerboard or a ChArUco board, and back.
std::optional<Checkerboard> board_of(const Target& target);
Target target_of(const Checkerboard& board);

/// "board", "ball" or "triangle".
std::string_view noun_of(const Target& target);
/// The box about the target's origin that holds its pattern, or the ball.
Vector2 extent_of(const Target& target);
Plate plate_of(const Target& target);
/// The plate's size where it is given, else the extent.
Vector2 least_size_of(const Target& target);
/// The most that the plate can measure: a little over its given size, or with room for a wide border.
Vector2 largest_size_of(const Target& target);
std::vector<MarkerBoard::Hole> holes_of(const Target& target);
/// Empty for a type of target that has no codes.
std::optional<std::string> code_of(const Target& target);
/// With the pattern or the ball `factor` times as large, and the same plate.
Target scaled(Target target, double factor);
/// Both leave a target that has none unchanged.
Target with_plate(Target target, const Plate& plate);
Target with_code(Target target, const std::string& code);

}  // namespace rigfuse
