#pragma once

#include <filesystem>
#include <nlohmann/json.hpp>

#include "rigfuse/base/progress.h"
#include "rigfuse/base/stamp.h"
#include "rigfuse/base/warning.h"

namespace rigfuse {

/// What a file holds, by name. The first is its "kind".
using Facts = nlohmann::ordered_json;

/// Of any file or recording that rigfuse reads.
Facts facts_of(const std::filesystem::path& path, const Progress& progress, std::vector<Warning>& warnings);

/// A line per fact.
std::string facts_as_text(const Facts& facts);

/// The facts "first_time" and "last_time".
Facts time_span(Stamp first, Stamp last);

}  // namespace rigfuse
