#include "rigfuse/io/calibration/target_yaml.h"

#include <fmt/format.h>

#include "rigfuse/io/yaml.h"

namespace rigfuse {
namespace {

Vector2 parse_vector2(const YamlValue& value) { return Vector2(value.numbers(2).data()); }

Plate parse_plate(const YamlValue& target) {
  Plate plate;
  if (const auto size = target.find("size")) {
    plate.size = parse_vector2(*size);
    if (plate.size->minCoeff() <= 0) size->fail("the size is not positive", "Give [width, height] in metres");
  }
  if (const auto offset = target.find("offset")) plate.offset = parse_vector2(*offset);
  return plate;
}

std::pair<int, int> parse_grid(const YamlValue& value) {
  const std::vector<YamlValue> counts = value.items();
  if (counts.size() != 2) value.fail("expected two numbers", "Write [columns, rows]");
  return {counts[0].integer(3, 200), counts[1].integer(3, 200)};
}

Target parse_checkerboard(const YamlValue& value) {
  value.allow_only({"type", "inner_corners", "square", "size", "offset"});
  const auto corners = value.find("inner_corners");
  const auto [columns, rows] = corners ? parse_grid(*corners) : std::pair(0, 0);
  return Checkerboard{columns, rows, value.at("square").positive_number(), parse_plate(value)};
}

Target parse_charuco(const YamlValue& value) {
  value.allow_only({"type", "squares", "square", "marker", "dictionary", "size", "offset"});
  const auto [columns, rows] = parse_grid(value.at("squares"));
  if (value.at("marker").number() >= value.at("square").number())
    value.at("marker").fail("a marker must be smaller than its square", "Give both sides in metres");
  return CharucoBoard{columns,
                      rows,
                      value.at("square").positive_number(),
                      value.at("marker").positive_number(),
                      value.at("dictionary").text(),
                      parse_plate(value)};
}

Target parse_marker_board(const YamlValue& value) {
  value.allow_only({"type", "dictionary", "markers", "holes", "size", "offset"});
  MarkerBoard board{value.at("dictionary").text(), {}, {}, parse_plate(value)};
  for (const YamlValue& marker : value.at("markers").items()) {
    marker.allow_only({"id", "center", "size"});
    board.markers.push_back({marker.at("id").integer(0, 100000), parse_vector2(marker.at("center")),
                             marker.at("size").positive_number()});
  }
  if (const auto holes = value.find("holes")) {
    for (const YamlValue& hole : holes->items()) {
      hole.allow_only({"center", "diameter"});
      board.holes.push_back({parse_vector2(hole.at("center")), hole.at("diameter").positive_number()});
    }
  }
  return board;
}

Target parse_sphere(const YamlValue& value) {
  value.allow_only({"type", "diameter", "color"});
  Sphere sphere;
  if (const auto diameter = value.find("diameter")) sphere.diameter = diameter->positive_number();
  if (const auto color = value.find("color")) sphere.color = color->text();
  return sphere;
}

Target parse_coded_triangle(const YamlValue& value) {
  value.allow_only({"type", "base", "height"});
  return CodedTriangle{value.at("base").positive_number(), value.at("height").positive_number()};
}

std::string plate_lines(const Plate& plate) {
  return (plate.size ? fmt::format("  size: {}\n", yaml_list(*plate.size)) : "") +
         (plate.offset.isZero(0) ? "" : fmt::format("  offset: {}\n", yaml_list(plate.offset)));
}

std::string target_lines(const Checkerboard& board) {
  return fmt::format(
      "  type: checkerboard\n{}  square: {}\n{}",
      board.columns == 0 ? "" : fmt::format("  inner_corners: [{}, {}]\n", board.columns, board.rows),
      yaml_number(board.square), plate_lines(board.plate));
}

std::string target_lines(const CharucoBoard& board) {
  return fmt::format("  type: charuco\n  squares: [{}, {}]\n  square: {}\n  marker: {}\n  dictionary: {}\n{}",
                     board.columns, board.rows, yaml_number(board.square), yaml_number(board.marker),
                     yaml_text(board.dictionary), plate_lines(board.plate));
}

std::string target_lines(const MarkerBoard& board) {
  std::string text = fmt::format("  type: markers\n  dictionary: {}\n  markers:{}\n",
                                 yaml_text(board.dictionary), board.markers.empty() ? " []" : "");
  for (const MarkerBoard::Marker& marker : board.markers) {
    text += fmt::format("    - {{id: {}, center: {}, size: {}}}\n", marker.id, yaml_list(marker.center),
                        yaml_number(marker.size));
  }
  if (!board.holes.empty()) text += "  holes:\n";
  for (const MarkerBoard::Hole& hole : board.holes) {
    text += fmt::format("    - {{center: {}, diameter: {}}}\n", yaml_list(hole.center),
                        yaml_number(hole.diameter));
  }
  return text + plate_lines(board.plate);
}

std::string target_lines(const Sphere& sphere) {
  return "  type: sphere\n" +
         (sphere.diameter ? fmt::format("  diameter: {}\n", yaml_number(*sphere.diameter)) : "") +
         (sphere.color.empty() ? "" : fmt::format("  color: {}\n", yaml_text(sphere.color)));
}

std::string target_lines(const CodedTriangle& triangle) {
  return fmt::format("  type: coded_triangle\n  base: {}\n  height: {}\n", yaml_number(triangle.base),
                     yaml_number(triangle.height));
}

}  // namespace

Target parse_target(const YamlValue& value) {
  constexpr std::array kParsers = {parse_checkerboard, parse_charuco, parse_marker_board, parse_sphere,
                                   parse_coded_triangle};
  return kParsers.at(
      value.at("type").one_of({"checkerboard", "charuco", "markers", "sphere", "coded_triangle"}))(value);
}

std::string format_target(const Target& target) {
  return std::visit([](const auto& kind) { return target_lines(kind); }, target);
}

}  // namespace rigfuse
