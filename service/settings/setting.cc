#include "service/settings/setting.h"

#include "base/bytes.h"

namespace histone::service::into {

Setting::Apply Switch(bool& target) { return OneOf(target, {{"true", true}, {"false", false}}); }

Setting::Apply Number(uint64_t& target, uint64_t most) {
  return [&target, most](const std::string& value) {
    std::string_view digits = value;
    uint64_t unit = 1;
    for (const auto& [suffix, size] :
         std::map<std::string_view, uint64_t>{{"KiB", kKiB}, {"MiB", kMiB}, {"GiB", kGiB}}) {
      if (!digits.ends_with(suffix)) continue;
      digits = Trim(digits.substr(0, digits.size() - suffix.size()));
      unit = size;
      break;
    }
    const uint64_t count = ParseUnsigned(digits).value_or(0);
    if (count == 0 || count > most / unit) {
      return Error(Reason::kInvalidArgument,
                   "{} is not a whole number from 1 to {} (KiB, MiB or GiB may follow)",
                   Quoted(value), most);
    }
    target = count * unit;
    return OkStatus();
  };
}

Setting::Apply Length(Duration& target, Duration least) {
  return [&target, least](const std::string& value) -> Status {
    ASSIGN_OR_RETURN(target, ParseDuration(value));
    if (target >= least) return OkStatus();
    return Error(Reason::kInvalidArgument, "it must be at least {}", FormatDuration(least));
  };
}

}  // namespace histone::service::into
