#include "rigfuse/io/packets/model_name.h"

#include <fmt/format.h>

#include <algorithm>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"

namespace rigfuse {
namespace {

std::string plain_model_name(std::string_view name) {
  std::string plain = lower_case(name);
  std::erase_if(plain, [](char c) { return !is_digit(c) && (c < 'a' || c > 'z'); });
  for (const std::string_view brand : {"velodyne", "hesai", "pandar", "robosense", "rs", "lidar"}) {
    if (plain.starts_with(brand)) plain.erase(0, brand.size());
  }
  return plain;
}

}  // namespace

bool is_model_name(std::string_view given, std::string_view names) {
  return std::ranges::any_of(split_words(names), [&](std::string_view name) {
    return plain_model_name(name) == plain_model_name(given);
  });
}

void refuse_model(std::string_view given, std::span<const std::string_view> possible) {
  std::string choices;
  for (const std::string_view names : possible)
    choices.append(choices.empty() ? "" : " or ").append(shown_name(names));
  throw Error(
      fmt::format("the sensor's 'model' is {}, but its packets are from a {}", excerpt(given), choices),
      possible.size() > 1 ? "Name one of those" : "Remove 'model', or check the sensor's 'data'");
}

}  // namespace rigfuse
