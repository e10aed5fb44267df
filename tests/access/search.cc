// Searches for ways past the access rule, and prints what it finds as JSON Lines. It is run by
// tests/e2e/test_access_search.py, which takes the ROWs from the security page.
//
//   access_search PLAN walk RULE EVERY ROW...    all series, for one caller in EVERY
//   access_search PLAN first RULE COUNT ROW...   the same, until COUNT leaks are found
//   access_search PLAN sample SEED COUNT         random series, with the rule's answers
//
// PLAN is `keys` or `datasets`. rules.cc has the RULEs, and page.h says how a ROW is written.

#include <algorithm>
#include <limits>
#include <random>
#include <set>
#include <tuple>

#include "tests/access/page.h"
#include "tests/access/series.h"
#include "tests/access/world.h"

namespace histone::service::search {
namespace {

constexpr size_t kMostCalls = 4;

Position StartOf(const Contents& setup) {
  return {setup, {.is_crypt4gh = !setup.IsSymmetric(kArchive)}};
}

// Without a role that opens the file, no series has a first call that does.
bool MayBegin(const Rights& rights, const Contents& setup) {
  if (!setup.has_datasets) return rights.On(kKeyNames[kArchive], may::kInspect);
  // Nothing else tells a setup with a visa from its twin without one.
  if (setup.visa && !rights.Anywhere(may::kGrantFromPassport)) return false;
  return rights.On(kKeyNames[kArchive], may::kInspect) || rights.OnSomeDataset(may::kInspect);
}

// Walks the series of one caller. Series that lead to the same position have the same future, so
// each position is looked at once, whichever setup it is reached from.
class Walk {
 public:
  Walk(World& world, const Rights& rights) : world_(world), rights_(rights) {}

  // A shortest series that gives the caller content; empty if there is none.
  std::vector<Step> FindLeak(const Contents& setup) {
    std::vector<Step> steps;
    for (size_t length = 1; length <= kMostCalls; ++length) {
      if (Leaks(StartOf(setup), length, steps)) break;
    }
    std::ranges::reverse(steps);
    return steps;
  }

 private:
  struct Node {
    // No series of this many calls leaks from here.
    size_t safe_for = 0;
    std::optional<std::map<Position, Call>> next;
  };

  bool IsAllowed(const Position& position, const Call& call) {
    return world_.Permit(rights_, position, call).ok();
  }

  // With datasets there are too many calls to try each under every set of grants. So one is left
  // out if it lacks a role, or meets an erasure, even when everything is granted to everyone.
  const std::vector<Call>& WorthTrying(Position position) {
    if (!position.contents.has_datasets) return world_.CallsOnFileAt(position);
    position.contents.grants = ~uint64_t{0};
    position.contents.visa.reset();
    const auto [entry, is_new] = worth_trying_.try_emplace(position);
    if (!is_new) return entry->second;
    for (const Call& call : world_.CallsOnFileAt(position)) {
      if (!HasRolesFor(rights_, call)) continue;
      const Status answer = world_.Permit(rights_, position, call);
      if (answer.ok() || HasReason(answer, Reason::kNoGrant)) entry->second.push_back(call);
    }
    return entry->second;
  }

  std::map<Position, Call> NextFrom(const Position& position) {
    std::map<Position, Call> next;
    const auto consider = [&](const std::vector<Call>& calls) {
      for (const Call& call : calls) {
        if (Reveals(position, call)) continue;
        const Position after = After(position, call);
        if (after != position && !next.contains(after) && IsAllowed(position, call))
          next.emplace(after, call);
      }
    };
    const std::vector<Call>& on_file = WorthTrying(position);
    std::vector<Call> changes = Changes(position.contents);
    // A grant can wait until there is a call for it to help.
    if (on_file.empty()) std::erase_if(changes, [](const Call& each) { return each.to_public; });
    consider(on_file);
    consider(changes);
    return next;
  }

  bool Leaks(const Position& position, size_t length, std::vector<Step>& steps) {
    Node& node = nodes_[position];
    if (node.safe_for >= length) return false;
    if (node.safe_for == 0) {
      for (const Call& call : WorthTrying(position)) {
        if (!Reveals(position, call) || !IsAllowed(position, call)) continue;
        steps.push_back({call});
        return true;
      }
      node.safe_for = 1;
    }
    if (length == 1) return false;
    if (!node.next) node.next = NextFrom(position);
    for (const auto& [after, call] : *node.next) {
      if (!Leaks(after, length - 1, steps)) continue;
      steps.push_back({call});
      return true;
    }
    node.safe_for = std::max(node.safe_for, length);
    return false;
  }

  World& world_;
  const Rights& rights_;
  std::map<Position, Node> nodes_;
  std::map<Position, std::vector<Call>> worth_trying_;
};

// Prints each leak to a caller whom the page does not name, and for each row one leak to a caller
// whom no other row names.
void WalkAll(const Plan& plan, Rule rule, const std::vector<PageRow>& rows, size_t every,
             size_t most_leaks) {
  World world(rule);
  // For each row that has no leak yet, the page without it.
  std::map<std::string, std::vector<PageRow>> unshown;
  for (const PageRow& row : rows) {
    std::erase_if(unshown[row.text] = rows,
                  [&](const PageRow& each) { return each.text == row.text; });
  }
  size_t leaks = 0;
  size_t callers = 0;
  for (size_t i = 0; i < plan.role_sets.size() && leaks < most_leaks; i += every, ++callers) {
    const Bindings& bindings = plan.role_sets[i];
    const Rights rights("caller", bindings);
    Walk walk(world, rights);
    const auto prints_leak = [&](std::string_view kind, const Contents& setup,
                                 const std::vector<PageRow>& page) {
      if (!MayBegin(rights, setup) || Page(bindings, setup, page).NamesCaller()) return false;
      const std::vector<Step> steps = walk.FindLeak(setup);
      if (!steps.empty()) PrintSeries(kind, bindings, setup, steps);
      return !steps.empty();
    };
    for (const Contents& setup : plan.setups) leaks += prints_leak("leak", setup, rows) ? 1 : 0;
    for (const Contents& setup : std::span(plan.setups).first(plan.plain_setups)) {
      if (unshown.empty() || !Page(bindings, setup, rows).NamesCaller()) continue;
      std::erase_if(unshown,
                    [&](const auto& each) { return prints_leak(each.first, setup, each.second); });
    }
  }
  fmt::print(R"({{"kind":"total","role_sets":{},"setups":{},"decisions":{}}})"
             "\n",
             callers, plan.setups.size(), world.decisions());
}

// A sample is replayed on a server, which refuses some pairs of roles.
bool CanBeBound(const Bindings& bindings) {
  return std::ranges::all_of(
      bindings, [&](const v1::RoleBinding& each) { return CheckSeparation(each, bindings).ok(); });
}

// Most random calls lack a role, so each is drawn among those that get some one answer. With
// datasets there are many more ways to use the file than to change its row, so the kind counts too.
void Sample(const Plan& plan, uint64_t seed, size_t count) {
  World world({});
  std::mt19937_64 dice(seed);
  const auto draw = [&](const auto& items) {
    return *std::next(items.begin(), static_cast<ptrdiff_t>(dice() % items.size()));
  };
  while (count > 0) {
    const Bindings bindings = draw(plan.role_sets);
    const Contents setup = draw(plan.setups);
    const Rights rights("caller", bindings);
    if (!MayBegin(rights, setup) || !CanBeBound(bindings)) continue;
    // Few callers may change a row, so those that may get turns of their own.
    constexpr std::array<Permissions, 4> kTurns = {may::kRegisterFiles, may::kRegisterFiles,
                                                   may::kEraseFiles};
    const Permissions turn = setup.has_datasets ? kTurns[count % kTurns.size()] : 0;
    if (turn != 0 && !rights.On(kKeyNames[kArchive], turn)) continue;
    std::vector<Step> steps;
    for (Position position = StartOf(setup); steps.size() < kMostCalls;) {
      std::map<std::tuple<bool, int, std::string>, std::vector<Step>> by_answer;
      for (const auto& calls : {CallsOnFile(position), Changes(position.contents)}) {
        for (const Call& call : calls) {
          const Status answer = world.Permit(rights, position, call);
          const bool is_on_row = call.kind == Call::kRegister || call.kind == Call::kMigrate ||
                                 call.kind >= Call::kGrantFromPassport;
          if (!answer.ok() && !call.takes_file() && call.kind < Call::kAdd) continue;
          by_answer[{call.takes_file(), is_on_row && answer.ok() ? call.kind : 0,
                     ReasonName(answer)}]
              .push_back({call, answer});
        }
      }
      const Step step = steps.emplace_back(draw(draw(by_answer).second));
      if (!step.answer.ok()) continue;
      if (Reveals(position, step.call)) break;
      position = After(position, step.call);
    }
    PrintSeries("sample", bindings, setup, steps);
    --count;
  }
}

bool RunSearch(const std::vector<std::string>& words) {
  if (words.size() < 4 || (words[0] != "keys" && words[0] != "datasets")) return false;
  const Plan plan = words[0] == "keys" ? PlanForKeys() : PlanForDatasets();
  const size_t number = std::stoull(words[3]);
  if (words[1] == "sample") {
    Sample(plan, std::stoull(words[2]), number);
    return true;
  }
  const std::optional<Rule> rule = RuleNamed(words[2]);
  const std::vector<PageRow> rows(words.begin() + 4, words.end());
  if (rule && words[1] == "walk") {
    WalkAll(plan, *rule, rows, number, std::numeric_limits<size_t>::max());
  } else if (rule && words[1] == "first") {
    WalkAll(plan, *rule, rows, 1, number);
  } else {
    return false;
  }
  return true;
}

}  // namespace
}  // namespace histone::service::search

int main(int argc, char** argv) {
  return histone::service::search::RunSearch({argv + 1, argv + argc}) ? 0 : 2;
}
