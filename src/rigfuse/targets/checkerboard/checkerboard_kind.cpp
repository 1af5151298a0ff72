#include "rigfuse/targets/checkerboard/checkerboard_kind.h"

#include "rigfuse/sensor/lens/lens_table.h"
#include "rigfuse/targets/checkerboard/checker_print.h"
#include "rigfuse/targets/checkerboard/image_corners.h"
#include "rigfuse/targets/checkerboard/scan_patches.h"

namespace rigfuse {
namespace {

std::vector<Numbering> numberings_of(const CornerGrid& grid, const Checkerboard& board) {
  std::vector<Numbering> all;
  for (int quarters = 0; quarters < (grid.is_oriented ? 1 : 4);
       quarters += board.columns == board.rows ? 1 : 2) {
    const CornerGrid turned = grid.turned(quarters);
    all.push_back({turned.matches(board), turned.dark_first});
  }
  // Where a turn swaps the colours, they settle it.
  const auto is_dark_first = [](const Numbering& numbering) { return numbering.dark_first == true; };
  if (std::ranges::any_of(all, is_dark_first)) std::erase_if(all, std::not_fn(is_dark_first));
  return all;
}

/// No board has squares of a metre. Of millimetres and centimetres, this takes what gives a board that one
/// can hold.
double likely_unit(double length, double usual) {
  if (length < 10 * usual) return 1;
  return length * 0.01 / usual < std::sqrt(10.0) ? 0.01 : 0.001;
}

Checkerboard in_metres(const Checkerboard& stated) {
  constexpr double kUsualBoard = 0.9;
  Checkerboard board = stated.scaled(likely_unit(stated.pattern_size().x(), kUsualBoard));
  if (board.plate.size) {
    const double unit = likely_unit(board.plate.size->x(), board.pattern_size().x() / 2);
    board.plate = {unit * *board.plate.size, unit * board.plate.offset};
  }
  return board;
}

class CheckerboardKind final : public FlatPattern {
 public:
  explicit CheckerboardKind(const Target& target)
      : FlatPattern(target, {.feature = board_of(target).value().square, .is_periodic = true}),
        stated_(board_of(target).value()),
        board_(stated_.landscape()) {}

  [[nodiscard]] SizedTarget measure(const Rig& /*rig*/, const FrameSources& /*sources*/,
                                    const CalibrateOptions& /*options*/) const override {
    return {checkerboard_kind(in_metres(board_))};
  }

  [[nodiscard]] std::shared_ptr<const TargetKind> resized(double factor) const override {
    return checkerboard_kind(board_.scaled(factor));
  }

  [[nodiscard]] Target searched() const override { return board_; }

  [[nodiscard]] FrameFindings find_in_image(const Image& image, const Camera& camera) const override {
    const std::optional<CornerGrid> grid =
        find_board_corners(image, board_, {lens_kind(camera).wraps_around});
    if (!grid) return {};
    if (grid->has_size(board_.columns, board_.rows)) return {{{.numberings = numberings_of(*grid, board_)}}};
    const std::pair other(std::max(grid->columns, grid->rows), std::min(grid->columns, grid->rows));
    return {{},
            other,
            fmt::format("corners: the image shows {} x {} inner corners, not {} x {}", other.first,
                        other.second, board_.columns, board_.rows)};
  }

  [[nodiscard]] std::vector<Finding> find_in_scan(const std::vector<Ray>& rays) const override {
    return {{.sightings = find_board_patches(rays, board_)}};
  }

  [[nodiscard]] Diagnosis review(const Rig& rig,
                                 const std::vector<std::vector<FrameFindings>>& by_sensor) const override {
    std::map<std::pair<int, int>, size_t> other_sizes;
    size_t right_size = 0;
    for (const size_t camera : rig.cameras()) {
      for (const FrameFindings& found : by_sensor[camera]) {
        right_size += found.findings.size();
        if (found.other_grid) ++other_sizes[*found.other_grid];
      }
    }
    const auto commonest =
        std::ranges::max_element(other_sizes, {}, [](const auto& entry) { return entry.second; });
    if (commonest == other_sizes.end()) return {};
    const auto [columns, rows] = commonest->first;
    // A board that is cut off looks smaller than it is, but never larger.
    const bool is_larger = columns >= board_.columns && rows >= board_.rows;
    if (right_size > 0 && !(is_larger && commonest->second > right_size)) return {};
    const bool counted_squares = columns + 1 == board_.columns && rows + 1 == board_.rows;
    Diagnosis diagnosis;
    diagnosis.refuse(WarningCode::target_corners,
                     fmt::format("The board in the images has {0} x {1} inner corners, not {2} x {3}{4}. "
                                 "Write 'inner_corners: [{0}, {1}]'.",
                                 columns, rows, board_.columns, board_.rows,
                                 counted_squares ? ", which is its number of squares" : ""));
    return diagnosis;
  }

  [[nodiscard]] Artwork artwork() const override { return artwork_of(stated_); }

  [[nodiscard]] Artwork sketch() const override {
    return artwork_of(Checkerboard{stated_.columns, stated_.rows, stated_.square});
  }

  [[nodiscard]] Shader shader() const override {
    return [board = stated_](const Vector2& place, const PrintLook& look) {
      return checker_shade(board, place, look);
    };
  }

  [[nodiscard]] bool is_sure(const Vector2& place) const override {
    // Of a square. Outer squares are often cut short.
    constexpr double kMargin = 0.3;
    return (stated_.pattern_size() / 2 - place.cwiseAbs()).minCoeff() > kMargin * stated_.square;
  }

  [[nodiscard]] bool may_be_turned(std::optional<bool> dark_first) const override {
    return (stated_.columns + stated_.rows) % 2 == 0 || !dark_first;
  }

  [[nodiscard]] std::vector<Vector3> points(double scale) const override {
    const Checkerboard board = board_of(scaled(target(), scale)).value();
    std::vector<Vector3> corners;
    for (int i = 0; i < board.rows * board.columns; ++i)
      corners.push_back(board.corner(i % board.columns, i / board.columns));
    return corners;
  }

  [[nodiscard]] std::string describe_scale(double scale, double sigma) const override {
    const double square = board_.square;
    return fmt::format(
        "The LiDAR measures squares of {:.4f} m ({:.1f} +- {:.1f} mm), not {:.4g} m. The poses use "
        "the measured size. Measure the print and correct 'square' in the rig file.",
        square * scale, 1e3 * square * scale, 1e3 * square * sigma, square);
  }

  [[nodiscard]] std::optional<std::string> describe_unit(const Target& fitted,
                                                         bool is_measured) const override {
    if (in_metres(board_).square == board_.square) return {};
    return fmt::format(
        "'square' is {:g}, but lengths are in metres. The poses use squares of {:.4f} m{}. Correct it in the "
        "rig file.",
        board_.square, board_of(fitted).value().square,
        is_measured ? ", which is what the LiDAR measures" : "");
  }

 private:
  [[nodiscard]] std::string missing_in_image() const override {
    return "corners: there is no checkerboard in the image";
  }

  Checkerboard stated_;
  /// Landscape, as the detectors have it.
  Checkerboard board_;
};

}  // namespace

std::shared_ptr<const FlatPattern> checkerboard_kind(const Target& target) {
  return std::make_shared<CheckerboardKind>(target);
}

}  // namespace rigfuse
