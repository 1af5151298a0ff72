#include "rigfuse/io/packets/nmea.h"

#include <algorithm>
#include <charconv>
#include <cmath>

#include "rigfuse/base/text.h"

namespace rigfuse {
namespace {

/// The fields of the sentence that `text` begins with, after its $. None if it is cut short or damaged.
std::vector<std::string_view> sentence_fields(std::string_view text) {
  const size_t end =
      std::ranges::find_if(text, [](char c) { return c == '*' || c == '$' || c < ' '; }) - text.begin();
  const std::string_view body = text.substr(0, end);
  if (text.substr(end).starts_with('*')) {
    unsigned stated = 256;
    std::from_chars(text.data() + end + 1, text.data() + std::min(end + 3, text.size()), stated, 16);
    for (const char c : body) stated ^= static_cast<uint8_t>(c);
    if (stated != 0) return {};
  }
  std::vector<std::string_view> fields;
  for (size_t at = 0; at <= body.size(); at += fields.back().size() + 1)
    fields.push_back(body.substr(at, body.find(',', at) - at));
  return fields;
}

int number_or_none(std::string_view digits) {
  return static_cast<int>(std::clamp<int64_t>(parse_integer(digits).value_or(-1), -1, 9999));
}

std::optional<NmeaTime> sentence_time(const std::vector<std::string_view>& fields) {
  if (fields.size() < 5 || fields[0].size() != 5 || fields[1].size() < 6) return {};
  const int hour = number_or_none(fields[1].substr(0, 2));
  const int minute = number_or_none(fields[1].substr(2, 2));
  const std::optional<Stamp> second = parse_stamp(fields[1].substr(4));
  if (hour < 0 || hour > 23 || minute < 0 || minute > 59 || !second ||
      to_seconds(std::chrono::abs(*second)) > 61)
    return {};
  const Stamp time_of_day = std::chrono::hours(hour) + std::chrono::minutes(minute) + *second;
  const auto on_day = [&](int year, int month, int day) -> std::optional<NmeaTime> {
    const std::chrono::year_month_day date = std::chrono::year(year) / month / day;
    if (!date.ok() || year < 1980 || year > 2100) return {};
    return NmeaTime{time_of_day, std::chrono::sys_days(date).time_since_epoch()};
  };
  const std::string kind = lower_case(fields[0].substr(2));
  if (kind == "gga" && fields.size() > 6 && number_or_none(fields[6]) > 0) return NmeaTime{time_of_day, {}};
  if (kind == "zda")
    return on_day(number_or_none(fields[4]), number_or_none(fields[3]), number_or_none(fields[2]));
  if (kind != "rmc" || fields.size() < 10 || lower_case(fields[2]) != "a" || fields[9].size() != 6) return {};
  const int year = number_or_none(fields[9].substr(4));
  return on_day(year + (year < 80 ? 2000 : 1900), number_or_none(fields[9].substr(2, 2)),
                number_or_none(fields[9].substr(0, 2)));
}

}  // namespace

Stamp nearest_with_phase(Stamp rough, Stamp phase, Stamp period) {
  return phase + period * std::llround(to_seconds(rough - phase) / to_seconds(period));
}

Stamp NmeaTime::utc(Stamp rough) const {
  return date ? *date + time_of_day : nearest_with_phase(rough, time_of_day, std::chrono::days(1));
}

std::vector<NmeaTime> parse_nmea(std::string_view bytes) {
  constexpr size_t kLongestSentence = 200;
  std::vector<NmeaTime> times;
  for (size_t at = bytes.find('$'); at != std::string_view::npos; at = bytes.find('$', at + 1)) {
    if (const std::optional<NmeaTime> time =
            sentence_time(sentence_fields(bytes.substr(at + 1, kLongestSentence))))
      times.push_back(*time);
  }
  return times;
}

std::vector<Stamp> nmea_log_times(std::string_view bytes, Stamp rough) {
  const std::vector<NmeaTime> sentences = parse_nmea(bytes);
  if (const auto dated =
          std::ranges::find_if(sentences, [](const NmeaTime& time) { return time.date.has_value(); });
      dated != sentences.end())
    rough = dated->utc(rough);
  std::vector<Stamp> times;
  times.reserve(sentences.size());
  for (const NmeaTime& sentence : sentences) times.push_back(rough = sentence.utc(rough));
  return times;
}

}  // namespace rigfuse
