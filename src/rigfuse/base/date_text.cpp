#include "rigfuse/base/date_text.h"

#include <algorithm>
#include <array>
#include <span>
#include <string>
#include <utility>

#include "rigfuse/base/text.h"

namespace rigfuse {
namespace {

constexpr std::array<std::string_view, 12> kMonthNames = {"january",   "february", "march",    "april",
                                                          "may",       "june",     "july",     "august",
                                                          "september", "october",  "november", "december"};
constexpr std::array<std::string_view, 7> kWeekdayNames = {"monday", "tuesday",  "wednesday", "thursday",
                                                           "friday", "saturday", "sunday"};
/// Hours ahead of UTC. CST, IST and BST each name several zones.
constexpr std::array<std::pair<std::string_view, int>, 16> kZoneHours = {{{"z", 0},
                                                                          {"utc", 0},
                                                                          {"gmt", 0},
                                                                          {"cet", 1},
                                                                          {"cest", 2},
                                                                          {"eet", 2},
                                                                          {"eest", 3},
                                                                          {"jst", 9},
                                                                          {"kst", 9},
                                                                          {"est", -5},
                                                                          {"edt", -4},
                                                                          {"cdt", -5},
                                                                          {"mst", -7},
                                                                          {"mdt", -6},
                                                                          {"pst", -8},
                                                                          {"pdt", -7}}};

bool is_ascii_letter(char c) { return (c | 0x20) >= 'a' && (c | 0x20) <= 'z'; }
bool is_beyond_ascii(char c) { return static_cast<uint8_t>(c) >= 0x80; }

/// Takes the parts of a date from the front of a text, one by one.
class DateReader {
 public:
  DateReader(std::string_view text, DayOrder order, bool has_decimal_comma)
      : size_(text.size()), rest_(text), order_(order), has_decimal_comma_(has_decimal_comma) {}

  std::optional<DateText> dated() {
    if (take_name(kWeekdayNames) > 0) take_gap();
    if (!take_day()) return {};
    take_gap();
    if (take_word("t") || take_word("at")) take_gap();
    if (!take_clock()) return {};
    if (year_ < 0) {  // As asctime has it.
      take_gap();
      year_ = take_number(4, 4);
    }
    const std::chrono::year_month_day date = std::chrono::year(year_) / month_ / day_;
    if (month_ < 1 || day_ < 1 || !date.ok() || year_ < 1900 || year_ > 2100) return {};
    found_.time.whole += std::chrono::sys_days(date).time_since_epoch();
    found_.has_date = true;
    return finished();
  }

  /// Three plain numbers could be anything, so this asks for colons, or else for two digits each and a
  /// fourth.
  std::optional<DateText> undated() {
    const std::string_view text = rest_;
    if (digits_ahead() > 2 || !take_clock()) return {};
    const bool is_clear = text.substr(0, 3).find(':') != std::string_view::npos ||
                          (text.size() > 8 && (text[2] == '-' || text[2] == '_') && text[5] == text[2] &&
                           found_.time.digits.data() == text.data() + 9);
    return is_clear ? finished() : std::nullopt;
  }

 private:
  std::optional<DateText> finished() {
    found_.length = size_ - rest_.size();
    return found_;
  }

  std::string_view take(size_t count) {
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(taken.size());
    return taken;
  }
  [[nodiscard]] size_t run_of(bool (*belongs)(char)) const {
    return std::ranges::find_if_not(rest_, belongs) - rest_.begin();
  }
  [[nodiscard]] size_t digits_ahead() const { return run_of(is_digit); }
  [[nodiscard]] std::string word_ahead() const {
    return lower_case(rest_.substr(0, run_of(is_ascii_letter)));
  }
  int take_digits(size_t count) { return static_cast<int>(parse_integer(take(count)).value_or(-1)); }
  /// -1 unless it has that many digits.
  int take_number(size_t least, size_t most) {
    const size_t count = digits_ahead();
    return count < least || count > most ? -1 : take_digits(count);
  }
  bool take_word(std::string_view word) { return word_ahead() == word && !take(word.size()).empty(); }
  /// Its number from 1, or 0. Three letters are enough.
  int take_name(std::span<const std::string_view> names) {
    const std::string word = word_ahead();
    for (size_t i = 0; word.size() >= 3 && i < names.size(); ++i) {
      if (names[i].starts_with(word) && take_word(word)) return static_cast<int>(i) + 1;
    }
    return 0;
  }
  /// Punctuation, or a character such as the Chinese one for "year".
  std::string_view take_gap() {
    constexpr size_t kLongestGap = 4;
    return take(std::min(kLongestGap, run_of([](char c) {
                           return is_beyond_ascii(c) ||
                                  std::string_view(" \t-/.:_,;|\"").find(c) != std::string_view::npos;
                         })));
  }
  static bool are_alike(std::string_view gap, std::string_view other) {
    return !gap.empty() && (gap == other || is_beyond_ascii(gap.front()));
  }

  bool take_day() {
    if (const size_t digits = digits_ahead(); digits == 8 || digits >= 14) {
      year_ = take_digits(4);
      month_ = take_digits(2);
      day_ = take_digits(2);
      return true;
    }
    if (digits_ahead() == 4) return take_year_first();
    month_ = take_name(kMonthNames);
    if (month_ > 0) take_gap();
    day_ = take_number(1, 2);
    if (day_ < 0) return false;
    for (const char* ending : {"st", "nd", "rd", "th"}) take_word(ending);
    const std::string_view gap = take_gap();
    if (month_ > 0) {
      year_ = take_number(4, 4);
      return true;
    }
    month_ = take_name(kMonthNames);
    if (month_ == 0) return take_month_and_year(gap);
    take_gap();
    year_ = digits_ahead() == 2 ? 2000 + take_digits(2) : take_number(4, 4);
    return year_ > 0;
  }

  bool take_year_first() {
    year_ = take_digits(4);
    const std::string_view gap = take_gap();
    const int named = take_name(kMonthNames);
    month_ = named > 0 ? named : take_number(1, 2);
    if (!are_alike(gap, take_gap()) && named == 0) return false;
    day_ = take_number(1, 2);
    return true;
  }

  bool take_month_and_year(std::string_view gap) {
    month_ = take_number(1, 2);
    if (gap.size() != 1 || gap.find_first_of("/-._") != 0 || take_gap() != gap) return false;
    year_ = take_number(4, 4);
    if (day_ > 12) found_.shown_order = DayOrder::day_first;
    if (month_ > 12) found_.shown_order = DayOrder::month_first;
    const DayOrder order = order_ == DayOrder::unknown ? found_.shown_order : order_;
    // Nobody puts dots after the month and then the day.
    found_.is_order_open = order == DayOrder::unknown && day_ != month_ && gap != ".";
    if (order == DayOrder::month_first) std::swap(day_, month_);
    return year_ > 0;
  }

  bool take_clock() {
    const bool is_compact = digits_ahead() >= 6;
    int hour = is_compact ? take_digits(2) : take_number(1, 2);
    const bool has_letters = !is_compact && take_word("h");
    const std::string_view gap = is_compact || has_letters ? "" : take_gap();
    const int minute = is_compact ? take_digits(2) : take_number(1, 2);
    if (!is_compact && !(has_letters ? take_word("m") : are_alike(gap, take_gap()))) return false;
    const int second = is_compact ? take_digits(2) : take_number(1, 2);
    if (has_letters) take_word("s");
    take_fraction(gap == ":" ? ":" : "-_");
    const std::string_view before = rest_;
    if (rest_.starts_with(' ') || rest_.starts_with('_')) take(1);
    if (const bool is_late = take_word("pm"); is_late || take_word("am")) {
      hour = hour > 12 ? hour : hour % 12 + (is_late ? 12 : 0);
    } else {
      rest_ = before;
    }
    if (hour < 0 || hour > 23 || minute < 0 || minute > 59 || second < 0 || second > 60) return false;
    found_.time.whole = std::chrono::seconds(3600 * hour + 60 * minute + second) - take_zone(gap == ":");
    return true;
  }

  /// `joints` may stand in for the decimal mark.
  void take_fraction(std::string_view joints) {
    if (rest_.size() > 1 && !is_digit(rest_[0]) && is_digit(rest_[1])) {
      const bool is_mark = rest_[0] == '.' || (rest_[0] == ',' && has_decimal_comma_);
      if (!is_mark && joints.find(rest_[0]) == std::string_view::npos) return;
      found_.time.is_decimal = is_mark;
      take(1);
    }
    found_.time.digits = take(digits_ahead());
  }

  /// Where dashes part the time's own numbers, one more is no minus sign.
  Stamp take_zone(bool may_be_negative) {
    std::string_view before = rest_;
    bool is_apart = rest_.starts_with(' ') && !take(1).empty();
    Stamp named{};
    for (const auto& [name, hours] : kZoneHours) {
      if (!take_word(name)) continue;
      named = std::chrono::hours(hours);
      before = rest_;
      is_apart = false;
      break;
    }
    const int sign = rest_.starts_with('+') ? 1 : (rest_.starts_with('-') && may_be_negative ? -1 : 0);
    take(1);
    const bool is_compact = digits_ahead() == 4;
    const int hours = is_compact ? take_digits(2) : take_number(1, 2);
    const bool has_minutes = is_compact || (rest_.starts_with(':') && !take(1).empty());
    const int minutes = has_minutes ? take_number(2, 2) : 0;
    // After a space, a short number is the next column.
    if (sign != 0 && hours >= 0 && hours <= 14 && minutes % 15 == 0 && (has_minutes || !is_apart) &&
        !rest_.starts_with('.'))
      return sign * std::chrono::minutes(60 * hours + minutes);
    rest_ = before;
    return named;
  }

  size_t size_;
  std::string_view rest_;
  DayOrder order_;
  bool has_decimal_comma_;
  int year_ = -1;
  int month_ = 0;
  int day_ = 0;
  DateText found_;
};

}  // namespace

Stamp SplitTime::stamp() const {
  std::string nanoseconds(digits.substr(0, 9));
  nanoseconds.resize(9, '0');
  return whole + Stamp(parse_integer(nanoseconds).value_or(0));
}

std::optional<DateText> date_at(std::string_view text, DayOrder order, bool has_decimal_comma) {
  constexpr size_t kLongestDate = 80;
  text = text.substr(0, kLongestDate);
  const std::optional<DateText> dated = DateReader(text, order, has_decimal_comma).dated();
  return dated ? dated : DateReader(text, order, has_decimal_comma).undated();
}

}  // namespace rigfuse
