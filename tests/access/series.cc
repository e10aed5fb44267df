#include "tests/access/series.h"

#include <algorithm>
#include <string>

#include "absl/strings/str_join.h"

namespace histone::service::search {
namespace {

std::string_view NameIn(const auto& names, auto value) { return names[static_cast<size_t>(value)]; }

template <typename T>
std::string_view NameIn(const auto& names, std::optional<T> value) {
  return value ? NameIn(names, *value) : "";
}

std::string JsonOf(const Step& step) {
  constexpr std::array kKinds = {"inspect",
                                 "decrypt",
                                 "read data keys",
                                 "verify",
                                 "pass on",
                                 "splice",
                                 "convert to cuttable",
                                 "convert as",
                                 "rekey",
                                 "decrypt region",
                                 "splice region",
                                 "register",
                                 "migrate",
                                 "grant",
                                 "revoke",
                                 "import",
                                 "rotate",
                                 "grant from passport",
                                 "add",
                                 "remove",
                                 "erase",
                                 "restore",
                                 "link as index",
                                 "link to index",
                                 "record damage",
                                 "record pass"};
  static_assert(kKinds.size() == Call::kRecordPass + 1);
  constexpr std::array kForms = {"", "decoy first", "decoy last", "by id"};
  const Call& call = step.call;
  return fmt::format(R"({{"call":"{}","key":"{}","to_key":"{}","to_public":"{}","sender":"{}",)"
                     R"("plants":{},"dataset":"{}","form":"{}","answer":"{}","caller":{}}})",
                     kKinds[call.kind], kKeyNames[call.key], NameIn(kKeyNames, call.to_key),
                     NameIn(kPublicNames, call.to_public), NameIn(kKeyNames, call.sender),
                     call.plants, NameIn(kDatasetNames, call.dataset), NameIn(kForms, call.form),
                     step.answer.ok() ? "OK" : ReasonName(step.answer), step.caller);
}

std::vector<std::string> GrantsOn(const Contents& setup, const auto& all, const auto& names) {
  std::vector<std::string> grants;
  for (const auto on : all) {
    for (const Public to : kGrantees) {
      if (setup.HasGrant(on, to))
        grants.push_back(fmt::format(R"(["{}","{}"])", names[on], kPublicNames[to]));
    }
  }
  return grants;
}

std::string JsonOfDatasets(const Contents& setup) {
  if (!setup.has_datasets) return "null";
  constexpr std::array kErasures = {"", "scheduled", "done"};
  constexpr std::array kLinks = {"", "link as index", "link to index"};
  std::vector<std::string> listed;
  std::vector<std::string> removed;
  for (const Dataset dataset : kDatasets) {
    if (!setup.row || !setup.row->Lists(dataset)) continue;
    listed.push_back(fmt::format(R"("{}")", kDatasetNames[dataset]));
    if (!setup.row->IsIn(dataset)) removed.push_back(listed.back());
  }
  return fmt::format(
      R"({{"has_row":{},"listed":[{}],"removed":[{}],"erasure":"{}","visa":"{}","link":"{}",)"
      R"("grants":[{}]}})",
      setup.row.has_value(), absl::StrJoin(listed, ","), absl::StrJoin(removed, ","),
      NameIn(kErasures, setup.erasure), NameIn(kDatasetNames, setup.visa),
      NameIn(kLinks, setup.row.value_or(Row()).link),
      absl::StrJoin(GrantsOn(setup, kDatasets, kDatasetNames), ","));
}

}  // namespace

void PrintSeries(std::string_view kind, const Party& party, const Contents& setup,
                 const std::vector<Step>& steps) {
  std::vector<std::string> roles;
  std::vector<std::string> keys;
  std::vector<std::string> calls(steps.size());
  for (const Bindings& bindings : party) {
    std::vector<std::string> own;
    for (const v1::RoleBinding& each : bindings)
      own.push_back(fmt::format(R"("{} {}")", each.role(), each.scope()));
    roles.push_back(fmt::format("[{}]", absl::StrJoin(own, ",")));
  }
  for (const Key key : kKeys) {
    if (setup.Has(key)) keys.push_back(fmt::format(R"("{}")", kKeyNames[key]));
  }
  std::ranges::transform(steps, calls.begin(), JsonOf);
  constexpr std::array kOrigins = {"created", "imported", "imported by another", "symmetric"};
  fmt::print(R"({{"kind":"{}","roles":[{}],"archive":"{}","keys":[{}],"grants":[{}],)"
             R"("datasets":{},"calls":[{}]}})"
             "\n",
             kind, absl::StrJoin(roles, ","), NameIn(kOrigins, setup.archive),
             absl::StrJoin(keys, ","), absl::StrJoin(GrantsOn(setup, kKeys, kKeyNames), ","),
             JsonOfDatasets(setup), absl::StrJoin(calls, ","));
}

}  // namespace histone::service::search
