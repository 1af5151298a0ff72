#pragma once

#include <filesystem>
#include <memory>
#include <mutex>
#include <set>
#include <string>
#include <vector>

#include "rigfuse/base/file.h"
#include "rigfuse/base/warning.h"
#include "rigfuse/io/cloud/cloud_encoder.h"

namespace rigfuse {

/// An encoder whose records may reach the file in another form than packed.
class RecodingEncoder : public CloudEncoder {
 public:
  virtual void write(const PointCloud& records, AtomicFile& file) = 0;
  /// After the last records.
  virtual void finish(AtomicFile& /*file*/) {}
};

/// Binary, with the names and types that PCL looks for; red, green and blue are also packed into `rgb`. PCL
/// and Open3D read no binary doubles, so a first piece with double coordinates makes it ascii with all their
/// digits.
std::unique_ptr<CloudEncoder> pcd_encoder();

/// Makes the coordinates floats if that moves no point by over a quarter of a millimetre, else doubles.
void narrow_positions(PointCloud& cloud);

/// LAS 1.4, in steps of 0.1 mm or in those of the LAS file that the points came from, whose records it keeps.
/// Fields that LAS lacks become extra bytes. A point without a position is marked as withheld.
std::unique_ptr<CloudEncoder> las_encoder(bool compresses);

/// What readers will miss of the clouds that are written, each thing once. Any thread may add to it.
class WritingLosses {
 public:
  void add(const PointCloud& cloud, const std::filesystem::path& path);
  void append_to(std::vector<Warning>& warnings) const;

 private:
  std::mutex mutex_;
  std::set<std::string> messages_;
};

/// Those of one cloud, as sentences.
std::vector<std::string> pcd_losses(const PointCloud& cloud);
std::vector<std::string> las_losses(const PointCloud& cloud);

}  // namespace rigfuse
