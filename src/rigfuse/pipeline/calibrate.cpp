#include "rigfuse/pipeline/calibrate.h"

#include <fmt/format.h>

#include <fstream>
#include <iterator>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/calibrate/flow.h"
#include "rigfuse/io/calibration/rig_file.h"
#include "rigfuse/io/corrected_source.h"
#include "rigfuse/io/input_guard.h"
#include "rigfuse/refine/motion/targetless.h"
#include "rigfuse/report/html_report.h"
#include "rigfuse/report/result_json.h"
#include "rigfuse/report/scene_overlay.h"
#include "rigfuse/result/partial.h"
#include "rigfuse/targets/kinds.h"

namespace rigfuse {
namespace {

std::shared_ptr<const TargetKind> checked_kind(const Rig& rig, const CalibrateOptions& options) {
  std::shared_ptr<const TargetKind> kind = kind_of(*rig.target);
  check_request(rig, *kind, options);
  return kind;
}

/// Writes `rig` if there is one. What the file held, unless that is the same, gets a name that is free.
void replace_rig_file(const Rig* rig, const std::filesystem::path& file, std::vector<Warning>& notes) {
  std::optional<AtomicFile> written;
  if (rig != nullptr) {
    const std::string text = format_rig(*rig, file);
    // Not `read_file`, which would make it an input.
    std::ifstream earlier(file, std::ios::binary);
    if (std::filesystem::is_regular_file(file) &&
        std::string(std::istreambuf_iterator<char>(earlier), {}) == text)
      return;
    written.emplace(file).write(text);
  }
  if (std::filesystem::is_regular_file(file)) {
    std::filesystem::path copy = std::filesystem::path(file).replace_extension(".previous.yaml");
    for (int number = 2; std::filesystem::exists(copy); ++number)
      copy = std::filesystem::path(file).replace_extension(fmt::format(".previous.{}.yaml", number));
    std::filesystem::rename(file, copy);
    notes.push_back(
        make_warning(WarningCode::file_kept,
                     fmt::format("The earlier {} is now {}.", file.string(), copy.filename().string())));
  }
  if (written) written->commit();
}

}  // namespace

Calibration calibrate(const Rig& rig, const CalibrateOptions& options) {
  if (!rig.target) return calibrate_without_target(rig, open_rig_data(rig), options, draw_overlay);
  return calibrate(rig, checked_kind(rig, options)->open(rig), options);
}

Calibration calibrate(const Rig& rig, const FrameSources& sources, const CalibrateOptions& options) {
  if (!rig.target)
    return calibrate_without_target(rig, {with_corrections(rig, sources)}, options, draw_overlay);
  const std::shared_ptr<const TargetKind> kind = checked_kind(rig, options);
  return naming_file(rig.label(),
                     [&] { return calibrate_with(rig, *kind, with_corrections(rig, sources), options); });
}

void prepare_output_folder(const Rig& rig, const std::filesystem::path& folder) {
  for (const char* name :
       {"rig.yaml", "rig.corrected.yaml", "rig.partial.yaml", "result.json", "report.html"})
    check_not_input(rig, folder / name);
  create_folder(folder);
}

void save_calibration(const Calibration& calibration, const std::filesystem::path& folder) {
  save_calibration_with_notes(calibration, folder);
}

std::vector<Warning> save_calibration_with_notes(const Calibration& calibration,
                                                 const std::filesystem::path& folder) {
  prepare_output_folder(calibration.rig, folder);
  write_file(folder / "report.html", html_report(calibration));
  write_file(folder / "result.json", result_json(calibration));
  const Rig& whole = calibration.whole_rig ? *calibration.whole_rig : calibration.rig;
  const bool has_corrected = calibration.determined && calibration.corrected;
  std::vector<Warning> notes;
  replace_rig_file(calibration.determined ? &whole : nullptr, folder / "rig.yaml", notes);
  replace_rig_file(has_corrected ? &calibration.corrected->rig : nullptr, folder / "rig.corrected.yaml",
                   notes);

  replace_rig_file(is_partial(calibration) ? &whole : nullptr, folder / "rig.partial.yaml", notes);
  return notes;
}

}  // namespace rigfuse
