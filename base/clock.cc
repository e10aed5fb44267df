#include "base/clock.h"

#include <algorithm>
#include <array>
#include <condition_variable>
#include <mutex>
#include <optional>
#include <span>

#include "absl/time/time.h"
#include "base/text.h"

namespace histone {
namespace {

struct Unit {
  std::string_view suffix;
  Duration length;
  // Other spellings, which may also end in s.
  std::array<std::string_view, 2> words;
};

// Lengths are shown in these.
constexpr std::array<Unit, 5> kUnits = {{{"d", std::chrono::days(1), {"day"}},
                                         {"h", std::chrono::hours(1), {"hour", "hr"}},
                                         {"m", std::chrono::minutes(1), {"minute", "min"}},
                                         {"s", std::chrono::seconds(1), {"second", "sec"}},
                                         {"ms", std::chrono::milliseconds(1), {"millisecond"}}}};
constexpr std::array<Unit, 2> kLongUnits = {
    {{"y", std::chrono::days(365), {"year", "yr"}}, {"w", std::chrono::days(7), {"week", "wk"}}}};

std::optional<Duration> LengthOfUnit(std::string_view spelled) {
  // Some tools take M for months.
  if (spelled == "M" || spelled.empty()) return std::nullopt;
  const std::string name = Lowered(spelled);
  const auto is_word = [&](std::string_view word) {
    return !word.empty() && (name == word || name == std::string(word) + 's');
  };
  for (const auto units : {std::span<const Unit>(kUnits), std::span<const Unit>(kLongUnits)}) {
    for (const Unit& unit : units) {
      if (name == unit.suffix || std::ranges::any_of(unit.words, is_word)) return unit.length;
    }
  }
  return std::nullopt;
}

constexpr Duration kLongestDuration = std::chrono::years(1000);

}  // namespace

bool SleepFor(Duration length, const std::stop_token& stop) {
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any().wait_for(lock, stop, length, [] { return false; });
  return !stop.stop_requested();
}

StatusOr<Duration> ParseDuration(std::string_view text) {
  if (text == "0") return Duration::zero();
  const auto [count, unit] = SplitNumber(text);
  const std::optional<Duration> length = LengthOfUnit(unit);
  if (count && length && *count <= static_cast<uint64_t>(kLongestDuration / *length)) {
    return *length * static_cast<int64_t>(*count);
  }
  return Error(Reason::kInvalidArgument,
               "{} is not a length of time; write a whole number and a unit, as in 30s, 15m, 12h, "
               "90d, 2w or 1y",
               Quoted(text));
}

std::string FormatDuration(Duration duration) {
  if (duration == Duration::zero()) return "0s";
  for (const auto& [suffix, length, words] : kUnits) {
    if (duration % length == Duration::zero()) {
      return fmt::format("{}{}", duration / length, suffix);
    }
  }
  return fmt::format("{}us", duration.count());
}

StatusOr<Time> ParseTime(std::string_view text) {
  const absl::Time latest = absl::FromCivil(absl::CivilYear(10000), absl::UTCTimeZone());
  for (const char* format : {static_cast<const char*>(absl::RFC3339_full), "%Y-%m-%d"}) {
    absl::Time time;
    if (absl::ParseTime(format, std::string(text), &time, nullptr) && time >= absl::UnixEpoch() &&
        time < latest) {
      return Time(Duration(absl::ToUnixMicros(time)));
    }
  }
  return Error(Reason::kInvalidArgument,
               "{} is not a time; write 2030-01-31, or 2030-01-31T12:00:00Z with its time zone",
               Quoted(text));
}

std::string FormatTime(Time time) {
  return absl::FormatTime("%Y-%m-%dT%H:%M:%E*SZ",
                          absl::FromUnixMicros(time.time_since_epoch().count()),
                          absl::UTCTimeZone());
}

}  // namespace histone
