#include <fmt/format.h>

#include "commands.h"
#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/io/calibration/target_yaml.h"
#include "rigfuse/io/yaml.h"
#include "rigfuse/report/printable.h"

namespace rigfuse::cli {
namespace {

/// `what` is a type, a rig file, or the entry itself.
Target target_named(const std::string& what) {
  static const std::map<std::string, Target> kUsual = {
      {"checkerboard", Checkerboard{8, 5, 0.1, {Vector2(1, 0.7)}}},
      {"charuco", CharucoBoard{7, 5, 0.125, 0.09, "4x4_50", {Vector2(1, 0.75)}}},
      {"markers", MarkerBoard{"4x4_50",
                              {{0, {-0.35, -0.35}, 0.2},
                               {1, {0.35, -0.35}, 0.2},
                               {2, {0.35, 0.35}, 0.2},
                               {3, {-0.35, 0.35}, 0.2}},
                              {{{0, 0}, 0.33}},
                              {Vector2(1, 1)}}},
      {"coded_triangle", CodedTriangle{0.84, 0.9}}};
  if (kUsual.contains(what)) return kUsual.at(what);
  if (what.starts_with('{')) return parse_target(YamlValue::parse(what));
  if (!std::filesystem::exists(what))
    throw Error(what, "this is neither a file nor a type of target",
                "Name a rig file, or checkerboard, charuco, markers or coded_triangle");
  return naming_file(what, [&] { return parse_target(YamlValue::parse(read_text_file(what)).at("target")); });
}

}  // namespace

Action target_command(CLI::App& command) {
  struct Arguments {
    std::string what;
    std::filesystem::path output;
    std::vector<std::string> codes{kTriangleCodes.begin(), kTriangleCodes.end()};
  };
  const auto arguments = std::make_shared<Arguments>();
  command.description(
      "Write a flat target as PDF and SVG at true scale, and print its lines for the rig file");
  command.footer(
      "Example: rigfuse target '{type: checkerboard, inner_corners: [8, 5], square: 0.09}' -o board.pdf");
  command
      .add_option("TARGET", arguments->what,
                  "A rig file, its 'target' entry, or a type for one of a usual size")
      ->required();
  command
      .add_option("-o,--output", arguments->output, "NAME.pdf or NAME.svg, which writes both, or a folder")
      ->required();
  command
      .add_option("--code", arguments->codes,
                  "The triangles to write; default: all six, each with its code in its name")
      ->check(CLI::IsMember(arguments->codes));
  return [arguments] {
    Target target = target_named(arguments->what);
    const std::filesystem::path& output = arguments->output;
    const bool is_file = extension_of(output) == ".pdf" || extension_of(output) == ".svg";
    const std::string stem = is_file ? output.parent_path() / output.stem() : output / "target";
    for (const std::string& code : code_of(target) ? arguments->codes : std::vector<std::string>(1)) {
      target = with_code(target, code);
      const std::string name =
          code.empty() || arguments->codes.size() == 1 ? stem : fmt::format("{}-{}", stem, code);
      write_file(name + ".pdf", naming_file(arguments->what, [&] { return printable_pdf(target); }));
      write_file(name + ".svg", printable_svg(target));
      fmt::print(stderr, "Wrote {0}.pdf and {0}.svg\n", name);
    }
    fmt::print("target:\n{}", format_target(target));
    return kDone;
  };
}

}  // namespace rigfuse::cli
