#include "rigfuse/io/npy.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <bit>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/bytes.h"

namespace rigfuse {
namespace {

constexpr std::string_view kNpyMagic = "\x93NUMPY";
/// NumPy's own limit.
constexpr size_t kMostNpyAxes = 32;
constexpr size_t kMostNpyFields = 4096;
constexpr int kDeepestNpyField = 8;
/// Far beyond any file, and small enough that sums of sizes cannot overflow.
constexpr size_t kLargestNpySize = size_t{1} << 46;

[[noreturn]] void fail_npy(std::string_view cause) {
  throw Error(cause, "Save it again with numpy.save, as an array of numbers");
}

size_t npy_product(size_t a, size_t b) {
  if (b != 0 && a > kLargestNpySize / b) fail_npy("its header gives an impossible size");
  return a * b;
}

/// Reads the Python literal that describes the array.
class NpyHeader {
 public:
  explicit NpyHeader(std::string_view text) : rest_(text) {}

  NpyArray array() {
    NpyArray array;
    bool has_shape = false;
    for (expect("{"); !take("}"); take(",")) {
      const std::string_view key = quoted();
      expect(":");
      if (key == "descr" && array.fields.empty()) {
        array.item_size = add_fields(array.fields, "", 0, 0);
      } else if (key == "fortran_order") {
        array.fortran_order = take("True");
        if (!array.fortran_order) expect("False");
      } else if (key == "shape") {
        array.shape = sizes();
        has_shape = true;
      } else {
        fail_npy("its header has the unexpected key " + excerpt(key));
      }
    }
    if (!has_shape || array.item_size == 0) fail_npy("its header gives no shape or no type");
    return array;
  }

 private:
  bool take(std::string_view word) {
    rest_ = trim(rest_);
    if (!rest_.starts_with(word)) return false;
    rest_.remove_prefix(word.size());
    return true;
  }

  void expect(std::string_view word) {
    if (!take(word)) fail_npy("its header is damaged at " + excerpt(rest_));
  }

  std::string_view quoted() {
    const std::string_view quote = take("\"") ? "\"" : "'";
    if (quote == "'") expect(quote);
    const std::string_view text = rest_.substr(0, rest_.find(quote));
    rest_.remove_prefix(text.size());
    expect(quote);
    return text;
  }

  std::vector<size_t> sizes() {
    std::vector<size_t> values;
    for (expect("("); !take(")"); take(",")) {
      const std::string_view digits = rest_.substr(0, rest_.find_first_not_of("0123456789"));
      const std::optional<int64_t> value = parse_integer(digits);
      if (!value || values.size() == kMostNpyAxes) fail_npy("its header has no valid shape");
      values.push_back(*value);
      rest_.remove_prefix(digits.size());
      take("L");  // Python 2's long integers.
    }
    return values;
  }

  /// From a type such as "<f4".
  static NpyField plain_field(std::string_view type) {
    const std::string_view code = type.substr(std::min(type.find_first_not_of("<>|="), type.size()));
    if (code.starts_with('O')) fail_npy("it holds pickled Python objects, which rigfuse does not load");
    const std::optional<int64_t> size =
        code.empty() ? std::nullopt : parse_integer(code.substr(1, code.find('[') - 1));
    if (!size || *size < 0 || std::string_view("iufbMmcSUV").find(code[0]) == std::string_view::npos)
      fail_npy("it has the unknown type " + excerpt(type));
    return {.kind = code[0],
            .size = npy_product(*size, code[0] == 'U' ? 4 : 1),
            .big_endian = type.starts_with('>')};
  }

  /// Returns the offset after them.
  size_t add_fields(std::vector<NpyField>& fields, const std::string& name, size_t offset, int depth) {
    if (fields.size() >= kMostNpyFields || depth > kDeepestNpyField) fail_npy("it has too many fields");
    if (!take("[")) {
      NpyField& field = fields.emplace_back(plain_field(quoted()));
      field.name = name;
      field.offset = offset;
      if (depth > 0 && take(",") && trim(rest_).starts_with('(')) {
        for (const size_t size : sizes()) field.count = npy_product(field.count, size);
      }
      return offset + npy_product(field.count, field.size);
    }
    for (; !take("]"); take(",")) {
      expect("(");
      const bool has_title = take("(");
      if (has_title) {
        quoted();
        expect(",");
      }
      const std::string_view part = quoted();
      if (has_title) expect(")");
      expect(",");
      offset =
          add_fields(fields, fmt::format("{}{}{}", name, name.empty() ? "" : "_", part), offset, depth + 1);
      expect(")");
    }
    return offset;
  }

  std::string_view rest_;
};

template <typename T>
double npy_value(std::string_view bytes, size_t offset, bool big_endian) {
  return static_cast<double>(big_endian ? load_big_endian<T>(bytes, offset) : load<T>(bytes, offset));
}

}  // namespace

std::optional<ScalarType> NpyField::type() const {
  if (kind == 'f' && (size == 4 || size == 8)) return size == 4 ? ScalarType::float32 : ScalarType::float64;
  const bool is_unsigned = kind == 'u' || kind == 'b';
  if ((!is_unsigned && kind != 'i' && kind != 'M' && kind != 'm') || !std::has_single_bit(size) || size > 8)
    return {};
  return static_cast<ScalarType>(2 * std::countr_zero(size) + (is_unsigned ? 1 : 0));
}

size_t NpyArray::stride(size_t axis) const {
  size_t bytes = item_size;
  for (size_t other = 0; other < shape.size(); ++other) {
    if (fortran_order ? other < axis : other > axis) bytes *= shape[other];
  }
  return bytes;
}

std::optional<std::vector<double>> NpyArray::numbers() const {
  constexpr std::array kLoaders = {
      npy_value<int8_t>,   npy_value<uint8_t>, npy_value<int16_t>,  npy_value<uint16_t>, npy_value<int32_t>,
      npy_value<uint32_t>, npy_value<int64_t>, npy_value<uint64_t>, npy_value<float>,    npy_value<double>};
  const std::optional<ScalarType> type = fields.front().type();
  if (is_structured() || !type) return {};
  std::vector<double> values(items());
  for (size_t index = 0; index < values.size(); ++index) {
    size_t offset = 0;
    for (size_t axis = shape.size(), rest = index; axis-- > 0; rest /= shape[axis])
      offset += rest % shape[axis] * stride(axis);
    values[index] = kLoaders.at(static_cast<size_t>(*type))(data, offset, fields.front().big_endian);
  }
  return values;
}

bool starts_as_npy(std::string_view bytes) { return bytes.starts_with(kNpyMagic); }

NpyArray parse_npy(std::string_view bytes) {
  if (!starts_as_npy(bytes)) fail_npy("this is not a NumPy array");
  ByteReader reader(bytes.substr(kNpyMagic.size()));
  const auto version = load<uint8_t>(reader.take(2));
  if (version < 1 || version > 3) fail_npy(fmt::format("it has version {} of NumPy's format", version));
  NpyArray array = NpyHeader(version == 1 ? reader.sized<uint16_t>() : reader.sized<uint32_t>()).array();
  size_t size = array.item_size;
  for (const size_t length : array.shape) size = npy_product(size, length);
  if (size > reader.rest().size()) {
    throw Error(
        fmt::format("its header promises {} bytes of values, and {} follow", size, reader.rest().size()),
        "Copy or save the file again");
  }
  array.data = reader.take(size);
  return array;
}

}  // namespace rigfuse
