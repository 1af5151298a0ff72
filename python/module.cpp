// The compiled part of the package. python/rigfuse gives it its public form.

#include <tbb/global_control.h>

#include "bindings.h"
#include "rigfuse/report/result_json.h"
#include "rigfuse/report/summary.h"

namespace rigfuse::python {
namespace {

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
        return export_rig(rig, export_formats().at(format), {.sensor = sensor}).text;
      });
  nb::class_<Calibration>(module, "Calibration")
      .def("json", result_json)
      .def("summary", text_summary)
      .def("rig", [](const Calibration& calibration) { return calibration.rig; })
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
