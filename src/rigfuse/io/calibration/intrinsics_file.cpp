#include "rigfuse/io/calibration/intrinsics_file.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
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

std::string bare_name(std::string_view name) {
  std::string bare = lower_case(name);
  std::erase_if(bare, [](char c) { return !is_digit(c) && (c < 'a' || c > 'z'); });
  return bare;
}

std::optional<CameraModel> lens_model_named(std::string_view name) {
  const std::string bare = bare_name(name);
  for (const LensKind* kind : kLensKinds) {
    if (bare == kind->name || std::ranges::count(kind->aliases, bare, bare_name) > 0) return kind->model;
  }
  return {};
}

bool set_distortion(Intrinsics& lens, std::string_view model, std::vector<double> coefficients) {
  const std::optional<CameraModel> named = lens_model_named(model);
  if (!named || !lens_kind(*named).has_parameters) return false;
  const LensKind& kind = lens_kind(*named);
  // Drivers pad the list with zeros.
  while (kind.has_fixed_count() && coefficients.size() > kind.coefficient_counts.front() &&
         coefficients.back() == 0)
    coefficients.pop_back();
  lens.model = kind.model;
  lens.distortion = std::move(coefficients);
  return true;
}

bool apply_lens_model(Sensor& sensor, Intrinsics& lens) {
  if (sensor.model.empty()) return false;
  if (!set_distortion(lens, sensor.model, lens.distortion)) {
    throw Error(fmt::format("{} is no 'model' for the lens of '{}'", excerpt(sensor.model), sensor.name),
                "Give opencv or fisheye");
  }
  const LensKind& kind = lens_kind(lens);
  if (lens.distortion.empty()) lens.distortion.resize(kind.coefficient_counts.front());
  if (std::ranges::count(kind.coefficient_counts, lens.distortion.size()) == 0) {
    const Flaw flaw = kind.count_flaw(lens.distortion.size());
    throw Error(fmt::format("the 'model' of '{}' does not fit its lens: {}", sensor.name, flaw.cause),
                flaw.remedy);
  }
  sensor.model.clear();
  return true;
}

std::vector<double> parse_coefficients(const YamlValue& value) {
  std::vector<std::string> words;
  for (const YamlValue& row : value.items()) {
    for (const YamlValue& item : row.is_list() ? row.items() : std::vector{row}) words.push_back(item.text());
  }
  // "-0,1" arrives as -0 and 1, and "2,5e-05" as 2 and 5e-05. No real coefficient is a whole number but 0.
  for (size_t i = 1; i < words.size(); ++i) {
    const std::optional<int64_t> whole = parse_integer(words[i - 1]);
    const std::string& rest = words[i];
    if (!whole || rest.empty() || !is_digit(rest[0]) || rest.find('.') != std::string::npos) continue;
    if (*whole != 0 || parse_integer(rest).value_or(0) != 0) {
      value.fail(fmt::format("{},{} looks like one number with a decimal comma", words[i - 1], rest),
                 "Write decimals with a point, and whole numbers as in 1.0");
    }
  }
  return value.numbers();
}

Intrinsics parse_inline_intrinsics(const YamlValue& value) {
  Intrinsics lens;
  value.allow_only({"model", "size", "fx", "fy", "cx", "cy", "distortion", "model_guessed"});
  std::vector<std::string_view> names;
  for (const LensKind* listed : kLensKinds) names.push_back(listed->name);
  const YamlValue model = value.at("model");
  const std::optional<CameraModel> named =
      bare_name(model.text()).empty() ? std::nullopt : lens_model_named(model.text());
  const LensKind& kind = named ? lens_kind(*named) : *kLensKinds[model.one_of(names)];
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
    lens.distortion = parse_coefficients(*distortion);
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
