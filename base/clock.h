#ifndef HISTONE_BASE_CLOCK_H_
#define HISTONE_BASE_CLOCK_H_

#include <chrono>
#include <stop_token>
#include <string>
#include <string_view>

#include "base/error.h"

namespace histone {

using Duration = std::chrono::microseconds;
using Time = std::chrono::sys_time<Duration>;

inline Time Now() { return std::chrono::floor<Duration>(std::chrono::system_clock::now()); }

// Returns false, at once, when `stop` is requested.
bool SleepFor(Duration length, const std::stop_token& stop);

// A whole number and a unit: 500ms, 30s, 15m, 12h, 90d. A bare 0 is taken too.
StatusOr<Duration> ParseDuration(std::string_view text);
// In the largest of those units that fits exactly.
std::string FormatDuration(Duration duration);

// RFC 3339, or a date, which means its first moment in UTC.
StatusOr<Time> ParseTime(std::string_view text);
// RFC 3339 in UTC.
std::string FormatTime(Time time);

}  // namespace histone

#endif  // HISTONE_BASE_CLOCK_H_
