#include "rigfuse/pipeline/info.h"

#include "rigfuse/io/inspect/facts.h"

namespace rigfuse {

FileDescription describe_file(const std::filesystem::path& path, InfoStyle style, const Progress& progress) {
  FileDescription description;
  const Facts facts = facts_of(path, progress, description.warnings);
  description.text = style == InfoStyle::json
                         ? facts.dump(1, ' ', false, Facts::error_handler_t::replace) + "\n"
                         : facts_as_text(facts);
  return description;
}

}  // namespace rigfuse
