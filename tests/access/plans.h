#ifndef HISTONE_TESTS_ACCESS_PLANS_H_
#define HISTONE_TESTS_ACCESS_PLANS_H_

#include <set>
#include <string>
#include <vector>

#include "histone/v1/access.pb.h"
#include "tests/access/model.h"

namespace histone::service::search {

using Bindings = std::vector<v1::RoleBinding>;

// One caller, or two who work together: either makes each call, and they share all that they hold.
using Party = std::vector<Bindings>;

// Where one search starts from: each caller, in each store.
struct Plan {
  // Smaller sets come first.
  std::vector<Bindings> role_sets;
  // What an administrator has set up before the caller begins.
  std::vector<Contents> setups;
  // How many of the first setups have no grants, and so show what roles give by themselves.
  size_t plain_setups = 1;
  // No caller of a pair has just one of these. With the first two alone it can make no call.
  std::set<std::string> never_alone = {"auditor", "sender"};
  // No pair has this role at all.
  std::string idle_role;
};

// One caller with all of them, and then each way to share them between two.
std::vector<Party> PartiesOf(const Plan& plan, const Bindings& bindings);

// Many kinds of key, and no registered file.
Plan PlanForKeys();
// Few keys, with registered files, datasets, Passports and erasure.
Plan PlanForDatasets();

}  // namespace histone::service::search

#endif  // HISTONE_TESTS_ACCESS_PLANS_H_
