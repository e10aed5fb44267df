#include "service/operations/files/known_body.h"

#include <algorithm>

#include "crypto/hash.h"
#include "formats/crypt4gh/header.h"
#include "formats/crypt4gh/segments.h"

namespace histone::service {
namespace {

std::optional<uint64_t> BodySizeOf(const v1::RegisteredFile& file,
                                   const formats::HeaderFacts& facts) {
  using formats::crypt4gh::kSegmentSize;
  if (file.has_body_size()) return file.body_size();
  // Empty content is written in two ways.
  const uint64_t plain = file.plaintext_size();
  if (plain == 0 || facts.edit_list) return std::nullopt;
  const bool ends_short = plain % kSegmentSize != 0 || facts.proves_completeness;
  return SaturatingAdd(plain, (plain / kSegmentSize + (ends_short ? 1 : 0)) * crypto::kBoxOverhead);
}

formats::BodyRecord BodyRecordOf(const v1::RegisteredFile& file,
                                 const formats::HeaderFacts& facts) {
  using Kind = formats::BodyRecord::Kind;
  const v1::Checksums& sums = file.checksums();
  const std::optional<uint64_t> size = BodySizeOf(file, facts);
  for (const auto& [kind, digest] : {std::pair(Kind::kOrder, &file.order_sha256()),
                                     std::pair(Kind::kBodySha256, &sums.body_sha256()),
                                     std::pair(Kind::kContentSha256, &sums.plaintext_sha256()),
                                     std::pair(Kind::kContentMd5, &sums.plaintext_md5())}) {
    if (!digest->empty()) return {size, kind, ToBytes(AsBytes(*digest)), true};
  }
  return {.size = size, .is_registered = true};
}

}  // namespace

std::string ContentMac(const StoreKeys& keys, const formats::OpenedHeader& opened) {
  const auto* const header = dynamic_cast<const formats::crypt4gh::Header*>(&opened);
  if (header == nullptr) return {};
  return ToString(
      crypto::Authenticate(keys.file_contents, {DigestOf(header->contents()).Expose()}));
}

StatusOr<KnownBody> KnowBody(const StoreKeys& keys, FileFinder& finder,
                             const formats::OpenedHeader& opened,
                             std::span<const std::string> fingerprints) {
  const formats::HeaderFacts& facts = opened.facts();
  const bool may_be_added_to = facts.writers.size() > 1;
  if (!may_be_added_to) fingerprints = fingerprints.first(std::min<size_t>(fingerprints.size(), 1));
  if (fingerprints.size() > 1) RETURN_IF_ERROR(finder.LoadFingerprints(fingerprints));
  for (const std::string& fingerprint : fingerprints) {
    ASSIGN_OR_RETURN(StoredFile stored, finder.WithFingerprint(fingerprint));
    if (stored == nullptr) continue;
    formats::BodyRecord record = BodyRecordOf(stored->facts(), facts);
    if (stored->content() == ContentMac(keys, opened)) {
      return KnownBody{std::move(stored), std::move(record)};
    }
    if (!may_be_added_to) break;
    if (record.digests_content() && facts.edit_list) record = {record.size};
    return KnownBody{nullptr, std::move(record)};
  }
  return KnownBody();
}

v1::RegisteredBody ToProto(const formats::BodyRecord& record, bool with_content_digest) {
  using Kind = formats::BodyRecord::Kind;
  v1::RegisteredBody body;
  if (record.size) body.set_size(*record.size);
  if (record.digests_content() && !with_content_digest) return body;
  const std::string digest = ToString(record.digest);
  if (record.kind == Kind::kOrder) body.set_order_sha256(digest);
  if (record.kind == Kind::kBodySha256) body.set_body_sha256(digest);
  if (record.kind == Kind::kContentSha256) body.set_plaintext_sha256(digest);
  if (record.kind == Kind::kContentMd5) body.set_plaintext_md5(digest);
  return body;
}

Status CheckFirstSegment(const formats::OpenedHeader& opened, ByteView segment) {
  namespace crypt4gh = formats::crypt4gh;
  const auto* const header = dynamic_cast<const crypt4gh::Header*>(&opened);
  if (segment.empty() || header == nullptr) return OkStatus();
  if (segment.size() > crypt4gh::kSealedSegmentSize) {
    return Error(Reason::kInvalidArgument, "first_segment has over {} bytes; give just those",
                 crypt4gh::kSealedSegmentSize);
  }
  RETURN_IF_ERROR(crypt4gh::BodyLayout::Of(segment.size()).status());
  crypto::Secret plain(segment.size() - crypto::kBoxOverhead);
  return crypt4gh::SegmentOpener(header->contents(), opened.facts().header.size())
      .Open(0, segment, plain.ExposeForWriting());
}

}  // namespace histone::service
