#include "rigfuse/io/calibration/intrinsics_file.h"

#include <fmt/format.h>

#include <cmath>

#include "rigfuse/base/error.h"
#include "rigfuse/io/yaml.h"
#include "rigfuse/sensor/lens/lens_table.h"

namespace rigfuse {
namespace {

constexpr int kLongestImageSide = 32767;

Intrinsics checked(Intrinsics lens, const YamlValue& place) {
  if (const std::optional<Flaw> flaw = lens.flaw()) place.fail(flaw->cause, flaw->remedy);
  return lens;
}

}  // namespace

Intrinsics parse_inline_intrinsics(const YamlValue& value) {
  Intrinsics lens;
  value.allow_only({"model", "size", "fx", "fy", "cx", "cy", "distortion"});
  std::vector<std::string_view> names;
  for (const LensKind* listed : kLensKinds) names.push_back(listed->name);
  const LensKind& kind = *kLensKinds[value.at("model").one_of(names)];
  lens.model = kind.model;
  const std::vector<YamlValue> size = value.at("size").items();
  if (size.size() != 2) value.at("size").fail("expected two numbers", "Write [width, height]");
  lens.width = size[0].integer(1, kLongestImageSide);
  lens.height = size[1].integer(1, kLongestImageSide);
  if (!kind.has_parameters) {
    if (value.entries().size() > 2)
      value.fail("a panorama has only 'model' and 'size'", "Remove the other keys");
    return lens;
  }
  lens.fx = value.at("fx").positive_number();
  lens.fy = value.at("fy").positive_number();
  lens.cx = value.at("cx").number();
  lens.cy = value.at("cy").number();
  if (const std::optional<YamlValue> distortion = value.find("distortion"))
    lens.distortion = distortion->numbers();
  if (lens.distortion.empty()) lens.distortion.resize(kind.coefficient_counts.front());
  return checked(lens, value);
}

std::string format_inline_intrinsics(const Intrinsics& lens, size_t indent) {
  const std::string margin(indent, ' ');
  std::string text = fmt::format("{0}model: {1}\n{0}size: [{2}, {3}]\n", margin, name_of(lens.model),
                                 lens.width, lens.height);
  if (!lens_kind(lens).has_parameters) return text;
  return text + fmt::format("{0}fx: {1}\n{0}fy: {2}\n{0}cx: {3}\n{0}cy: {4}\n{0}distortion: {5}\n", margin,
                            yaml_number(lens.fx), yaml_number(lens.fy), yaml_number(lens.cx),
                            yaml_number(lens.cy), yaml_list(lens.distortion));
}

}  // namespace rigfuse
