#include "rigfuse/fuse/map/partial_map.h"

#include <fmt/format.h>

#include <map>
#include "rigfuse/base/error.h"

namespace rigfuse {
namespace {

static_assert(sizeof(PartialMapHeader) == 40 && sizeof(MapVoxel) == 104, "A new layout needs a new version");
constexpr std::string_view kMapRemedy = "Copy it again, or make it again with rigfuse map";

template <typename T>
std::string_view bytes_of(const T& value) {
  return {reinterpret_cast<const char*>(&value), sizeof value};
}

}  // namespace

PartialMapWriter::PartialMapWriter(const std::filesystem::path& path, double voxel)
    : file_(path), header_{.voxel = voxel} {
  file_.write(bytes_of(header_));
}

void PartialMapWriter::add(const MapVoxel& voxel) {
  file_.write(bytes_of(voxel));
  ++header_.count;
  header_.largest_key = std::max(header_.largest_key, voxel.largest_key());
}

void PartialMapWriter::commit() {
  file_.overwrite(0, bytes_of(header_));
  file_.commit();
}

void split_into_tiles(const std::filesystem::path& partial_map, double side,
                      const std::filesystem::path& folder) {
  PartialMapReader reader(partial_map);
  const double voxels_per_side = std::max(std::round(side / reader.header().voxel), 1.0);
  const auto tile_of = [&](int64_t key) { return std::floor(static_cast<double>(key) / voxels_per_side); };
  // Voxels come in order of x, so only one column of tiles is open at a time.
  std::map<double, PartialMapWriter> column;
  for (std::optional<MapVoxel> voxel = reader.next(); voxel; column.clear()) {
    for (const double x = tile_of(voxel->key[0]); voxel && tile_of(voxel->key[0]) == x;
         voxel = reader.next()) {
      const double y = tile_of(voxel->key[1]);
      auto writer = column.find(y);
      if (writer == column.end())
        writer = column
                     .try_emplace(y, folder / fmt::format("{:.0f}_{:.0f}{}", x, y, kPartialMapExtension),
                                  reader.header().voxel)
                     .first;
      writer->second.add(*voxel);
    }
    for (auto& entry : column) entry.second.commit();
  }
}

PartialMapReader::PartialMapReader(std::filesystem::path path)
    : path_(std::move(path)), stream_(path_, std::ios::binary) {
  if (!stream_) throw Error(path_, "cannot be read", "Check the path and its permissions");
  const PartialMapHeader expected;
  if (!stream_.read(reinterpret_cast<char*>(&header_), sizeof header_) || header_.magic != expected.magic ||
      !(header_.voxel > 0)) {
    throw Error(path_, "this is not a partial map", kMapRemedy);
  }
  if (header_.version != expected.version) {
    throw Error(path_,
                fmt::format("it has version {}, and this rigfuse reads version {}", header_.version,
                            expected.version),
                "Upgrade rigfuse");
  }
  if (const size_t held = (std::filesystem::file_size(path_) - sizeof header_) / sizeof(MapVoxel);
      held != header_.count) {
    throw Error(path_, fmt::format("the header promises {} voxels, but there are {}", header_.count, held),
                kMapRemedy);
  }
}

std::optional<MapVoxel> PartialMapReader::next() {
  if (done_ == header_.count) return {};
  MapVoxel voxel;
  stream_.read(reinterpret_cast<char*>(&voxel), sizeof voxel);
  const auto is_inside = [&](uint64_t sum) {
    return static_cast<double>(sum) <= MapVoxel::kStepsPerSide * voxel.points;
  };
  if (!stream_ || voxel.points == 0 || !std::ranges::all_of(voxel.sums, is_inside) ||
      (done_ > 0 && voxel.key <= last_key_)) {
    throw Error(path_, fmt::format("voxel {} is damaged", done_), kMapRemedy);
  }
  ++done_;
  last_key_ = voxel.key;
  return voxel;
}

}  // namespace rigfuse
