#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

// A model's `names` are separated by spaces, and the first is the one that is shown.
namespace rigfuse {

inline std::string_view shown_name(std::string_view names) { return names.substr(0, names.find(' ')); }

/// Whether a rig's `model` is one of `names`, however it is spelled: "Pandar XT-32" is "XT32".
bool is_model_name(std::string_view given, std::string_view names);

/// For a rig's `model` that the packets contradict. `possible` has the names of each model that they allow.
[[noreturn]] void refuse_model(std::string_view given, std::span<const std::string_view> possible);

}  // namespace rigfuse
