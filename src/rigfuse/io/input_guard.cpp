#include "rigfuse/io/input_guard.h"

#include "rigfuse/base/error.h"
#include "rigfuse/io/glob.h"

namespace rigfuse {
namespace {

bool is_result_name(const std::filesystem::path& file) {
  const std::filesystem::path name = file.filename();
  return name == "rig.yaml" || name == "rig.corrected.yaml" || name == "result.json" || name == "report.html";
}

}  // namespace

void check_not_same(const std::filesystem::path& input, const std::filesystem::path& output) {
  std::error_code ignored;
  if (std::filesystem::equivalent(input, output, ignored))
    throw Error(output, "the output would overwrite this input", "Choose another with -o");
}

void check_not_input(const Rig& rig, const std::filesystem::path& file) {
  std::error_code ignored;
  if (!std::filesystem::exists(file, ignored)) return;
  check_not_same(rig.file, file);
  for (const std::filesystem::path& input : rig.inputs()) {
    for (const std::filesystem::path& named : files_named_by(input)) {
      // A folder of frames may also hold the results of an earlier run.
      if (named == input || !is_result_name(named)) check_not_same(named, file);
    }
  }
}

void check_holds_no_frames(const RigData& data, const std::filesystem::path& folder) {
  for (const std::shared_ptr<const FrameSource>& source : data.sources) {
    std::error_code ignored;
    if (source->frames().empty()) continue;
    const std::filesystem::path first = source->frames().front().location;
    if (std::filesystem::is_regular_file(first, ignored) &&
        std::filesystem::equivalent(std::filesystem::absolute(first).parent_path(), folder, ignored)) {
      throw Error(folder, "the output would go among the input frames", "Choose another folder with -o");
    }
  }
}

}  // namespace rigfuse
