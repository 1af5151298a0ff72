// Times the fine LiDAR to LiDAR step on two clouds, from their points to the pose. For peers.py.

#include <fmt/format.h>

#include "rigfuse/io/cloud/cloud_file.h"
#include "rigfuse/refine/lidar_evidence.h"
#include "timing.h"

int main(int argc, char** argv) {
  using namespace rigfuse;
  if (argc != 10) return std::fputs("Usage: bench_icp TARGET SOURCE VOXEL X Y Z RX RY RZ\n", stderr), 2;
  return bench::run_benchmark([&] {
    std::array<std::vector<Eigen::Vector3f>, 2> clouds;
    for (size_t i = 0; i < 2; ++i) {
      for (const Vector3& point : read_cloud(argv[1 + i]).positions())
        clouds[i].emplace_back(point.cast<float>());
    }
    const Pose start =
        moved({}, Vector6::NullaryExpr([&](Eigen::Index i) { return std::stod(argv[4 + i]); }));
    Vector6 found;
    const double seconds = bench::race(
        7, {[&] {
          const auto surface = [&](size_t i) {
            return std::make_shared<SurfaceCloud>(clouds[i], std::stod(argv[3]));
          };
          const Change change = lidar_evidence({{0, surface(0), surface(1), {{}, start}}})
                                    ->polish(Change::Zero(), {true, true, true, true, true, true, false});
          found = pose_change({}, moved(start, change.head<6>()));
        }})[0];
    fmt::print("{} {}\n", seconds, fmt::join(found, " "));
  });
}
