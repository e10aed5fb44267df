#include "formats/saltpack/header.h"

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "crypto/nacl.h"
#include "crypto/random.h"
#include "formats/saltpack/msgpack.h"

namespace histone::formats::saltpack {
namespace {

namespace nacl = crypto::nacl;
using crypto::kKeySize;
using crypto::PublicKey;
using crypto::Secret;

// The format's name, as a MessagePack string.
constexpr std::string_view kMagic = "\xa8saltpack";
constexpr size_t kHeaderItems = 6;
constexpr size_t kKeyBoxSize = nacl::kTagSize + kKeySize;
// About this many key boxes can be tried in the time of one key agreement.
constexpr size_t kBoxesPerAgreement = 64;

// The modes, by their numbers.
constexpr uint8_t kEncrypted = 0;
constexpr std::array<std::string_view, 4> kModes = {
    "an encrypted message", "a signed message", "a detached signature", "a signcrypted message"};

nacl::Nonce TextNonce(std::string_view text) { return ToArray<sizeof(nacl::Nonce)>(AsBytes(text)); }

nacl::Nonce SenderBoxNonce() { return TextNonce("saltpack_sender_key_sbox"); }

nacl::Nonce KeyBoxNonce(Version version, uint64_t index) {
  if (version == Version::k1) return TextNonce("saltpack_payload_key_box");
  nacl::Nonce nonce{};
  Put(Put(nonce, AsBytes("saltpack_recipsb")), BigEndian(index));
  return nonce;
}

Bytes HashOfHeader(ByteView encoded) {
  crypto::Hasher hasher(crypto::HashKind::kSha512);
  hasher.Update(encoded);
  return hasher.Finish();
}

Secret EncryptedZeros(const Secret& key, const nacl::Nonce& nonce) {
  Secret box(kKeyBoxSize);
  nacl::Seal(key, nonce, std::array<uint8_t, kKeySize>{}, box.ExposeForWriting());
  return Secret(box.Expose().last(kKeySize));
}

// From the box keys that recipient `index` shares with the sender and with the ephemeral key.
Secret MacKey(const Session& session, uint64_t index, const Secret& with_sender,
              const Secret& with_ephemeral) {
  nacl::Nonce nonce = ToArray<sizeof(nacl::Nonce)>(session.header_hash);
  if (session.version == Version::k1) return EncryptedZeros(with_sender, nonce);
  Put(MutableByteView(nonce).subspan(16), BigEndian(index));
  nonce[15] &= 0xfe;
  const Secret first = EncryptedZeros(with_sender, nonce);
  nonce[15] |= 1;
  const Secret second = EncryptedZeros(with_ephemeral, nonce);
  const Secret digest = nacl::Hash(Secret::Join({first.Expose(), second.Expose()}).Expose());
  return Secret(digest.Expose().first(kKeySize));
}

void PutKeyBox(Bytes& out, const Secret& key, const nacl::Nonce& nonce, ByteView content) {
  std::array<uint8_t, kKeyBoxSize> box{};
  nacl::Seal(key, nonce, content, box);
  msgpack::PutBinary(out, box);
}

// In random order, so that a hidden recipient's place says nothing about it. An Ed25519 key and
// its X25519 form count once.
std::vector<PublicKey> ShuffledKeys(const std::vector<Recipient>& recipients) {
  std::set<PublicKey> distinct;
  for (const Recipient& recipient : recipients) distinct.insert(recipient.x25519);
  std::vector<PublicKey> keys(distinct.begin(), distinct.end());
  for (size_t left = keys.size(); left > 1; --left) {
    std::swap(keys[left - 1], keys[crypto::RandomUint64() % left]);
  }
  return keys;
}

Status CheckRecipientCount(uint64_t count, const Limits& limits) {
  if (count <= limits.max_header_packets) return OkStatus();
  return LimitExceeded(fmt::format("a saltpack header with {} recipients", count),
                       "max_header_packets", limits.max_header_packets);
}

// Its views are into the encoded header.
struct ParsedHeader {
  Version version = Version::k2;
  PublicKey ephemeral{};
  ByteView sender_box;
  std::vector<ByteView> key_boxes;
  // Places in `key_boxes`. Of a key that is named twice, the first.
  std::map<PublicKey, size_t> named;
  std::vector<size_t> hidden;
};

Status Malformed(std::string_view part) {
  return Error(Reason::kMalformed, "the saltpack header is malformed in its {}; fetch it again",
               part);
}

StatusOr<Version> ParseVersionAndMode(ByteCursor& in) {
  const auto extras = msgpack::EnterArray(in, 2);
  const auto major = msgpack::TakeUnsigned(in);
  const auto minor = msgpack::TakeUnsigned(in);
  if (!extras || !major || !minor || !msgpack::Skip(in, *extras)) return Malformed("version");
  // First, since nothing after it has a known meaning in another version.
  if (*major != 1 && *major != 2) {
    return Error(Reason::kUnsupported,
                 "this is saltpack version {}; Histone reads versions 1 and 2", *major);
  }
  const auto mode = msgpack::TakeUnsigned(in);
  if (!mode) return Malformed("mode");
  if (*mode >= kModes.size()) return OtherMode(fmt::format("a message of mode {}", *mode));
  if (*mode != kEncrypted) return OtherMode(kModes[*mode]);
  return static_cast<Version>(*major);
}

bool ParseRecipient(ByteCursor& in, ParsedHeader& header) {
  const auto extras = msgpack::EnterArray(in, 2);
  const msgpack::Head head = msgpack::TakeHead(in);
  const ByteView name = in.Take(head.body_size);
  const auto box = msgpack::TakeBinary(in, kKeyBoxSize);
  const bool has_name = head.kind == msgpack::Kind::kBinary || head.kind == msgpack::Kind::kNil;
  if (!extras || !has_name || !box || !msgpack::Skip(in, *extras)) return false;
  // A name of any other length is some application's own, and none of our keys.
  if (name.empty()) header.hidden.push_back(header.key_boxes.size());
  if (name.size() == kKeySize) {
    header.named.emplace(ToArray<kKeySize>(name), header.key_boxes.size());
  }
  header.key_boxes.push_back(*box);
  return true;
}

// Items beyond the known ones are skipped in every list, as the specification asks.
StatusOr<ParsedHeader> Parse(ByteView encoded, const Limits& limits) {
  ByteCursor in(encoded);
  ParsedHeader header;
  const auto items = msgpack::EnterArray(in, 0);
  if (!items || AsText(in.Take(kMagic.size())) != kMagic) return Malformed("format name");
  // Before the count of items, which differs between modes.
  ASSIGN_OR_RETURN(header.version, ParseVersionAndMode(in));
  if (*items < kHeaderItems) return Malformed("count of fields");

  const auto ephemeral = msgpack::TakeBinary(in, kKeySize);
  if (!ephemeral || crypto::HasLowOrder(ToArray<kKeySize>(*ephemeral))) {
    return Malformed("ephemeral key");
  }
  header.ephemeral = ToArray<kKeySize>(*ephemeral);
  const auto sender_box = msgpack::TakeBinary(in, kKeyBoxSize);
  if (!sender_box) return Malformed("sender");
  header.sender_box = *sender_box;

  const auto count = msgpack::EnterArray(in, 0);
  if (!count) return Malformed("recipients");
  RETURN_IF_ERROR(CheckRecipientCount(*count, limits));
  for (uint64_t i = 0; i < *count; ++i) {
    if (!ParseRecipient(in, header)) return Malformed("recipients");
  }
  if (!msgpack::Skip(in, *items - kHeaderItems) || !in.rest().empty()) return Malformed("end");
  return header;
}

// The place of the key box that opens, whose content goes to `payload_key`.
std::optional<size_t> OpenKeyBox(const ParsedHeader& header, const PublicKey& reader,
                                 const Secret& with_ephemeral, Secret& payload_key) {
  const auto opens = [&](size_t index) {
    return nacl::Open(with_ephemeral, KeyBoxNonce(header.version, index), header.key_boxes[index],
                      payload_key.ExposeForWriting());
  };
  const auto named = header.named.find(reader);
  if (named != header.named.end() && opens(named->second)) return named->second;
  const auto hidden = std::ranges::find_if(header.hidden, opens);
  return hidden != header.hidden.end() ? std::optional(*hidden) : std::nullopt;
}

// Completes `unsealed` if `reader` is a recipient.
StatusOr<std::optional<KeyMatch>> TryKey(const ParsedHeader& header,
                                         const crypto::X25519Key& reader,
                                         UnsealedHeader& unsealed) {
  Secret& payload_key = unsealed.session.payload_key;
  const std::optional<Secret> with_ephemeral = nacl::BoxKey(reader, header.ephemeral);
  if (!with_ephemeral) return Malformed("ephemeral key");
  const auto index = OpenKeyBox(header, reader.public_key(), *with_ephemeral, payload_key);
  if (!index) return std::nullopt;

  PublicKey sender{};
  if (!nacl::Open(payload_key, SenderBoxNonce(), header.sender_box, sender)) {
    return Error(Reason::kDamaged, "the sender in the saltpack header is damaged; fetch it again");
  }
  const bool anonymous = sender == header.ephemeral;
  const std::optional<Secret> with_sender =
      anonymous ? with_ephemeral : nacl::BoxKey(reader, sender);
  if (!with_sender) return Malformed("sender");
  unsealed.claimed_sender = anonymous ? std::nullopt : std::optional(sender);
  unsealed.index = *index;
  unsealed.mac_key = MacKey(unsealed.session, *index, *with_sender, *with_ephemeral);
  return KeyMatch{.content = payload_key};
}

}  // namespace

Status OtherMode(std::string_view what) {
  return Error(Reason::kUnsupported,
               "this is {} in the saltpack format, and Histone reads only encrypted ones; ask the "
               "sender to use saltpack's encryption mode",
               what);
}

Verdict RecognizesHeader(ByteView start, bool is_whole) {
  const Verdict too_short = is_whole ? Verdict::kNo : Verdict::kNeedMore;
  ByteCursor in(start);
  for (const msgpack::Kind kind : {msgpack::Kind::kBinary, msgpack::Kind::kArray}) {
    if (!in.ok() || in.rest().empty()) return too_short;
    if (msgpack::TakeHead(in).kind != kind) return Verdict::kNo;
  }
  const std::string_view name = AsText(in.rest()).substr(0, kMagic.size());
  if (!in.ok() || name.empty()) return too_short;
  if (!kMagic.starts_with(name)) return Verdict::kNo;
  return name == kMagic || is_whole ? Verdict::kYes : Verdict::kNeedMore;
}

StatusOr<SealedHeader> SealHeader(Version version, const WriteOptions& options) {
  const SecretKey* const sender = options.reader_keys.sender.get();
  if (sender != nullptr && sender->type() == KeyType::kSymmetric) {
    return Error(Reason::kInvalidArgument, "a sender must be an x25519 or ed25519 key");
  }
  const std::vector<PublicKey> recipients = ShuffledKeys(options.reader_keys.recipients);
  if (recipients.empty()) {
    return Error(Reason::kInvalidArgument, "a saltpack message needs at least one recipient");
  }
  RETURN_IF_ERROR(CheckRecipientCount(recipients.size(), options.limits));

  // Never ReaderKeys::agreements(): the nonces are fixed, so each message needs a key of its own.
  const auto ephemeral = crypto::X25519Key::Generate();
  SealedHeader sealed{.session = {.version = version, .payload_key = Secret::Random(kKeySize)}};
  const Secret& payload_key = sealed.session.payload_key;

  Bytes encoded;
  msgpack::PutArrayHead(encoded, kHeaderItems);
  Append(encoded, AsBytes(kMagic));
  msgpack::PutArrayHead(encoded, 2);
  // The major and minor version, then the mode. Small numbers encode as themselves.
  Append(encoded, std::array<uint8_t, 3>{static_cast<uint8_t>(version), 0, kEncrypted});
  msgpack::PutBinary(encoded, ephemeral.public_key());
  PutKeyBox(encoded, payload_key, SenderBoxNonce(),
            (sender != nullptr ? sender->x25519() : ephemeral).public_key());

  // Each recipient's box keys, with the sender and with the ephemeral key.
  std::vector<std::pair<Secret, Secret>> box_keys;
  msgpack::PutArrayHead(encoded, recipients.size());
  for (const PublicKey& recipient : recipients) {
    auto with_ephemeral = nacl::BoxKey(ephemeral, recipient);
    auto with_sender =
        sender != nullptr ? nacl::BoxKey(sender->x25519(), recipient) : with_ephemeral;
    if (!with_ephemeral || !with_sender) {
      return Error(Reason::kBadPublicKey,
                   "a recipient's key has low order, so it protects nothing");
    }
    msgpack::PutArrayHead(encoded, 2);
    if (options.hide_recipients) {
      encoded.push_back(msgpack::kNil);
    } else {
      msgpack::PutBinary(encoded, recipient);
    }
    PutKeyBox(encoded, *with_ephemeral, KeyBoxNonce(version, box_keys.size()),
              payload_key.Expose());
    box_keys.emplace_back(*std::move(with_sender), *std::move(with_ephemeral));
  }

  msgpack::PutBinary(sealed.bytes, encoded);
  if (sealed.bytes.size() > options.limits.max_header_size) {
    return LimitExceeded(fmt::format("a saltpack header of {} bytes", sealed.bytes.size()),
                         "max_header_size", options.limits.max_header_size);
  }
  sealed.session.header_hash = HashOfHeader(encoded);
  for (const auto& [with_sender, with_ephemeral] : box_keys) {
    sealed.mac_keys.push_back(
        MacKey(sealed.session, sealed.mac_keys.size(), with_sender, with_ephemeral));
  }
  return sealed;
}

StatusOr<UnsealedHeader> UnsealHeader(ByteView encoded, KeySource& keys,
                                      const OpenOptions& options) {
  ASSIGN_OR_RETURN(const ParsedHeader header, Parse(encoded, options.limits));
  if (options.format == NameOf(Version::k1) && header.version != Version::k1) {
    return Error(Reason::kNotThisFormat,
                 "this is not a saltpack-v1 file: it is version 2; use --format saltpack");
  }
  UnsealedHeader unsealed{.session = {header.version, HashOfHeader(encoded), Secret(kKeySize)},
                          .recipient_count = header.key_boxes.size()};
  KeyQuery query{.agreements_per_key = 1 + header.hidden.size() / kBoxesPerAgreement,
                 .packet_count = header.key_boxes.size(),
                 .only_pointed_to = header.hidden.empty()};
  query.points_to = [&](const Recipient& key) { return header.named.contains(key.x25519); };
  RETURN_IF_ERROR(keys.Find(
      query, [&](const SecretKey& key) { return TryKey(header, key.x25519(), unsealed); }));
  return unsealed;
}

}  // namespace histone::formats::saltpack
