#include "formats/bdap/opened_header.h"

#include <algorithm>
#include <set>
#include <utility>

#include "formats/bdap/key_wrap.h"

namespace histone::formats::bdap {
namespace {

using Keep = RewrapOptions::Keep;

std::string Describe(const std::set<Fingerprint>& readers) {
  constexpr size_t kMostNamed = 10;
  std::string names;
  size_t named = 0;
  for (const Fingerprint& fingerprint : readers) {
    if (named == kMostNamed) {
      names += fmt::format(" and {} more", readers.size() - named);
      break;
    }
    names += (named++ == 0 ? "" : ", ") + ToHex(fingerprint);
  }
  return fmt::format("{} other reader{} (Ed25519 public key{} starting with {})", readers.size(),
                     readers.size() == 1 ? "" : "s", readers.size() == 1 ? "" : "s", names);
}

// The ephemeral secret key is gone, so no slot can be added, and a slot holds too little of its
// reader's key to be made again. A new header therefore serves only the keys that are at hand.
class Opened final : public OpenedHeader {
 public:
  Opened(HeaderFacts facts, const Recipient& opener)
      : OpenedHeader(std::move(facts)), opener_(opener) {}

  StatusOr<Rewrapped> Rewrap(const RewrapOptions& options) const override {
    const ReaderKeys& reader_keys = options.reader_keys;
    if (reader_keys.sender || !reader_keys.symmetric.empty()) {
      return Error(Reason::kInvalidArgument,
                   "a BDAP header has neither a sender nor symmetric keys; name only Ed25519 "
                   "readers, or use `histone convert`");
    }
    std::vector<Recipient> readers = reader_keys.recipients;
    if (options.keep == Keep::kAll && std::ranges::count(readers, opener_) == 0) {
      readers.insert(readers.begin(), opener_);
    }
    Rewrapped rewrapped;
    ASSIGN_OR_RETURN(rewrapped.header, SealHeader(facts_.data_keys[0], readers, options.limits));

    const std::set<Fingerprint> lost = OthersMissingFrom(readers);
    if (lost.empty()) return rewrapped;
    if (options.keep != Keep::kNone) {
      return Error(Reason::kInvalidArgument,
                   "a BDAP header has to be rebuilt, and {} would be lost; name them again as "
                   "recipients, or use `histone rewrap` to keep only those that you name",
                   Describe(lost));
    }
    rewrapped.warnings.push_back(fmt::format("the new header leaves out {}", Describe(lost)));
    return rewrapped;
  }

 private:
  std::set<Fingerprint> OthersMissingFrom(std::vector<Recipient> readers) const {
    const Header header(facts_.header);
    std::set<Fingerprint> missing;
    for (const Slot& slot : header.slots()) missing.insert(slot.fingerprint);
    readers.push_back(opener_);
    for (const Recipient& reader : readers) {
      if (reader.ed25519) missing.erase(FingerprintOf(*reader.ed25519));
    }
    return missing;
  }

  const Recipient opener_;
};

}  // namespace

StatusOr<std::unique_ptr<OpenedHeader>> OpenWith(ByteView bytes, const Header& header,
                                                 KeySource& keys, SecretChooser choose) {
  std::unique_ptr<OpenedHeader> opened;
  const Status found =
      keys.Find(header.Query(), [&](const SecretKey& key) -> StatusOr<std::optional<KeyMatch>> {
        ASSIGN_OR_RETURN(const std::optional<crypto::Secret> secret, choose(key));
        if (!secret) return std::nullopt;
        opened = std::make_unique<Opened>(HeaderFacts{.format = std::string(kName),
                                                      .header = ToBytes(bytes),
                                                      .packet_count = header.slots().size(),
                                                      .opened_packet_count = 1,
                                                      .data_keys = {*secret},
                                                      .proves_completeness = true},
                                          key.recipient());
        return KeyMatch{.content = *secret};
      });
  // The source's own message would tell a missing slot from a bad tag, by the keys that it tried.
  if (HasReason(found, Reason::kNoKeyMatches)) return Undecryptable();
  RETURN_IF_ERROR(found);
  return opened;
}

StatusOr<std::unique_ptr<OpenedHeader>> OpenWithoutBody(ByteView bytes, KeySource& keys,
                                                        const OpenOptions& /*options*/) {
  const Header header(bytes);
  return OpenWith(
      bytes, header, keys, [&](const SecretKey& key) -> StatusOr<std::optional<crypto::Secret>> {
        std::vector<crypto::Secret> secrets = Unwrap(header, key, 2);
        if (secrets.empty()) return std::nullopt;
        if (secrets.size() == 1) return std::move(secrets[0]);
        return Error(Reason::kUnsupported,
                     "several different slots of this BDAP header have the key's fingerprint, and "
                     "only the body shows which is right; use `histone convert`");
      });
}

}  // namespace histone::formats::bdap
