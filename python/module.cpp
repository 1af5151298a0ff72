// The compiled part of the package. python/rigfuse gives it its public form.

#include <tbb/global_control.h>

#include "bindings.h"
#include "rigfuse/report/result_json.h"
#include "rigfuse/report/summary.h"

namespace rigfuse::python {
namespace {

/// By their keys in a rig file; only those that do something.
nb::dict corrections_of(const Rig& rig, size_t index) {
  const Sensor& sensor = rig.sensors.at(index);
  nb::dict keys;
  if (sensor.cloud_unit != 1) keys["cloud_unit"] = sensor.cloud_unit;
  if (sensor.range_offset != 0) keys["range_offset"] = sensor.range_offset;
  if (sensor.range_scale != 1) keys["range_scale"] = sensor.range_scale;
  nb::list beams;
  for (const BeamCorrection& beam : sensor.beams) {
    nb::dict entry;
    if (beam.ring >= 0) entry["ring"] = beam.ring;
    if (beam.ring < 0) entry["elevation_deg"] = degrees(beam.elevation);
    entry["range_offset"] = beam.range_offset;
    entry["elevation_offset_deg"] = degrees(beam.elevation_offset);
    beams.append(entry);
  }
  if (!sensor.beams.empty()) keys["beams"] = beams;
  return keys;
}

void bind_rig(nb::module_& module) {
  using Path = std::filesystem::path;
  const nb::call_guard<nb::gil_scoped_release> released;
  nb::class_<Rig>(module, "Rig")
      .def_static(
          "open", [](const Path& path) { return open_rig(std::filesystem::absolute(path)); }, released)
      .def_static("parse", parse_rig_text, released)
      .def("copy", [](const Rig& rig) { return rig; })
      .def("text", [](const Rig& rig, const Path& path) { return format_rig(rig, path); })
      .def("save", [](const Rig& rig, const Path& path) { write_rig(rig, path); })
      .def("index", &Rig::index_of)
      .def_ro("reference", &Rig::reference)
      .def("sensors",
           [](const Rig& rig) {
             std::vector<std::pair<std::string, std::string>> sensors;
             for (const Sensor& sensor : rig.sensors) sensors.emplace_back(sensor.name, name_of(sensor.type));
             return sensors;
           })
      .def("inputs", &Rig::inputs)
      .def("corrections", corrections_of)
      .def("pose", [](const Rig& rig, size_t sensor) { return matrix_of(rig.reference_from(sensor)); })
      .def("set_pose",
           [](Rig& rig, size_t sensor, const Matrix& pose) {
             if (sensor == rig.reference)
               throw Error("the reference's pose is the identity", "Set those of the other sensors");
             rig.sensors.at(sensor).reference_from_sensor = pose_of(pose);
           })
      .def("export", [](const Rig& rig, const std::string& format, const std::string& sensor) {
        if (!export_formats().contains(format))
          throw Error("there is no format '" + format + "'", "Choose one that 'rigfuse export --help' lists");
        const Exported exported = export_rig(rig, export_formats().at(format), {.sensor = sensor});
        std::vector<std::string> messages;
        for (const Warning& warning : exported.warnings) messages.push_back(warning.message);
        return std::pair(exported.text, messages);
      });
  nb::class_<Calibration>(module, "Calibration")
      .def("json", result_json)
      .def("summary", text_summary)
      .def("rig", [](const Calibration& calibration) { return calibration.rig; })
      .def("corrected_rig",
           [](const Calibration& calibration) {
             return calibration.corrected ? std::optional(calibration.corrected->rig) : std::nullopt;
           })
      .def("save", save_calibration, released);
}

}  // namespace
}  // namespace rigfuse::python

NB_MODULE(_core, module) {
  namespace python = rigfuse::python;
  const nanobind::exception<rigfuse::Error> error(module, "Error");
  const nanobind::exception<rigfuse::NoFrames> no_frames(module, "NoFrames", error);
  nanobind::register_exception_translator(
      [](const std::exception_ptr& thrown, void* type) {
        try {
          std::rethrow_exception(thrown);
        } catch (const std::filesystem::filesystem_error& failure) {
          PyErr_Format(static_cast<PyObject*>(type), "%s", rigfuse::as_error(failure).what());
        }
      },
      error.ptr());
  module.attr("version") = RIGFUSE_VERSION;
  module.def("set_threads", [](size_t count) {
    static std::optional<tbb::global_control> limit;
    limit.reset();
    if (count > 0) limit.emplace(tbb::global_control::max_allowed_parallelism, count);
  });
  python::bind_rig(module);
  python::bind_arrays(module);
  python::bind_jobs(module);
}
