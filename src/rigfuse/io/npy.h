#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "rigfuse/sensor/point_cloud.h"

namespace rigfuse {

/// A part of each item of an array. A plain array has one, with no name.
struct NpyField {
  /// The parts of a nested field are named "outer_inner".
  std::string name;
  /// NumPy's letter for its type: i, u, f, b (truth), M and m (times), c (complex), S and U (text), V
  /// (padding).
  char kind = 'f';
  /// The bytes of one value.
  size_t size = 0;
  bool big_endian = false;
  /// Where it lies in an item, and how many values follow one another there.
  size_t offset = 0;
  size_t count = 1;

  /// Empty for text, padding, complex numbers, and floats of 2 or 16 bytes.
  [[nodiscard]] std::optional<ScalarType> type() const;
};

/// A view of the bytes of a .npy file.
struct NpyArray {
  /// Empty for a single value.
  std::vector<size_t> shape;
  /// The first index then varies fastest.
  bool fortran_order = false;
  std::vector<NpyField> fields;
  size_t item_size = 0;
  /// Exactly `items() * item_size` bytes.
  std::string_view data;

  [[nodiscard]] size_t items() const { return data.size() / item_size; }
  [[nodiscard]] bool is_structured() const { return fields.size() > 1 || !fields.front().name.empty(); }
  /// The bytes from one index of `axis` to the next.
  [[nodiscard]] size_t stride(size_t axis) const;
  /// The values of a plain array of numbers, with the last index varying fastest. Empty for any other array.
  [[nodiscard]] std::optional<std::vector<double>> numbers() const;
};

bool starts_as_npy(std::string_view bytes);

/// Versions 1 to 3, with up to 32 axes and 4096 fields. Throws on pickled objects, which are never loaded.
NpyArray parse_npy(std::string_view bytes);

}  // namespace rigfuse
