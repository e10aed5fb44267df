#ifndef HISTONE_TESTS_ACCESS_RULES_H_
#define HISTONE_TESTS_ACCESS_RULES_H_

#include <optional>
#include <string_view>

#include "service/access/decision.h"

namespace histone::service::search {

// The server's own, unless a part is replaced.
struct Rule {
  decltype(&Decide) decide = Decide;
  decltype(&DecideAddition) decide_addition = DecideAddition;
};

// `current` is the server's. The others have holes, and are kept to show that the search finds
// them.
std::optional<Rule> RuleNamed(std::string_view name);

}  // namespace histone::service::search

#endif  // HISTONE_TESTS_ACCESS_RULES_H_
