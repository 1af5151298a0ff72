// Prints the CPU seconds that it takes to open a recording and decode all its scans, for bench/peers.py.
#include <fmt/format.h>

#include "rigfuse/base/heap.h"
#include "rigfuse/base/parallel.h"
#include "rigfuse/io/frame_source.h"
#include "timing.h"

int main(int argc, char** argv) {
  using namespace rigfuse;
  keep_freed_memory();
  return bench::run_benchmark([&] {
    // Each round spells the path differently, or it would find the bag's index ready from the round before.
    std::filesystem::path path = std::filesystem::absolute(argc == 2 ? argv[1] : "");
    const auto read_all = [&] {
      path = path.parent_path() / "." / path.filename();
      const std::shared_ptr<const FrameSource> source = open_source({.data = path});
      parallel_in_order(source->frames().size(),
                        [&](size_t frame) { static_cast<void>(source->cloud(frame)); });
    };
    fmt::print("{}\n", bench::cpu_race(3, {read_all})[0]);
  });
}
