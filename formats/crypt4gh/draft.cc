#include "formats/crypt4gh/draft.h"

#include <algorithm>
#include <utility>

#include "base/text.h"
#include "crypto/chacha20_poly1305.h"
#include "crypto/nacl.h"
#include "formats/crypt4gh/draft_body.h"
#include "formats/crypt4gh/packets.h"

namespace histone::formats::crypt4gh::draft {
namespace {

using crypto::PublicKey;
using crypto::Secret;

// After the preamble: the header method, the writer's key and the sealed payload.
constexpr size_t kWriterOffset = kPreambleSize + sizeof(uint32_t);
constexpr size_t kBoxOffset = kWriterOffset + crypto::kKeySize;
constexpr uint32_t kLengthWithChecksum = 104;
constexpr uint32_t kLengthWithout = 100;

enum class Derivation : uint8_t { kHsalsa, kBare, kBlake2b };

struct Layout {
  std::string_view name;
  uint32_t length;
  Derivation derivation;
};

// The first with a name is the one written. The second is draft 0.4 as its text has it; its
// implementation did the first.
constexpr std::array<Layout, 5> kLayouts = {{
    {kName, kLengthWithChecksum, Derivation::kHsalsa},
    {kName, kLengthWithChecksum, Derivation::kBare},
    {"crypt4gh-draft-hsalsa", kLengthWithout, Derivation::kHsalsa},
    {"crypt4gh-draft-x25519", kLengthWithout, Derivation::kBare},
    {"crypt4gh-draft-blake2b", kLengthWithout, Derivation::kBlake2b},
}};

// `own` is the reader's or the writer's key pair. Nothing if the other side's key has low order.
std::optional<Secret> HeaderKey(const Layout& layout, const crypto::X25519Key& own,
                                const PublicKey& reader, const PublicKey& writer) {
  const PublicKey& peer = own.public_key() == reader ? writer : reader;
  if (layout.derivation == Derivation::kHsalsa) return crypto::nacl::BoxKey(own, peer);
  std::optional<Secret> shared = own.Agree(peer);
  if (!shared || layout.derivation == Derivation::kBare) return shared;
  return PacketKey(*shared, reader, writer);
}

uint32_t Uint32At(ByteView start, size_t offset) {
  return ByteCursor(start.subspan(offset)).TakeLittleEndian<uint32_t>();
}

class Header final : public OpenedHeader {
 public:
  explicit Header(ByteView header) : OpenedHeader({.header = ToBytes(header)}) {}

  StatusOr<std::optional<KeyMatch>> TryKey(const SecretKey& key) {
    const ByteView header = facts_.header;
    const auto writer = ToArray<crypto::kKeySize>(header.subspan(kWriterOffset));
    for (const Layout& layout : kLayouts) {
      if (kPreambleSize + layout.length != header.size()) continue;
      const auto header_key = HeaderKey(layout, key.x25519(), key.x25519().public_key(), writer);
      if (!header_key) return std::nullopt;
      const auto payload = crypto::OpenSecret(*header_key, {}, header.subspan(kBoxOffset));
      if (!payload) continue;
      RETURN_IF_ERROR(ParsePayload(layout, *payload));
      reader_ = key.recipient();
      facts_.writers = {writer};
      return KeyMatch{.has_trailer = trailer_.size > 0};
    }
    return std::nullopt;
  }

  StatusOr<std::unique_ptr<Decryptor>> ReadBody(const BodyOptions& options,
                                                Sink& out) const override {
    return NewBodyDecryptor(contents_, trailer_, options, out);
  }

  StatusOr<PlannedRead> PlanRead(const BodyOptions& options, uint64_t body_size,
                                 Sink& out) const override {
    return PlanBodyRead(contents_, trailer_, options, body_size, out);
  }

  // Upgrades to version 1, whose edit list hides the trailer.
  StatusOr<Rewrapped> Rewrap(const RewrapOptions& options) const override {
    Rewrapped rewrapped;
    Contents contents = contents_;
    if (trailer_.hash) {
      if (!options.body_size) {
        return Error(Reason::kUnsupported,
                     "this draft header can only be upgraded with its body's size at hand; use "
                     "`histone rewrap` on the whole file");
      }
      ASSIGN_OR_RETURN(const uint64_t size, ContentSize(trailer_, *options.body_size));
      // Some readers refuse an empty keep.
      contents.edit_list = size > 0 ? EditList{0, size} : EditList{trailer_.size};
      rewrapped.warnings.emplace_back(
          "the file is now Crypt4GH version 1, whose readers do not check the draft's checksum");
    }
    std::vector<Recipient> recipients = options.reader_keys.recipients;
    if (options.keep == RewrapOptions::Keep::kAll &&
        std::ranges::count(recipients, reader_.x25519, &Recipient::x25519) == 0) {
      recipients.push_back(reader_);
    }
    ASSIGN_OR_RETURN(rewrapped.header,
                     SealHeader(contents, recipients,
                                Agreements::Make(crypto::X25519Key::Generate(), recipients), {},
                                options.limits));
    return rewrapped;
  }

 private:
  Status ParsePayload(const Layout& layout, const Secret& payload) {
    ByteCursor fields(payload.Expose());
    const uint32_t checksum =
        layout.length == kLengthWithChecksum ? fields.TakeLittleEndian<uint32_t>() : 0;
    const auto method = fields.TakeLittleEndian<uint32_t>();
    if (checksum >= kTrailers.size() || method != 0) {
      return Error(
          Reason::kUnsupported,
          "the draft header names checksum {} and data method {}; the draft has checksums 0 "
          "to 2 and method 0",
          checksum, method);
    }
    trailer_ = kTrailers[checksum];
    contents_.keys = {{Secret(fields.rest())}};
    facts_.format = layout.name;
    facts_.packet_count = facts_.opened_packet_count = 1;
    facts_.data_keys = {contents_.keys.front().key};
    facts_.trailer_size = trailer_.size;
    facts_.proves_completeness = trailer_.size > 0;
    return OkStatus();
  }

  Contents contents_;
  Trailer trailer_;
  Recipient reader_;
};

}  // namespace

bool HasName(std::string_view name) {
  return std::ranges::count(kLayouts, name, &Layout::name) > 0;
}

// In version 1 the last of these is a packet's length, which is never 0.
bool Recognizes(ByteView start) {
  return start.size() >= kBytesToRecognize && Uint32At(start, kMagic.size()) == kVersion &&
         std::ranges::count(kLayouts, Uint32At(start, kPreambleSize - 4), &Layout::length) > 0 &&
         Uint32At(start, kPreambleSize) == 0;
}

size_t HeaderSize(ByteView start) { return kPreambleSize + Uint32At(start, kPreambleSize - 4); }

StatusOr<std::unique_ptr<OpenedHeader>> OpenHeader(ByteView header, KeySource& keys) {
  auto opened = std::make_unique<Header>(header);
  RETURN_IF_ERROR(keys.Find({.agreements_per_key = 3},
                            [&](const SecretKey& key) { return opened->TryKey(key); }));
  return opened;
}

StatusOr<NewFile> StartFile(const WriteOptions& options, const Secret& data_key) {
  if (options.reader_keys.recipients.size() != 1) {
    return Error(Reason::kInvalidArgument,
                 "a Crypt4GH draft file has exactly one reader; use --format crypt4gh for several");
  }
  const Layout& layout = *std::ranges::find(kLayouts, options.format, &Layout::name);
  std::string_view checksum = options.checksum;
  if (checksum.empty()) checksum = layout.length == kLengthWithChecksum ? "sha256" : "none";
  const auto* const trailer = std::ranges::find(kTrailers, checksum, &Trailer::name);
  if (trailer == kTrailers.end()) {
    return Error(Reason::kInvalidArgument, "there is no checksum {}; use sha256, md5 or none",
                 Quoted(checksum));
  }
  const auto code = LittleEndian(static_cast<uint32_t>(trailer - kTrailers.begin()));
  const auto zero = LittleEndian(uint32_t{0});
  const Secret payload =
      Secret::Join({layout.length == kLengthWithChecksum ? ByteView(code) : ByteView(), zero,
                    data_key.Expose()});
  const PublicKey& reader = options.reader_keys.recipients.front().x25519;
  const auto writer = crypto::X25519Key::Generate();
  const Secret key = HeaderKey(layout, writer, reader, writer.public_key()).value();
  Bytes header = ToBytes(AsBytes(kMagic));
  Append(header, LittleEndian(kVersion));
  Append(header, LittleEndian(layout.length));
  Append(header, zero);
  Append(header, writer.public_key());
  Append(header, crypto::SealSecret(key, {}, payload));
  return NewFile{std::move(header), trailer->hash};
}

}  // namespace histone::formats::crypt4gh::draft
