#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace rigfuse {

inline bool is_space(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }
inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

std::string_view trim(std::string_view text);
std::string lower_case(std::string_view text);
std::vector<std::string_view> split_words(std::string_view text);

/// The whole of `text` as a number, in any locale.
std::optional<double> parse_number(std::string_view text);
std::optional<int64_t> parse_integer(std::string_view text);

/// Orders "pose2" before "pose10".
bool natural_less(std::string_view a, std::string_view b);

/// The entry of `known` that takes the fewest edits to reach from `word`.
std::string_view nearest_word(std::string_view word, const std::vector<std::string_view>& known);

/// A short, printable, quoted piece of a file, for messages.
std::string excerpt(std::string_view text);

/// "a, b and c"; beyond `most` entries, "a, b and 7 more".
std::string list_in_words(const std::vector<std::string>& entries, size_t most = 8);

/// "1 shot", "2 shots".
std::string counted(size_t count, std::string_view noun);

/// Hands out the lines of a text that ends them with LF, CRLF or CR.
class LineReader {
 public:
  explicit LineReader(std::string_view text) : rest_(text) {}

  std::optional<std::string_view> next();
  /// The number of the last line handed out, from 1.
  [[nodiscard]] size_t number() const { return number_; }
  [[nodiscard]] std::string_view rest() const { return rest_; }

 private:
  std::string_view rest_;
  size_t number_ = 0;
};

}  // namespace rigfuse
