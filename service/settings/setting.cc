#include "service/settings/setting.h"

namespace histone::service::into {

Setting::Apply Switch(bool& target) { return OneOf(target, {{"true", true}, {"false", false}}); }

Setting::Apply Number(uint64_t& target, uint64_t most) {
  return [&target, most](const std::string& value) {
    const uint64_t count = ParseSize(value).value_or(0);
    if (count == 0 || count > most) {
      return Error(Reason::kInvalidArgument,
                   "{} is not a whole number from 1 to {} (KiB, MiB or GiB may follow)",
                   Quoted(value), most);
    }
    target = count;
    return OkStatus();
  };
}

Setting::Apply Length(Duration& target, Duration least, Duration most) {
  return [&target, least, most](const std::string& value) -> Status {
    ASSIGN_OR_RETURN(target, ParseDuration(value));
    if (target > most)
      return Error(Reason::kInvalidArgument, "it must be at most {}", FormatDuration(most));
    if (target >= least) return OkStatus();
    return Error(Reason::kInvalidArgument, "it must be at least {}", FormatDuration(least));
  };
}

}  // namespace histone::service::into
