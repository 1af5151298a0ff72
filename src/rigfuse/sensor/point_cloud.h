#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "rigfuse/base/buffer.h"
#include "rigfuse/geometry/pose.h"

namespace rigfuse {

/// One value per point, in the type it was recorded in.
using Column =
    std::variant<Buffer<int8_t>, Buffer<uint8_t>, Buffer<int16_t>, Buffer<uint16_t>, Buffer<int32_t>,
                 Buffer<uint32_t>, Buffer<int64_t>, Buffer<uint64_t>, Buffer<float>, Buffer<double>>;

/// In the order of Column's alternatives.
enum class ScalarType : uint8_t {
  int8,
  uint8,
  int16,
  uint16,
  int32,
  uint32,
  int64,
  uint64,
  float32,
  float64
};

size_t size_of(ScalarType type);
std::string_view name_of(ScalarType type);
bool is_floating(ScalarType type);
Column make_column(ScalarType type, size_t size);

struct Field {
  std::string name;
  Column values;

  [[nodiscard]] ScalarType type() const { return static_cast<ScalarType>(values.index()); }
  [[nodiscard]] size_t size() const;
  [[nodiscard]] const char* bytes() const;
  /// A view is copied first.
  [[nodiscard]] char* edit_bytes();

  template <typename T>
  [[nodiscard]] std::vector<T> as() const {
    return std::visit([](const auto& column) { return std::vector<T>(column.begin(), column.end()); },
                      values);
  }
};

/// What a LAS file says besides its points, such as their coordinate system.
struct LasOrigin;

/// Points as one array per field. Nothing is converted on reading, so a cloud is written back without loss.
class PointCloud {
 public:
  [[nodiscard]] size_t size() const { return fields_.empty() ? 0 : fields_.front().size(); }
  [[nodiscard]] const std::vector<Field>& fields() const { return fields_; }

  /// Names match in any letter case. Null if there is no such field.
  [[nodiscard]] const Field* find(std::string_view name) const;
  /// Throws if there is no such field.
  [[nodiscard]] const Field& field(std::string_view name) const;

  /// Adds a field, or replaces the one of that name. Throws unless it has one value per point.
  void set(std::string name, Column values);
  void remove(std::string_view name);
  /// Adds the other's points. Fields that it lacks are dropped.
  void append(const PointCloud& other);
  /// From here on, copies of this cloud share its values.
  void share();

  /// The points at `indices`, in that order.
  [[nodiscard]] PointCloud select(std::span<const uint32_t> indices) const;
  [[nodiscard]] std::vector<Vector3> positions() const;

  /// Null unless the points came from LAS. Copies and selections keep it.
  [[nodiscard]] const std::shared_ptr<const LasOrigin>& las_origin() const { return las_origin_; }
  void set_las_origin(std::shared_ptr<const LasOrigin> origin) { las_origin_ = std::move(origin); }

 private:
  std::vector<Field> fields_;
  std::shared_ptr<const LasOrigin> las_origin_;
};

/// False for NaN and for (0, 0, 0), which drivers write where a beam brought nothing back.
inline bool is_return(const Vector3& position) { return position.allFinite() && !position.isZero(0); }

}  // namespace rigfuse
