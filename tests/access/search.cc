// Searches for ways past the access rule, and prints what it finds as JSON Lines. It is run by
// tests/e2e/test_access_search.py, which takes the ROWs from the security page.
//
//   access_search PLAN walk RULE EVERY ROW...    all series, for one role set in EVERY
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
bool MayBegin(std::span<const Rights> callers, const Contents& setup) {
  // Nothing else tells a setup with a visa from its twin without one.
  const auto uses_visa = [](const Rights& each) { return each.Anywhere(may::kGrantFromPassport); };
  if (setup.visa && std::ranges::none_of(callers, uses_visa)) return false;
  return std::ranges::any_of(callers, [&](const Rights& each) {
    return each.On(kKeyNames[kArchive], may::kInspect) ||
           (setup.has_datasets && each.OnSomeDataset(may::kInspect));
  });
}

// One of a party.
class Caller {
 public:
  // With `tries_all` it makes calls that it has no role for, to show that the rule asks for one.
  Caller(const Bindings& bindings, bool tries_all)
      : rights_("caller", bindings), tries_all_(tries_all) {}

  const Rights& rights() const { return rights_; }

  // There are too many calls to try each under every set of grants. So one is left out if it is
  // refused even when everything is granted to everyone. Most positions end a series, and so need
  // only the calls that reveal.
  const std::vector<const Call*>& WorthTrying(World& world, Position position, bool reveals) {
    position.contents.grants = ~uint64_t{0};
    position.contents.visa.reset();
    const auto [entry, is_new] = worth_trying_.try_emplace({position, reveals});
    if (!is_new) return entry->second;
    for (const Call& call : world.CallsOnFileAt(position)) {
      if (Reveals(position, call) != reveals || (!tries_all_ && !HasRolesFor(rights_, call)))
        continue;
      const Status answer = world.Permit(rights_, position, call);
      if (answer.ok() || HasReason(answer, Reason::kNoGrant)) entry->second.push_back(&call);
    }
    return entry->second;
  }

 private:
  const Rights rights_;
  const bool tries_all_;
  std::map<std::pair<Position, bool>, std::vector<const Call*>> worth_trying_;
};

// By their bindings. Each is in many pairs, and need find out only once what is worth trying.
using Partners = std::map<std::string, Caller>;

Caller& PartnerWith(const Bindings& bindings, Partners& partners) {
  std::string name;
  for (const v1::RoleBinding& each : bindings) name += each.role() + ' ' + each.scope() + ' ';
  return partners.try_emplace(name, bindings, /*tries_all=*/false).first->second;
}

// Walks the series of one party. Series that lead to the same position have the same future, so
// each position is looked at once, whichever setup it is reached from.
class Walk {
 public:
  Walk(World& world, std::span<Caller* const> callers) : world_(world), callers_(callers) {}

  // A shortest series that gives the party content; empty if there is none.
  std::vector<Step> FindLeak(const Contents& setup) {
    std::vector<Step> steps;
    for (size_t length = 1; length <= kMostCalls; ++length) {
      if (Leaks(StartOf(setup), length, steps)) break;
    }
    std::ranges::reverse(steps);
    return steps;
  }

 private:
  struct Move {
    Call call;
    size_t caller;
  };

  struct Node {
    // No series of this many calls leaks from here.
    size_t safe_for = 0;
    std::optional<std::map<Position, Move>> next;
  };

  bool IsAllowed(const Position& position, const Move& move) {
    return world_.Permit(callers_[move.caller]->rights(), position, move.call).ok();
  }

  std::vector<Move> WorthTrying(const Position& position, bool reveals) {
    std::vector<Move> moves;
    for (size_t i = 0; i < callers_.size(); ++i) {
      for (const Call* call : callers_[i]->WorthTrying(world_, position, reveals))
        moves.push_back({*call, i});
    }
    return moves;
  }

  std::map<Position, Move> NextFrom(const Position& position) {
    std::map<Position, Move> next;
    const auto consider = [&](const Move& move) {
      const Position after = After(position, move.call);
      if (after != position && !next.contains(after) && IsAllowed(position, move))
        next.emplace(after, move);
    };
    const std::vector<Move> on_file = WorthTrying(position, /*reveals=*/false);
    std::ranges::for_each(on_file, consider);
    const bool takes_file = !on_file.empty() || !WorthTrying(position, /*reveals=*/true).empty();
    for (const Call& change : Changes(position.contents)) {
      // A grant can wait until there is a call for it to help.
      if (!takes_file && change.to_public) continue;
      for (size_t caller = 0; caller < callers_.size(); ++caller) consider({change, caller});
    }
    return next;
  }

  bool Leaks(const Position& position, size_t length, std::vector<Step>& steps) {
    Node& node = nodes_[position];
    if (node.safe_for >= length) return false;
    if (node.safe_for == 0) {
      for (const Move& move : WorthTrying(position, /*reveals=*/true)) {
        if (!IsAllowed(position, move)) continue;
        steps.push_back({move.call, {}, move.caller});
        return true;
      }
      node.safe_for = 1;
    }
    if (length == 1) return false;
    if (!node.next) node.next = NextFrom(position);
    for (const auto& [after, move] : *node.next) {
      if (!Leaks(after, length - 1, steps)) continue;
      steps.push_back({move.call, {}, move.caller});
      return true;
    }
    node.safe_for = std::max(node.safe_for, length);
    return false;
  }

  World& world_;
  std::span<Caller* const> callers_;
  std::map<Position, Node> nodes_;
};

// For each row that has no leak yet, the page without it.
using UnshownRows = std::map<std::string, std::vector<PageRow>>;

// Prints each leak if the page does not name the party, and one for each unshown row that alone
// names it. Returns the count of the former.
size_t WalkParty(World& world, const Plan& plan, const Party& party,
                 const std::vector<PageRow>& rows, UnshownRows& unshown, Partners& partners) {
  Caller lone(party.front(), /*tries_all=*/!plan.setups.front().has_datasets);
  std::vector<Caller*> callers;
  std::vector<Rights> rights;
  Bindings all;
  for (const Bindings& bindings : party) {
    callers.push_back(party.size() == 1 ? &lone : &PartnerWith(bindings, partners));
    rights.push_back(callers.back()->rights());
    all.insert(all.end(), bindings.begin(), bindings.end());
  }
  Walk walk(world, callers);
  const auto is_named = [&](const Contents& setup, const std::vector<PageRow>& page) {
    return Page(all, party.size() > 1, setup, page).NamesCaller();
  };
  const auto prints_leak = [&](std::string_view kind, const Contents& setup,
                               const std::vector<PageRow>& page) {
    if (!MayBegin(rights, setup) || is_named(setup, page)) return false;
    const std::vector<Step> steps = walk.FindLeak(setup);
    if (!steps.empty()) PrintSeries(kind, party, setup, steps);
    return !steps.empty();
  };
  size_t leaks = 0;
  for (const Contents& setup : plan.setups) leaks += prints_leak("leak", setup, rows) ? 1 : 0;
  for (const Contents& setup : std::span(plan.setups).first(plan.plain_setups)) {
    if (unshown.empty() || !is_named(setup, rows)) continue;
    std::erase_if(unshown,
                  [&](const auto& each) { return prints_leak(each.first, setup, each.second); });
  }
  return leaks;
}

void WalkAll(const Plan& plan, Rule rule, const std::vector<PageRow>& rows, size_t every,
             size_t most_leaks) {
  World world(rule);
  UnshownRows unshown;
  for (const PageRow& row : rows) {
    std::erase_if(unshown[row.text] = rows,
                  [&](const PageRow& each) { return each.text == row.text; });
  }
  size_t leaks = 0;
  size_t parties = 0;
  Partners partners;
  for (size_t i = 0; i < plan.role_sets.size() && leaks < most_leaks; i += every) {
    for (const Party& party : PartiesOf(plan, plan.role_sets[i])) {
      leaks += WalkParty(world, plan, party, rows, unshown, partners);
      ++parties;
    }
  }
  fmt::print(R"({{"kind":"total","parties":{},"setups":{},"decisions":{}}})"
             "\n",
             parties, plan.setups.size(), world.decisions());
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
    if (!MayBegin({&rights, 1}, setup) || !CanBeBound(bindings)) continue;
    // Few callers may change a row, so those that may get turns of their own.
    constexpr std::array<Permissions, 4> kTurns = {may::kRegisterFiles, may::kRegisterFiles,
                                                   may::kEraseFiles};
    const Permissions turn = setup.has_datasets ? kTurns[count % kTurns.size()] : 0;
    // So do the few stores that have a link.
    if (turn == 0 && setup.has_datasets && count % (2 * kTurns.size()) < kTurns.size() &&
        setup.row.value_or(Row()).link == Link::kNone)
      continue;
    if (turn != 0 && !rights.On(kKeyNames[kArchive], turn)) continue;
    std::vector<Step> steps;
    for (Position position = StartOf(setup); steps.size() < kMostCalls;) {
      std::map<std::tuple<bool, int, std::string>, std::vector<Step>> by_answer;
      for (const auto& calls : {CallsOnFile(position), Changes(position.contents)}) {
        for (const Call& call : calls) {
          const Status answer = world.Permit(rights, position, call);
          const bool is_on_row = call.kind == Call::kRegister || call.kind == Call::kMigrate ||
                                 call.follows_link() || call.kind >= Call::kGrantFromPassport;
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
    PrintSeries("sample", {bindings}, setup, steps);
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
