#include "rigfuse/report/stereo_json.h"

#include <nlohmann/json.hpp>

namespace rigfuse {

std::string stereo_json(const Rectifier& rectifier, const StereoSummary& summary, double depth_scale) {
  const Intrinsics& lens = rectifier.lens(0);
  const Eigen::Quaterniond turn = rectifier.left_from_rectified().quaternion();
  nlohmann::ordered_json json = {{"version", 1},
                                 {"size", {lens.width, lens.height}},
                                 {"f", lens.fx},
                                 {"cx_left", lens.cx},
                                 {"cx_right", rectifier.lens(1).cx},
                                 {"cy", lens.cy},
                                 {"baseline", rectifier.baseline()},
                                 {"left_from_rectified_xyzw", {turn.x(), turn.y(), turn.z(), turn.w()}},
                                 {"depth_scale", depth_scale},
                                 {"pairs", summary.pairs},
                                 {"coverage", summary.coverage}};
  for (const DepthAgreement& band : summary.agreement) {
    json["against_lidar"].push_back({{"nearest", band.nearest},
                                     {"farthest", band.farthest},
                                     {"points", band.points},
                                     {"bias", band.bias},
                                     {"error", band.error}});
  }
  return json.dump(1) + "\n";
}

}  // namespace rigfuse
