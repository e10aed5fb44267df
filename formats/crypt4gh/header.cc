#include "formats/crypt4gh/header.h"

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "crypto/hash.h"
#include "formats/crypt4gh/body_decryptor.h"
#include "formats/damage.h"

namespace histone::formats::crypt4gh {
namespace {

using crypto::PublicKey;
using crypto::Secret;

// The payload of each packet that `reader` opens, at one key agreement for each distinct writer.
std::vector<std::optional<Secret>> OpenPackets(const std::vector<Packet>& packets,
                                               const crypto::X25519Key& reader,
                                               AgreementCache* cache = nullptr) {
  std::vector<std::optional<Secret>> payloads(packets.size());
  std::map<PublicKey, Secret> packet_keys;  // Empty for a writer of low order.
  for (size_t i = 0; i < packets.size(); ++i) {
    const std::optional<PublicKey>& writer = packets[i].writer;
    if (!writer) continue;
    const auto [entry, is_new] = packet_keys.try_emplace(*writer);
    if (is_new) {
      if (const auto shared = cache ? cache->Agree(reader, *writer) : reader.Agree(*writer)) {
        entry->second = PacketKey(*shared, reader.public_key(), *writer);
      }
    }
    if (!entry->second.empty()) payloads[i] = packets[i].Open(entry->second);
  }
  return payloads;
}

size_t CountWriters(const std::vector<Packet>& packets) {
  std::set<PublicKey> writers;
  for (const Packet& packet : packets) {
    if (packet.writer) writers.insert(*packet.writer);
  }
  return writers.size();
}

size_t CountOpenable(const std::vector<Packet>& packets) {
  return std::ranges::count_if(packets,
                               [](const Packet& packet) { return packet.writer.has_value(); });
}

// Compares hashes, so that the time taken says nothing about the keys.
std::vector<Secret> DistinctKeys(const std::vector<DataKey>& keys) {
  if (keys.size() == 1) return {keys.front().key};
  std::vector<Secret> distinct;
  std::set<crypto::Mac> seen;
  for (const DataKey& key : keys) {
    if (seen.insert(crypto::Authenticate(key.key, {AsBytes("distinct")})).second) {
      distinct.push_back(key.key);
    }
  }
  return distinct;
}

Status CheckAgreements(uint64_t count, const Limits& limits) {
  if (count <= limits.max_key_agreements) return OkStatus();
  return LimitExceeded("looking for the new readers among the header's packets",
                       "max_key_agreements", limits.max_key_agreements);
}

Status DropPacketsOf(const std::vector<std::shared_ptr<const SecretKey>>& readers,
                     const Limits& limits, std::vector<Packet>& packets) {
  RETURN_IF_ERROR(CheckAgreements(CountWriters(packets) * readers.size(), limits));
  for (const auto& reader : readers) {
    const auto opened = OpenPackets(packets, reader->x25519());
    std::vector<Packet> rest;
    for (size_t i = 0; i < packets.size(); ++i) {
      if (!opened[i]) rest.push_back(packets[i]);
    }
    packets = std::move(rest);
  }
  return OkStatus();
}

Status DropPacketsSealedBefore(const std::vector<Recipient>& recipients,
                               const Agreements& agreements, const Limits& limits,
                               std::vector<Packet>& packets) {
  const size_t candidates = std::ranges::count(packets, agreements.writer, &Packet::writer);
  RETURN_IF_ERROR(CheckAgreements(candidates * recipients.size(), limits));
  for (size_t i = 0; candidates > 0 && i < recipients.size(); ++i) {
    const Secret key = PacketKey(agreements.shared[i], recipients[i].x25519, agreements.writer);
    std::erase_if(packets, [&](const Packet& packet) {
      return packet.writer == agreements.writer && packet.Open(key).has_value();
    });
  }
  return OkStatus();
}

BodyOptions AfterHeader(BodyOptions options, const HeaderFacts& facts) {
  options.header_size = facts.header.size();
  return options;
}

std::vector<Packet> InHeaderOrder(std::vector<Packet> packets, const std::vector<Packet>& more) {
  packets.insert(packets.end(), more.begin(), more.end());
  std::ranges::sort(packets, {}, [](const Packet& packet) { return packet.bytes.data(); });
  return packets;
}

}  // namespace

std::string_view FormatName(DataMethod method) {
  return method == DataMethod::kAead ? "crypt4gh-aead" : "crypt4gh";
}

StatusOr<std::unique_ptr<Header>> Header::Open(ByteView header, KeySource& keys,
                                               const OpenOptions& options) {
  std::unique_ptr<Header> opened(new Header(header));
  HeaderFacts& facts = opened->facts_;
  RETURN_IF_ERROR(WalkHeader(facts.header, options.limits, &opened->packets_).status());

  bool other_sender = false;
  const Status found =
      keys.Find({.agreements_per_key = CountWriters(opened->packets_),
                 .packet_count = CountOpenable(opened->packets_),
                 .shows_data_keys = true},
                [&](const SecretKey& key) { return opened->TryKey(key, options, other_sender); });
  if (other_sender && !keys.HidesKeys() && HasReason(found, Reason::kNoKeyMatches)) {
    return Error(Reason::kWrongSender,
                 "the file was not written by the expected sender; `histone inspect` shows its "
                 "writer's key");
  }
  if (HasReason(found, Reason::kNoKeyMatches) && ShowsTextMode(header, 1)) {
    return Error(Reason::kNoKeyMatches, "{}. It may be that {}", MessageOf(found), kTextModeAdvice);
  }
  RETURN_IF_ERROR(found);

  const Contents& contents = opened->contents_;
  facts.format = FormatName(contents.method);
  facts.packet_count = opened->packets_.size();
  facts.data_method = static_cast<uint32_t>(contents.method);
  facts.proves_completeness = contents.method == DataMethod::kAead;
  return opened;
}

StatusOr<std::optional<KeyMatch>> Header::TryKey(const SecretKey& key, const OpenOptions& options,
                                                 bool& other_sender) {
  std::vector<std::optional<Secret>> opened =
      OpenPackets(packets_, key.x25519(), options.agreements);
  std::vector<Secret> payloads;
  std::set<PublicKey> writers;
  ours_.assign(packets_.size(), false);
  for (size_t i = 0; i < packets_.size(); ++i) {
    std::optional<Secret>& payload = opened[i];
    const std::optional<PublicKey>& writer = packets_[i].writer;
    if (!payload || !writer) continue;
    ours_[i] = true;
    if (options.sender && writer != options.sender) {
      other_sender = true;
      continue;
    }
    payloads.push_back(*std::move(payload));
    writers.insert(*writer);
  }
  if (payloads.empty()) return std::nullopt;
  ASSIGN_OR_RETURN(contents_, ParsePayloads(payloads));
  reader_ = key.x25519().public_key();
  facts_.opened_packet_count = payloads.size();
  facts_.writers.assign(writers.begin(), writers.end());
  facts_.edit_list = contents_.edit_list;
  facts_.data_keys = DistinctKeys(contents_.keys);
  const size_t count = CountOwnPackets();
  return KeyMatch{.packet_count = count,
                  .content = count < packets_.size() ? DigestOf(contents_) : Secret(),
                  .foreign_edit_list = facts_.foreign_edit_list(),
                  .data_keys = facts_.data_keys};
}

StatusOr<const Header*> Header::From(const OpenedHeader& header, std::string_view operation) {
  if (const auto* ours = dynamic_cast<const Header*>(&header)) return ours;
  return Error(Reason::kUnsupported,
               "{} needs Crypt4GH version 1, and this is a {} file; use `histone {}` first",
               operation, header.facts().format,
               header.facts().format.starts_with("crypt4gh") ? "rewrap" : "convert");
}

StatusOr<std::unique_ptr<Decryptor>> Header::ReadBody(const BodyOptions& options, Sink& out) const {
  return NewBodyDecryptor(contents_, AfterHeader(options, facts_), out);
}

StatusOr<PlannedRead> Header::PlanRead(const BodyOptions& options, uint64_t body_size,
                                       Sink& out) const {
  return PlanBodyRead(contents_, AfterHeader(options, facts_), body_size, out);
}

bool Header::OpensTheSameAs(const OpenedHeader& other) const {
  const auto* same_format = dynamic_cast<const Header*>(&other);
  return same_format != nullptr && same_format->contents_ == contents_;
}

StatusOr<Rewrapped> Header::Rewrap(const RewrapOptions& options) const {
  if (options.keep != RewrapOptions::Keep::kNone) return RewrapKeeping(options);
  ASSIGN_OR_RETURN(Bytes header, Seal(options, options.reader_keys.recipients, {}));
  return Rewrapped{.header = std::move(header), .warnings = WarningsAbout(contents_)};
}

// A batch shares one writer key, but not with an edit list: its packet could then be moved to
// another header of the batch and pass for that file's own.
StatusOr<Bytes> Header::Seal(const RewrapOptions& options, const std::vector<Recipient>& recipients,
                             const std::vector<Packet>& kept) const {
  if (!contents_.edit_list && recipients.size() == options.reader_keys.recipients.size()) {
    return SealHeader(contents_, recipients, options.reader_keys.agreements(), kept,
                      options.limits);
  }
  return SealHeader(contents_, recipients,
                    Agreements::Make(crypto::X25519Key::Generate(), recipients), kept,
                    options.limits);
}

// A reader who ends up with two edit lists must reject the file, so a new reader's earlier packets
// are dropped wherever they can be recognised: by a secret key that we hold, or by a writer key
// that is the same each time readers are added to this file.
StatusOr<Rewrapped> Header::RewrapKeeping(const RewrapOptions& options) const {
  const ReaderKeys& reader_keys = options.reader_keys;
  std::vector<Recipient> recipients = reader_keys.recipients;
  std::vector<Packet> ours;
  std::vector<Packet> others;
  for (size_t i = 0; i < packets_.size(); ++i) (ours_[i] ? ours : others).push_back(packets_[i]);
  if (options.keep == RewrapOptions::Keep::kAll) {
    std::erase_if(recipients, [&](const Recipient& added) { return added.x25519 == reader_; });
  } else {
    ours.clear();
  }
  RETURN_IF_ERROR(DropPacketsOf(reader_keys.held, options.limits, others));

  Rewrapped rewrapped{.warnings = WarningsAbout(contents_)};
  const bool has_outsiders = reader_keys.recipients.size() > reader_keys.held.size();
  if (!contents_.edit_list || !has_outsiders || options.writer_seed == nullptr) {
    ASSIGN_OR_RETURN(rewrapped.header, Seal(options, recipients, InHeaderOrder(ours, others)));
    return rewrapped;
  }

  const crypto::X25519Key writer(
      crypto::DeriveKey(*options.writer_seed, "writer", contents_.keys.front().key.Expose()));
  const Agreements agreements = Agreements::Make(writer, recipients);
  RETURN_IF_ERROR(DropPacketsSealedBefore(recipients, agreements, options.limits, others));
  if (std::ranges::count(others, agreements.writer, &Packet::writer) != std::ssize(others)) {
    rewrapped.warnings.emplace_back(
        "the file has an edit list and readers that Histone cannot identify; a new recipient who "
        "is one of them gets two edit lists and cannot read it, so use rewrap if in doubt");
  }
  ASSIGN_OR_RETURN(rewrapped.header, SealHeader(contents_, recipients, agreements,
                                                InHeaderOrder(ours, others), options.limits));
  return rewrapped;
}

}  // namespace histone::formats::crypt4gh
