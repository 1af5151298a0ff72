#include "rigfuse/targets/checkerboard/checkerboard_kind.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/sensor/lens/lens_table.h"
#include "rigfuse/targets/checkerboard/checker_print.h"
#include "rigfuse/targets/checkerboard/corner_count.h"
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
  /// `sources` are the frames that it was measured in, where `review` counts the corners if it has to.
  explicit CheckerboardKind(const Target& target, FrameSources sources = {})
      : FlatPattern(target, {.feature = board_of(target).value().square, .is_periodic = true}),
        stated_(board_of(target).value()),
        board_(stated_.landscape()),
        sources_(std::move(sources)) {}

  /// A square of 0 is unknown, and is left to the LiDARs.
  [[nodiscard]] SizedTarget measure(const Rig& rig, const FrameSources& sources,
                                    const CalibrateOptions& /*options*/) const override {
    // In metres: midway, by ratio, between the squares of a sheet of paper and those of the largest boards.
    constexpr double kTrialSquare = 0.08;
    const bool lacks_square = board_.square == 0;
    if (lacks_square && rig.ranging_sensors().empty())
      throw Error(rig.label(), "the target has no 'square', and there is no LiDAR to measure it",
                  "Add the side of one square, in metres");
    CountedBoard counted = with_counted_corners(board_, rig, sources);
    if (lacks_square) counted.board.square = kTrialSquare;
    return {
        std::make_shared<CheckerboardKind>(lacks_square ? counted.board : in_metres(counted.board), sources),
        counted.diagnosis, lacks_square, lacks_square || lacks_corner_count(board_)};
  }

  [[nodiscard]] std::shared_ptr<const TargetKind> resized(double factor) const override {
    return std::make_shared<CheckerboardKind>(board_.scaled(factor), sources_);
  }

  [[nodiscard]] Target searched() const override { return board_; }

  [[nodiscard]] FrameFindings find_in_image(const Image& image, const Camera& camera) const override {
    const BoardsInImage seen = find_boards(image, board_, {lens_kind(camera).wraps_around});
    FrameFindings found;
    for (const CornerGrid& grid : seen.boards)
      found.findings.push_back({.numberings = numberings_of(grid, board_)});
    if (seen.other) found.other_grid = seen.other->size();
    if (seen.other && seen.boards.empty()) found.reason = describe_other_grid(*seen.other, board_);
    return found;
  }

  [[nodiscard]] std::vector<Finding> find_in_scan(const std::vector<Ray>& rays) const override {
    return {{.sightings = find_board_patches(rays, board_)}};
  }

  [[nodiscard]] Diagnosis review(const Rig& rig,
                                 const std::vector<std::vector<FrameFindings>>& by_sensor) const override {
    if (sources_.empty()) return {};
    std::vector<BoardEvidence> images;
    for (const size_t camera : rig.cameras()) {
      for (const FrameFindings& found : by_sensor[camera])
        images.push_back({!found.findings.empty(), found.other_grid});
    }
    return check_corner_count(board_, images, rig, sources_);
  }

  [[nodiscard]] Artwork artwork() const override {
    if (lacks_corner_count(stated_))
      throw Error("a checkerboard cannot be drawn without its 'inner_corners'",
                  "Add 'inner_corners: [columns, rows]' to the target");
    return artwork_of(stated_);
  }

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
    Checkerboard written = board_of(fitted).value();
    written.square = board_.square;
    if (in_metres(written).square == board_.square) return {};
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
  FrameSources sources_;
};

}  // namespace

std::shared_ptr<const FlatPattern> checkerboard_kind(const Target& target) {
  return std::make_shared<CheckerboardKind>(target);
}

}  // namespace rigfuse
