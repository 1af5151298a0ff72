#include "rigfuse/io/cloud/cloud_file.h"

#include <fmt/format.h>

#include <map>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/io/cloud/cloud_output.h"
#include "rigfuse/io/cloud/cloud_reading.h"
#include "rigfuse/io/cloud/float_bin.h"
#include "rigfuse/io/cloud/las.h"
#include "rigfuse/io/cloud/npy_cloud.h"
#include "rigfuse/io/cloud/pcd.h"
#include "rigfuse/io/cloud/ply.h"
#include "rigfuse/io/cloud/records.h"
#include "rigfuse/io/cloud/xyz.h"
#include "rigfuse/io/packets/livox/lvx_source.h"

namespace rigfuse {
namespace {

struct CloudFormat {
  PointCloud (*parse)(std::string_view, CloudReading&);
  /// Whether the file begins with text, which an editor may have saved in another encoding.
  bool starts_as_text;
};

const std::map<std::string, CloudFormat>& cloud_formats() {
  static const std::map<std::string, CloudFormat> kFormats = {
      {".pcd", {parse_pcd, true}},  {".ply", {parse_ply, true}},  {".bin", {parse_float_bin, false}},
      {".xyz", {parse_xyz, true}},  {".csv", {parse_xyz, true}},  {".tsv", {parse_xyz, true}},
      {".txt", {parse_xyz, true}},  {".asc", {parse_xyz, true}},  {".pts", {parse_xyz, true}},
      {".las", {parse_las, false}}, {".laz", {parse_las, false}}, {".npy", {parse_npy_cloud, false}}};
  return kFormats;
}

std::unique_ptr<CloudEncoder> encoder_for(const std::filesystem::path& path) {
  const std::string extension = extension_of(path);
  if (extension == ".ply") return ply_encoder();
  if (extension == ".pcd") return pcd_encoder();
  if (extension == ".las" || extension == ".laz")
    return naming_file(path, [&] { return las_encoder(extension == ".laz"); });
  throw Error(path, "this is not a kind of cloud file that rigfuse writes",
              "End its name with .ply, .pcd, .las or .laz");
}

}  // namespace

bool is_cloud_file(const std::filesystem::path& path) {
  return cloud_formats().contains(extension_of(path)) || is_lvx_file(path);
}

bool may_lack_field_names(const std::filesystem::path& path) {
  if (!cloud_formats().contains(extension_of(path))) return false;
  const auto parse = cloud_formats().at(extension_of(path)).parse;
  return parse == parse_xyz || parse == parse_float_bin || parse == parse_npy_cloud;
}

PointCloud read_cloud(const std::filesystem::path& path) {
  CloudReading unheard;
  return read_cloud(path, unheard);
}

PointCloud read_cloud(const std::filesystem::path& path, std::vector<Warning>& warnings) {
  CloudReading reading;
  PointCloud cloud = read_cloud(path, reading);
  warnings.insert(warnings.end(), reading.warnings.begin(), reading.warnings.end());
  return cloud;
}

PointCloud read_cloud(const std::filesystem::path& path, CloudReading& reading) {
  if (is_lvx_file(path)) return read_whole_lvx(path);
  if (!is_cloud_file(path))
    throw Error(path, "this is not a kind of cloud file that rigfuse reads",
                "Use .pcd, .ply, .las, .laz, .bin, .npy, .xyz or .csv");
  const CloudFormat& format = cloud_formats().at(extension_of(path));
  return naming_file(path, [&] {
    PointCloud cloud = format.parse(format.starts_as_text ? read_text_file(path) : read_file(path), reading);
    for (const char* axis : {"x", "y", "z"}) static_cast<void>(cloud.field(axis));
    for (Warning& warning : reading.warnings)
      warning.message = fmt::format("{} {}", path.string(), warning.message);
    return cloud;
  });
}

CloudWriter::CloudWriter(const std::filesystem::path& path)
    : path_(path), encoder_(encoder_for(path)), file_(path) {}

void CloudWriter::append(PointCloud piece) {
  naming_file(path_, [&] {
    const PointCloud records = encoder_->records(std::move(piece));
    if (!layout_) file_.write(encoder_->header(layout_.emplace(records.select({})), 0));
    if (auto* recoding = dynamic_cast<RecodingEncoder*>(encoder_.get())) {
      recoding->write(records, file_);
    } else {
      write_binary_records(records, file_);
    }
    count_ += records.size();
  });
}

void CloudWriter::commit() {
  if (auto* recoding = dynamic_cast<RecodingEncoder*>(encoder_.get()))
    naming_file(path_, [&] { recoding->finish(file_); });
  file_.overwrite(0, encoder_->header(layout_.value(), count_));
  file_.commit();
}

void write_cloud(PointCloud cloud, const std::filesystem::path& path) {
  CloudWriter writer(path);
  if (extension_of(path) == ".pcd") narrow_positions(cloud);
  writer.append(std::move(cloud));
  writer.commit();
}

void WritingLosses::add(const PointCloud& cloud, const std::filesystem::path& path) {
  const std::string extension = extension_of(path);
  std::vector<std::string> losses;
  if (extension == ".pcd") losses = pcd_losses(cloud);
  if (extension == ".las" || extension == ".laz") losses = las_losses(cloud);
  const std::scoped_lock lock(mutex_);
  messages_.insert(losses.begin(), losses.end());
}

void WritingLosses::append_to(std::vector<Warning>& warnings) const {
  for (const std::string& message : messages_)
    warnings.push_back(make_warning(WarningCode::lossy_output, message));
}

}  // namespace rigfuse
