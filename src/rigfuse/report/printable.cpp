#include "rigfuse/report/printable.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/targets/kinds.h"

namespace rigfuse {
namespace {

/// In millimetres from the top left.
struct PrintPage {
  using Outline = std::vector<Vector2>;

  Vector2 size;
  /// Each list is filled as one path, so that no seams show between neighbours.
  std::vector<Outline> black;
  std::vector<Outline> grey;
  /// Where to cut.
  std::vector<Outline> cuts;
  Vector2 caption_at;
  std::string caption;
};

constexpr double kCaptionSize = 3;

PrintPage::Outline box_outline(const Vector2& low, const Vector2& size) {
  return {low, low + Vector2(size.x(), 0), low + size, low + Vector2(0, size.y())};
}

PrintPage lay_out(const Target& target) {
  const std::shared_ptr<const FlatPattern> pattern = pattern_of(target);
  if (!pattern) throw Error(fmt::format("a {} cannot be printed", noun_of(target)), "Choose a flat target");
  constexpr double kMargin = 10;
  const Plate plate = plate_of(target);
  // Detectors need white around the print.
  const Vector2 paper =
      1e3 * plate.size.value_or(extent_of(target).array() + 0.12 * extent_of(target).minCoeff());
  const Vector2 origin = (paper / 2 - 1e3 * plate.offset).array() + kMargin;
  PrintPage page{Vector2(std::max(paper.x(), 100.0) + 2 * kMargin, paper.y() + 3.5 * kMargin)};
  for (Artwork::Patch& patch : pattern->artwork().patches) {
    for (Vector2& corner : patch.corners) corner = origin + 1e3 * corner;
    (patch.is_grey ? page.grey : page.black).push_back(patch.corners);
  }
  page.cuts.push_back(box_outline(Vector2::Constant(kMargin), paper));
  for (const MarkerBoard::Hole& hole : holes_of(target)) {
    PrintPage::Outline& circle = page.cuts.emplace_back();
    for (int degree = 0; degree < 360; ++degree)
      circle.emplace_back(origin + 1e3 * hole.center +
                          500 * hole.diameter *
                              Vector2(std::cos(radians(degree)), std::sin(radians(degree))));
  }
  const int ruler = 100 * std::max(1, static_cast<int>(paper.x() / 100));
  const Vector2 zero(kMargin, paper.y() + 1.5 * kMargin);
  for (int mark = 0; mark <= ruler; mark += 10)
    page.black.push_back(box_outline(zero + Vector2(mark - 0.1, 0), {0.2, mark % 100 == 0 ? 6 : 3}));
  const std::optional<std::string> code = code_of(target);
  page.caption_at = zero + Vector2(0, 11);
  page.caption = fmt::format("{}Print at 100%. The ruler must be {} mm long, and the pattern {:.1f} mm wide.",
                             code ? *code + ". " : "", ruler, 1e3 * extent_of(target).x());
  return page;
}

/// `first` and `next` format a corner, and `close` ends an outline.
std::string path_of(const std::vector<PrintPage::Outline>& outlines, std::string_view first,
                    std::string_view next, std::string_view close) {
  std::string path;
  for (const PrintPage::Outline& outline : outlines) {
    for (const Vector2& corner : outline)
      path += fmt::format(fmt::runtime(&corner == outline.data() ? first : next), corner.x(), corner.y());
    path += close;
  }
  return path;
}

}  // namespace

std::string printable_svg(const Target& target) {
  const PrintPage page = lay_out(target);
  const auto path = [](const std::vector<PrintPage::Outline>& outlines) {
    return path_of(outlines, "M{:.3f} {:.3f}", "L{:.3f} {:.3f}", "Z");
  };
  return fmt::format(
      R"(<svg xmlns="http://www.w3.org/2000/svg" width="{0:.3f}mm" height="{1:.3f}mm" viewBox="0 0 {0:.3f} {1:.3f}">
<rect width="100%" height="100%" fill="#fff"/>
<path d="{2}"/>
<path d="{3}" fill="#808080"/>
<path d="{4}" fill="none" stroke="#999" stroke-width="0.15"/>
<text x="{5:.1f}" y="{6:.1f}" font-family="sans-serif" font-size="{7}">{8}</text>
</svg>
)",
      page.size.x(), page.size.y(), path(page.black), path(page.grey), path(page.cuts), page.caption_at.x(),
      page.caption_at.y(), kCaptionSize, page.caption);
}

std::string printable_pdf(const Target& target) {
  constexpr double kPointsPerMm = 72 / 25.4;
  const PrintPage page = lay_out(target);
  const auto path = [](const std::vector<PrintPage::Outline>& outlines, std::string_view paint) {
    return outlines.empty()
               ? ""
               : path_of(outlines, "{:.3f} {:.3f} m\n", "{:.3f} {:.3f} l\n", "h\n") + std::string(paint);
  };
  const Vector2 size = kPointsPerMm * page.size;
  const std::string drawing = fmt::format(
      "{0:.8f} 0 0 -{0:.8f} 0 {1:.4f} cm\n0.5 g\n{2}0 g\n{3}0.6 G 0.15 w\n{4}BT /F1 {5} Tf 1 0 0 -1 {6:.1f} "
      "{7:.1f} Tm ({8}) Tj ET",
      kPointsPerMm, size.y(), path(page.grey, "f\n"), path(page.black, "f\n"), path(page.cuts, "S\n"),
      kCaptionSize, page.caption_at.x(), page.caption_at.y(), page.caption);
  const std::array<std::string, 5> objects = {
      "<< /Type /Catalog /Pages 2 0 R /ViewerPreferences << /PrintScaling /None >> >>",
      "<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
      fmt::format("<< /Type /Page /Parent 2 0 R /MediaBox [0 0 {:.4f} {:.4f}] /Contents 4 0 R /Resources << "
                  "/Font << /F1 5 0 R >> >> >>",
                  size.x(), size.y()),
      fmt::format("<< /Length {} >>\nstream\n{}\nendstream", drawing.size(), drawing),
      "<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica >>"};
  std::string file = "%PDF-1.6\n";
  std::string index = fmt::format("xref\n0 {}\n0000000000 65535 f \n", objects.size() + 1);
  for (size_t i = 0; i < objects.size(); ++i) {
    index += fmt::format("{:010} 00000 n \n", file.size());
    file += fmt::format("{} 0 obj\n{}\nendobj\n", i + 1, objects[i]);
  }
  return fmt::format("{}{}trailer\n<< /Size {} /Root 1 0 R >>\nstartxref\n{}\n%%EOF\n", file, index,
                     objects.size() + 1, file.size());
}

}  // namespace rigfuse
