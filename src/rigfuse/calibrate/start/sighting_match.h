#pragma once

#include <optional>
#include <vector>

#include "rigfuse/detect/sighting.h"

namespace rigfuse {

/// By shot.
using Sightings = std::vector<std::vector<Sighting>>;

/// Lowers the likelihood of what stays in one place through several shots, as furniture does, and sorts by
/// it.
void discount_furniture(Sightings& sightings);

struct SightingPair {
  size_t shot = 0;
  size_t in_a = 0;
  size_t in_b = 0;
};

/// A pose under which the sightings of two frames agree.
struct SightingMatch {
  Pose a_from_b;
  /// b's distances, multiplied by this, are a's.
  double scale = 1;
  /// At most one per shot.
  std::vector<SightingPair> pairs;
  /// About 1 for each shot that agrees well.
  double score = 0;
};

struct MatchOptions {
  bool free_scale = false;
  /// Tried along with the poses that the sightings suggest.
  std::optional<Pose> rough_a_from_b;
};

/// The distinct poses on which some shots agree, best first.
std::vector<SightingMatch> match_sightings(const Sightings& a, const Sightings& b,
                                           const MatchOptions& options = {});

/// With no pairs where nothing agrees.
SightingMatch best_match(const Sightings& a, const Sightings& b, const MatchOptions& options = {});

/// Neither may be a line.
bool sightings_agree(const Sighting& a, const Sighting& b, const Pose& a_from_b);

size_t count_common_shots(const Sightings& a, const Sightings& b);

}  // namespace rigfuse
