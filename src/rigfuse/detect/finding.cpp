#include "rigfuse/detect/finding.h"

namespace rigfuse {

std::vector<Sighting> sight_in_image(const Camera& camera, const std::vector<Numbering>& numberings) {
  if (numberings.empty()) return {};
  std::vector<Sighting> sightings = sight_planar_target(camera, numberings.front().matches);
  for (Sighting& sighting : sightings) sighting.is_oriented = !numberings.front().dark_first;
  return sightings;
}

}  // namespace rigfuse
