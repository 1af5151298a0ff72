#include "rigfuse/odometry/scan_store.h"

#include <unistd.h>
#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <system_error>

#include "rigfuse/base/error.h"

namespace rigfuse {
namespace {

/// x, y, z, and the share of the sweep.
using StoredPoint = Eigen::Array<int16_t, 4, 1>;
constexpr float kMostSteps = INT16_MAX;

std::filesystem::path scratch_folder() {
  const char* named = std::getenv("TMPDIR");
  return named != nullptr && *named != 0 ? named : "/tmp";
}

[[noreturn]] void fail_to_store() {
  throw Error(scratch_folder(),
              "the thinned scans cannot be kept here: " + std::generic_category().message(errno),
              "Free about 1 GB per hour of recording, or set TMPDIR to another folder");
}

std::FILE* nameless_file() {
  std::string name = scratch_folder() / "rigfuse-scans-XXXXXX";
  const int descriptor = mkstemp(name.data());
  if (descriptor < 0) fail_to_store();
  unlink(name.c_str());
  std::FILE* file = fdopen(descriptor, "w+");
  if (file == nullptr) fail_to_store();
  return file;
}

}  // namespace

ScanStore::ScanStore() : file_(nameless_file(), std::fclose) {}

void ScanStore::add(const ThinScan& scan) {
  float farthest = 1;
  for (const ThinPoint& point : scan.points)
    farthest = std::max(farthest, point.position.cwiseAbs().maxCoeff());
  const float unit = farthest / kMostSteps;
  const float per_second = scan.last > scan.first ? kMostSteps / (scan.last - scan.first) : 0;
  std::vector<StoredPoint> stored;
  stored.reserve(scan.points.size());
  for (const ThinPoint& point : scan.points) {
    Eigen::Array4f steps;
    steps << point.position / unit, (point.time - scan.first) * per_second;
    stored.emplace_back(steps.rint().min(kMostSteps).max(-kMostSteps).cast<int16_t>());
  }
  if ((!stored.empty() &&
       std::fwrite(stored.data(), sizeof(StoredPoint), stored.size(), file_.get()) != stored.size()) ||
      std::fflush(file_.get()) != 0)
    fail_to_store();
  entries_.push_back(
      {{scan.stamp, scan.first, scan.last, scan.scale, {}, scan.spin}, size_, stored.size(), unit});
  size_ += stored.size() * sizeof(StoredPoint);
}

ThinScan ScanStore::at(size_t number) const {
  const Entry& entry = entries_.at(number);
  std::vector<StoredPoint> stored(entry.count);
  const size_t bytes = stored.size() * sizeof(StoredPoint);
  if (pread(fileno(file_.get()), stored.data(), bytes, static_cast<off_t>(entry.offset)) !=
      static_cast<ssize_t>(bytes))
    fail_to_store();
  ThinScan scan = entry.without_points;
  scan.points.reserve(stored.size());
  for (const StoredPoint& point : stored) {
    const Eigen::Vector3f position = entry.unit * point.head<3>().cast<float>();
    scan.points.push_back({position,
                           scan.first + (scan.last - scan.first) * static_cast<float>(point[3]) / kMostSteps,
                           position.normalized()});
  }
  return scan;
}

}  // namespace rigfuse
