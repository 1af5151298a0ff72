#include "rigfuse/pipeline/init.h"

#include "rigfuse/base/error.h"

namespace rigfuse {

Rig open_rig(const std::filesystem::path& path, bool every_topic) {
  return is_recording(path) ? draft_rig(path, every_topic).rig : read_rig(path);
}

RigDraft init_rig(const std::filesystem::path& input, const std::filesystem::path& file) {
  if (std::filesystem::exists(file))
    throw Error(file, "this file exists already", "Remove it, or choose another with -o");
  RigDraft draft = draft_rig(input);
  write_rig(draft.rig, file, draft.comments);
  return draft;
}

}  // namespace rigfuse
