#include "rigfuse/fuse/map/voxel_map.h"

#include <fmt/format.h>
#include <tbb/parallel_sort.h>
#include <tsl/robin_set.h>
#include <unistd.h>

#include <atomic>
#include <deque>
#include <queue>

#include <utility>
#include "rigfuse/base/error.h"
#include "rigfuse/fuse/map/partial_map.h"
#include "rigfuse/geometry/voxel_key.h"

namespace rigfuse {

class VoxelMap::Table {
 public:
  [[nodiscard]] size_t size() const { return voxels_.size(); }

  void add(const MapVoxel& voxel) {
    const auto [found, is_new] = index_.insert(&voxels_.emplace_back(voxel));
    if (is_new) return;
    (*found)->merge(voxel);
    voxels_.pop_back();
  }

  /// The table takes no more voxels after this.
  const std::deque<MapVoxel>& sorted() {
    index_ = Index();
    // Isolated, because the caller may hold a lock that the other tasks of this thread would wait for.
    tbb::this_task_arena::isolate([&] {
      tbb::parallel_sort(voxels_.begin(), voxels_.end(),
                         [](const MapVoxel& a, const MapVoxel& b) { return a.key < b.key; });
    });
    return voxels_;
  }

 private:
  struct ByKey {
    size_t operator()(const MapVoxel* voxel) const {
      const auto part = [&](size_t axis) { return static_cast<int32_t>(voxel->key[axis]); };
      return VoxelHash()({part(0), part(1), part(2)});
    }
  };
  struct SameKey {
    bool operator()(const MapVoxel* a, const MapVoxel* b) const { return a->key == b->key; }
  };
  using Index = tsl::robin_set<MapVoxel*, ByKey, SameKey, std::allocator<MapVoxel*>, true>;

  std::deque<MapVoxel> voxels_;
  Index index_;
};

VoxelMap::VoxelMap(double voxel, size_t budget_bytes, const std::filesystem::path& spill_folder)
    : voxel_(voxel), table_(std::make_unique<Table>()) {
  // While the index doubles, it has six buckets of 16 bytes per voxel.
  constexpr size_t kBytesPerVoxel = sizeof(MapVoxel) + 104;
  static std::atomic<int> maps = 0;
  most_voxels_ = std::max<size_t>(budget_bytes / kBytesPerVoxel, 1);
  spill_folder_ = spill_folder / fmt::format(".rigfuse-{}-{}.spill", getpid(), maps++);
}

VoxelMap::~VoxelMap() {
  std::error_code ignored;
  std::filesystem::remove_all(spill_folder_, ignored);
}

void VoxelMap::add(std::span<const MapVoxel> voxels) {
  for (const MapVoxel& voxel : voxels) {
    table_->add(voxel);
    largest_key_ = std::max(largest_key_, voxel.largest_key());
    if (table_->size() >= most_voxels_) spill(0);
  }
}

void VoxelMap::add_partial_map(const std::filesystem::path& path) {
  const PartialMapHeader header = PartialMapReader(path).header();
  largest_key_ = std::max(largest_key_, header.largest_key);
  if (const double theirs = header.voxel; theirs != voxel_) {
    throw Error(path, fmt::format("its voxels are {} m, and those of the other parts {} m", theirs, voxel_),
                "Make all parts with the same --voxel");
  }
  files_.push_back(path);
}

void VoxelMap::drain(const std::function<void(const MapVoxel&)>& take, const Progress& progress) {
  constexpr size_t kMostOpenFiles = 200;
  while (files_.size() > kMostOpenFiles) spill(kMostOpenFiles);
  merge_out(std::exchange(files_, {}), take, progress);
}

void VoxelMap::spill(size_t count) {
  const std::filesystem::path path = spill_folder_ / std::to_string(spills_++);
  const std::vector<std::filesystem::path> merged(files_.end() - static_cast<ptrdiff_t>(count), files_.end());
  PartialMapWriter writer(path, voxel_);
  merge_out(merged, [&](const MapVoxel& voxel) { writer.add(voxel); });
  writer.commit();
  for (const std::filesystem::path& file : merged) {
    if (file.parent_path() == spill_folder_) std::filesystem::remove(file);
  }
  files_.resize(files_.size() - count);
  files_.insert(files_.begin(), path);
}

void VoxelMap::merge_out(const std::vector<std::filesystem::path>& files,
                         const std::function<void(const MapVoxel&)>& take, const Progress& progress) {
  const std::unique_ptr<Table> table = std::exchange(table_, std::make_unique<Table>());
  const std::deque<MapVoxel>& in_memory = table->sorted();
  auto unread = in_memory.begin();
  std::vector<PartialMapReader> readers(files.begin(), files.end());
  constexpr size_t kVoxelsPerStep = 100'000;
  size_t left = in_memory.size();
  for (const PartialMapReader& reader : readers) left += reader.header().count;
  ProgressCounter counter(progress, "Writing the map", (left + kVoxelsPerStep - 1) / kVoxelsPerStep);

  // The next voxel of each file, and after those the table's.
  std::vector<MapVoxel> heads(files.size() + 1);
  const auto is_later = [&](size_t a, size_t b) { return heads[a].key > heads[b].key; };
  std::priority_queue<size_t, std::vector<size_t>, decltype(is_later)> queue(is_later);
  const auto advance = [&](size_t source) {
    std::optional<MapVoxel> next;
    if (source < readers.size()) {
      next = readers[source].next();
    } else if (unread != in_memory.end()) {
      next = *unread++;
    }
    if (!next) return;
    heads[source] = *next;
    queue.push(source);
  };
  for (size_t source = 0; source < heads.size(); ++source) advance(source);
  while (!queue.empty()) {
    MapVoxel voxel{.key = heads[queue.top()].key};
    while (!queue.empty() && heads[queue.top()].key == voxel.key) {
      const size_t source = queue.top();
      queue.pop();
      voxel.merge(heads[source]);
      if (--left % kVoxelsPerStep == 0) counter.step();
      advance(source);
    }
    take(voxel);
  }
}

}  // namespace rigfuse
