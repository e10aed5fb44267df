#ifndef HISTONE_SERVICE_SETTINGS_SETTING_H_
#define HISTONE_SERVICE_SETTINGS_SETTING_H_

#include <functional>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "base/clock.h"
#include "base/error.h"
#include "base/text.h"

namespace histone::service {

// One setting. It is the flag --NAME, the variable HISTONED_NAME and the config file's key NAME.
struct Setting {
  using Apply = std::function<Status(const std::string&)>;
  enum class Kind : uint8_t { kOne, kMany, kSwitch };

  std::string group;
  std::string name;
  // What stands for the value in the help.
  std::string value_name;
  std::string help;
  // Called for each value given.
  Apply apply;
  Kind kind = Kind::kOne;
};

// Ways to read a value into a target, which must outlive the result.
namespace into {

template <typename T>
Setting::Apply Text(T& target) {
  return [&target](const std::string& value) {
    target = value;
    return OkStatus();
  };
}

template <typename T>
Setting::Apply Each(std::vector<T>& target) {
  return [&target](const std::string& value) {
    target.emplace_back(value);
    return OkStatus();
  };
}

template <typename T>
Setting::Apply OneOf(T& target, std::map<std::string, T> choices) {
  return [&target, choices = std::move(choices)](const std::string& value) {
    if (const auto found = choices.find(Lowered(value)); found != choices.end()) {
      target = found->second;
      return OkStatus();
    }
    std::string names;
    for (const auto& choice : choices) names += (names.empty() ? "" : ", ") + choice.first;
    return Error(Reason::kInvalidArgument, "{} is none of {}", Quoted(value), names);
  };
}

Setting::Apply Switch(bool& target);
Setting::Apply Number(uint64_t& target, uint64_t most);
Setting::Apply Length(Duration& target, Duration least = {}, Duration most = Duration::max());

}  // namespace into
}  // namespace histone::service

#endif  // HISTONE_SERVICE_SETTINGS_SETTING_H_
