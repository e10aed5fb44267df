#include "formats/tanker/opening.h"

#include <algorithm>
#include <utility>

#include "formats/foreign.h"

namespace histone::formats::tanker {
namespace {

// A key agreement takes about as long as authenticating 64 KiB. The cap leaves room for the few
// keys that a file points to, however large it is.
uint64_t CostOfTrial(uint64_t size, const Limits& limits) {
  return std::max<uint64_t>(1,
                            std::min<uint64_t>(size / (64 * kKiB), limits.max_key_agreements / 4));
}

}  // namespace

KeyQuery QueryFor(ByteView id) {
  KeyQuery query{.type = KeyType::kSymmetric};
  for (; !id.empty(); id = id.subspan(kIdSize)) {
    query.resource_ids.push_back(ToBytes(id.first(kIdSize)));
  }
  return query;
}

Status Opening::CheckIsTanker(ByteView id) const {
  if (!options_.open.format.empty()) return OkStatus();
  ASSIGN_OR_RETURN(const bool pointed_to, options_.keys.PointsToAny(QueryFor(id)));
  return pointed_to ? OkStatus() : UnknownFormat(start_);
}

Status Opening::CheckHasKeys() const {
  ASSIGN_OR_RETURN(const bool has_keys, options_.keys.HasAny(KeyType::kSymmetric));
  if (has_keys) return OkStatus();
  // A search with nothing to try, for the source's own account of what is missing.
  return options_.keys.Find(QueryFor({}),
                            [](const SecretKey& /*key*/) { return std::optional<KeyMatch>(); });
}

Status Opening::FindKey(ByteView id, uint64_t trial_size, Trial trial) {
  KeyQuery query = QueryFor(id);
  query.agreements_per_key = CostOfTrial(trial_size, options_.open.limits);
  query.only_pointed_to = options_.open.format.empty();

  // In a session, a key registered under the seed is the subkey itself, as a named key may be.
  const bool in_session = layout_.id == Id::kSession;
  bool tries_as_is = true;
  if (in_session) {
    ASSIGN_OR_RETURN(tries_as_is, options_.keys.PointsToAny(QueryFor(id.last(kIdSize))));
  }
  using Match = std::optional<KeyMatch>;
  const auto keep_if_right = [&](crypto::Secret key) -> StatusOr<Match> {
    ASSIGN_OR_RETURN(const bool right, trial(key));
    if (!right) return std::nullopt;
    key_ = std::move(key);
    return KeyMatch{.content = key_};
  };
  bool tried_any = false;
  Status found = options_.keys.Find(query, [&](const SecretKey& stored) -> StatusOr<Match> {
    tried_any = true;
    if (in_session) {
      ASSIGN_OR_RETURN(Match right, keep_if_right(Subkey(stored.secret(), id.last(kIdSize))));
      if (right || !tries_as_is) return right;
    }
    return keep_if_right(stored.secret());
  });
  if (!tried_any || !HasReason(found, Reason::kNoKeyMatches)) return found;

  // Only the tag can confirm a key, so the two causes look the same.
  ASSIGN_OR_RETURN(const bool pointed_to, options_.keys.PointsToAny(query));
  return pointed_to ? InContext(found, "the key is wrong, or the file is damaged or incomplete")
                    : found;
}

StatusOr<Sink*> Opening::Announce(ByteView iv_in_body) {
  return options_.on_opened(header_.emplace(
      HeaderFacts{.format = layout_.name(),
                  .header = ToBytes(prefix().first(layout_.header_size())),
                  .data_keys = {key_},
                  // Raising v4's unauthenticated chunk size hides a cut after its first chunk.
                  .proves_completeness = layout_.version != 4,
                  .nonce = layout_.NonceOf(prefix(), iv_in_body)}));
}

}  // namespace histone::formats::tanker
