#include "service/operations/files/key_choice.h"

#include <algorithm>
#include <tuple>
#include <utility>

#include "base/text.h"
#include "proto/convert.h"

namespace histone::service {

bool ComesBefore(const KeyVersion& a, const KeyVersion& b, std::string_view preferred) {
  const auto rank = [&](const KeyVersion& key) {
    return std::tuple(key.name() != preferred,
                      -proto::FromProto(key.facts().create_time()).time_since_epoch(),
                      std::string_view(key.name()), -int64_t{key.facts().version()});
  };
  return rank(a) < rank(b);
}

void SortForTies(std::vector<KeyVersion>& versions, std::string_view preferred) {
  std::ranges::sort(versions, [&](const KeyVersion& a, const KeyVersion& b) {
    return ComesBefore(a, b, preferred);
  });
}

StatusOr<Opener> Choose(std::vector<Opener> openers, std::string_view preferred,
                        absl::FunctionRef<bool(const Opener&)> is_allowed) {
  if (openers.size() == 1) return std::move(openers.front());
  std::ranges::sort(openers, [&](const Opener& a, const Opener& b) {
    return ComesBefore(a.version, b.version, preferred);
  });
  const Opener* chosen = nullptr;
  for (const Opener& opener : openers) {
    if (!opener.match.ok() || !is_allowed(opener)) continue;
    if (chosen == nullptr) chosen = &opener;
    if (opener.match->content == chosen->match->content) continue;
    const bool same_key = opener.version.name() == chosen->version.name();
    return Error(Reason::kSeveralKeysMatch,
                 "version {} of key {} and version {} of key {} both open this file, and give "
                 "different content; choose one with --key{}",
                 chosen->version.facts().version(), Quoted(chosen->version.name()),
                 opener.version.facts().version(), Quoted(opener.version.name()),
                 same_key ? " and --key-version" : "");
  }
  if (chosen != nullptr) return *chosen;
  // The call will fail, and a refusal says more than a fault in another key's packets.
  const auto usable =
      std::ranges::find_if(openers, [](const Opener& each) { return each.match.ok(); });
  return std::move(usable != openers.end() ? *usable : openers.front());
}

}  // namespace histone::service
