#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include "rigfuse/rigfuse.h"

namespace rigfuse::python {

namespace nb = nanobind;

using Array = nb::ndarray<nb::ro, nb::device::cpu>;
/// Row by row.
using Matrix = std::array<std::array<double, 4>, 4>;

/// The arrays own what the library made; nothing is copied.
nb::dict fields_of(PointCloud cloud);
nb::object array_of(Image image);

Matrix matrix_of(const Pose& pose);
/// Throws unless it is a rigid transform.
Pose pose_of(const Matrix& matrix);

void bind_arrays(nb::module_& module);
void bind_jobs(nb::module_& module);

}  // namespace rigfuse::python
