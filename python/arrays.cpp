#include <cstring>

#include "bindings.h"

namespace rigfuse::python {
namespace {

using Fields = std::vector<std::pair<std::string, Array>>;

nb::dlpack::dtype dtype_of(const Column& column) {
  return std::visit([]<typename T>(const Buffer<T>& /*values*/) { return nb::dtype<T>(); }, column);
}

/// A view of the array if its values lie in a row, or else a copy.
template <typename T>
Buffer<T> values_of(const Array& array) {
  const auto* from = static_cast<const char*>(array.data());
  if (array.stride(0) == 1 && reinterpret_cast<uintptr_t>(from) % alignof(T) == 0)
    return {{static_cast<const T*>(array.data()), array.shape(0)}, std::make_shared<Array>(array)};
  std::vector<T> values(array.shape(0));
  const int64_t stride = array.stride(0) * static_cast<int64_t>(sizeof(T));
  for (int64_t i = 0; i < std::ssize(values); ++i) std::memcpy(&values[i], from + i * stride, sizeof(T));
  return values;
}

Column column_of(const std::string& name, const Array& array) {
  for (int type = 0; array.ndim() == 1 && type <= static_cast<int>(ScalarType::float64); ++type) {
    Column column = make_column(static_cast<ScalarType>(type), 0);
    if (dtype_of(column) != array.dtype()) continue;
    std::visit([&]<typename T>(Buffer<T>& values) { values = values_of<T>(array); }, column);
    return column;
  }
  throw Error("the field '" + name + "' is not one number per point",
              "Give a 1-D array of integers, float32 or float64");
}

/// Frames in the caller's arrays, which are read where they lie when their turn comes.
class ArraySource final : public FrameSource {
 public:
  using Pixels = nb::ndarray<nb::ro, nb::device::cpu, nb::c_contig, nb::ndim<3>>;

  ArraySource(const std::string& sensor, const std::vector<std::optional<int64_t>>& stamps,
              std::vector<Fields> clouds, std::vector<Pixels> images)
      : clouds_(std::move(clouds)), images_(std::move(images)) {
    for (const std::optional<int64_t>& stamp : stamps) {
      const std::string name = std::to_string(frames_.size());
      frames_.push_back({name, stamp ? std::optional(Stamp(*stamp)) : std::nullopt,
                         std::string(sensor).append(", frame ").append(name)});
    }
  }

  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return frames_; }

  [[nodiscard]] PointCloud cloud(size_t frame) const override {
    PointCloud cloud;
    for (const auto& [name, array] : clouds_.at(frame)) cloud.set(name, column_of(name, array));
    return cloud;
  }

  [[nodiscard]] Image image(size_t frame) const override {
    const Pixels& pixels = images_.at(frame);
    const auto* bytes = static_cast<const uint8_t*>(pixels.data());
    return {static_cast<int>(pixels.shape(1)),
            static_cast<int>(pixels.shape(0)),
            static_cast<int>(pixels.shape(2)),
            pixels.dtype().bits,
            {{bytes, pixels.nbytes()}, std::make_shared<Pixels>(pixels)}};
  }

 private:
  std::vector<FrameInfo> frames_;
  std::vector<Fields> clouds_;
  std::vector<Pixels> images_;
};

/// Python holds sources through this, so that they are never shared with it.
struct Source {
  std::shared_ptr<const FrameSource> frames;
};

template <typename Value>
std::pair<Value*, nb::capsule> given_to_python(Value value) {
  auto* held = new Value(std::move(value));
  return {held, nb::capsule(held, [](void* pointer) noexcept { delete static_cast<Value*>(pointer); })};
}

template <typename Work>
auto without_gil(const Work& work) {
  const nb::gil_scoped_release released;
  return work();
}

/// `sources` is by sensor; the rig's own data stands where one is missing.
RigData data_of(const Rig& rig, const std::map<size_t, Source>& sources,
                const std::vector<std::pair<int64_t, Matrix>>& poses) {
  if (poses.empty() && sources.empty()) return open_rig_data(rig);
  RigData data;
  if (poses.empty() && rig.trajectory) data = open_rig_data(rig);
  data.sources.resize(rig.sensors.size());
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    if (sources.contains(s)) data.sources[s] = sources.at(s).frames;
    if (!data.sources[s])
      data.sources[s] = open_sources({.file = rig.file, .sensors = {rig.sensors[s]}}).front();
  }
  data.sources = with_corrections(rig, data.sources);
  std::vector<TimedPose> samples;
  for (const auto& [stamp, matrix] : poses) samples.push_back({Stamp(stamp), pose_of(matrix)});
  if (!samples.empty()) data.trajectory.emplace(std::move(samples));
  return data;
}

nb::dict corrected_positions(const Rig& rig, size_t sensor, const Fields& fields) {
  PointCloud cloud;
  for (const auto& [name, array] : fields) cloud.set(name, column_of(name, array));
  const PointCloud moved = without_gil([&] { return corrected_cloud(rig.sensors.at(sensor), cloud); });
  PointCloud positions;
  for (const char* axis : {"x", "y", "z"}) positions.set(moved.field(axis).name, moved.field(axis).values);
  return fields_of(std::move(positions));
}

nb::object project_array(const Rig& rig, size_t camera, size_t sensor,
                         const nb::ndarray<const double, nb::shape<-1, 3>, nb::device::cpu>& points) {
  const Camera model(rig.intrinsics_of(camera));
  const Pose camera_from_points = rig.reference_from(camera).inverse() * rig.reference_from(sensor);
  const auto [pixels, owner] = given_to_python(std::vector<Vector2>(points.shape(0)));
  without_gil([&, &pixels = *pixels] {
    parallel_blocks(pixels.size(), [&](size_t first, size_t end) {
      for (size_t i = first; i < end; ++i)
        pixels[i] = model.project(camera_from_points * Vector3(points(i, 0), points(i, 1), points(i, 2)))
                        .value_or(Vector2::Constant(std::nan("")));
    });
  });
  return nb::cast(nb::ndarray<nb::numpy, double>(pixels->data(), {pixels->size(), 2}, owner));
}

}  // namespace

nb::dict fields_of(PointCloud cloud) {
  const auto [held, owner] = given_to_python(std::move(cloud));
  nb::dict fields;
  for (const Field& field : held->fields()) {
    const nb::object name =
        nb::bytes(field.name.data(), field.name.size()).attr("decode")("utf-8", "replace");
    fields[name] = nb::ndarray<nb::numpy>(const_cast<char*>(field.bytes()), {field.size()}, owner, {},
                                          dtype_of(field.values));
  }
  return fields;
}

nb::object array_of(Image image) {
  const auto [held, owner] = given_to_python(std::move(image));
  const std::array<size_t, 3> shape = {static_cast<size_t>(held->height), static_cast<size_t>(held->width),
                                       3};
  return nb::cast(nb::ndarray<nb::numpy>(held->bytes.edit().data(), held->channels == 1 ? 2 : 3, shape.data(),
                                         owner, nullptr,
                                         held->bits == 8 ? nb::dtype<uint8_t>() : nb::dtype<uint16_t>()));
}

Matrix matrix_of(const Pose& pose) {
  Matrix matrix{};
  Eigen::Matrix<double, 4, 4, Eigen::RowMajor>::Map(matrix[0].data()) = pose.matrix();
  return matrix;
}

Pose pose_of(const Matrix& matrix) {
  const Eigen::Matrix<double, 4, 4, Eigen::RowMajor> given(matrix[0].data());
  Pose pose{nearest_rotation(given.topLeftCorner<3, 3>()), given.topRightCorner<3, 1>()};
  if (!((pose.matrix() - given).norm() < 0.02))
    throw Error("this matrix is no rigid transform",
                "Give 4 x 4, with a rotation at the top left and the translation in the last column");
  return pose;
}

void bind_arrays(nb::module_& module) {
  nb::class_<Source>(module, "Source")
      .def_static(
          "open",
          [](const Rig& rig, size_t sensor) {
            return without_gil([&] {
              return Source{open_sources({.file = rig.file, .sensors = {rig.sensors.at(sensor)}}).front()};
            });
          })
      .def_static("of_arrays",
                  [](const std::string& sensor, const std::vector<std::optional<int64_t>>& stamps,
                     std::vector<Fields> clouds, std::vector<ArraySource::Pixels> images) {
                    return Source{
                        std::make_shared<ArraySource>(sensor, stamps, std::move(clouds), std::move(images))};
                  })
      .def("count", [](const Source& source) { return source.frames->frames().size(); })
      .def("info",
           [](const Source& source, size_t frame) {
             const FrameInfo& info = source.frames->frames().at(frame);
             return std::pair(std::filesystem::path(info.name),
                              info.stamp ? std::optional(info.stamp->count()) : std::nullopt);
           })
      .def("cloud",
           [](const Source& source, size_t frame) {
             return fields_of(without_gil([&] { return as_recorded(*source.frames).cloud(frame); }));
           })
      .def("image", [](const Source& source, size_t frame) {
        return array_of(without_gil([&] { return source.frames->image(frame); }));
      });
  nb::class_<RigData>(module, "Data");  // NOLINT(bugprone-unused-raii): making it registers it.
  module.def("open_data", data_of, nb::call_guard<nb::gil_scoped_release>());
  module.def("project", project_array);
  module.def("corrected_positions", corrected_positions);
  module.def("read_cloud", [](const std::filesystem::path& path) {
    return fields_of(without_gil([&] { return read_cloud(path); }));
  });
}

}  // namespace rigfuse::python
