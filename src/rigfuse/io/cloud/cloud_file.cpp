#include "rigfuse/io/cloud/cloud_file.h"

#include <map>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/io/cloud/float_bin.h"
#include "rigfuse/io/cloud/pcd.h"
#include "rigfuse/io/cloud/ply.h"
#include "rigfuse/io/cloud/xyz.h"

namespace rigfuse {
namespace {

struct CloudFormat {
  PointCloud (*parse)(std::string_view);
  /// Whether the file begins with text, which an editor may have saved in another encoding.
  bool starts_as_text;
};

const std::map<std::string, CloudFormat>& cloud_formats() {
  static const std::map<std::string, CloudFormat> kFormats = {
      {".pcd", {parse_pcd, true}}, {".ply", {parse_ply, true}}, {".bin", {parse_float_bin, false}},
      {".xyz", {parse_xyz, true}}, {".csv", {parse_xyz, true}}, {".tsv", {parse_xyz, true}},
      {".txt", {parse_xyz, true}}, {".asc", {parse_xyz, true}}, {".pts", {parse_xyz, true}}};
  return kFormats;
}

}  // namespace

bool is_cloud_file(const std::filesystem::path& path) { return cloud_formats().contains(extension_of(path)); }

PointCloud read_cloud(const std::filesystem::path& path) {
  if (!is_cloud_file(path))
    throw Error(path, "this is not a kind of cloud file that rigfuse reads",
                "Use .pcd, .ply, .bin, .xyz or .csv");
  const CloudFormat& format = cloud_formats().at(extension_of(path));
  return naming_file(path, [&] {
    PointCloud cloud = format.parse(format.starts_as_text ? read_text_file(path) : read_file(path));
    for (const char* axis : {"x", "y", "z"}) static_cast<void>(cloud.field(axis));
    return cloud;
  });
}

void write_cloud(PointCloud cloud, const std::filesystem::path& path) {
  const std::string extension = extension_of(path);
  if (extension != ".ply" && extension != ".pcd") {
    throw Error(path, "this is not a kind of cloud file that rigfuse writes", "Use .ply or .pcd");
  }
  AtomicFile file(path);
  (extension == ".ply" ? write_ply : write_pcd)(std::move(cloud), file);
  file.commit();
}

}  // namespace rigfuse
