#include "client/calls/registered_body.h"

#include <algorithm>
#include <array>

#include "formats/crypt4gh/body_check.h"

namespace histone::client {
namespace {

// Reads only around the segments' borders, so that the kernel can still copy the body.
Status CheckOrderInPlace(const Operation& operation, const SourceCursor& body, uint64_t size,
                         formats::crypt4gh::BodyCheck& check) {
  using formats::crypt4gh::kSealedSegmentSize;
  std::array<uint8_t, crypto::kBoxOverhead> buffer{};
  for (uint64_t next = 0; next < size + kSealedSegmentSize; next += kSealedSegmentSize) {
    const uint64_t border = std::min(next, size);
    const uint64_t begin = border - std::min<uint64_t>(border, crypto::kTagSize);
    const MutableByteView marks =
        MutableByteView(buffer).first(std::min(border + crypto::kNonceSize, size) - begin);
    RETURN_IF_ERROR(body.ReadAt(begin, marks, operation.stop()));
    check.Note(begin, marks);
  }
  return check.Finish(size);
}

}  // namespace

formats::BodyRecord RecordOf(const FileInfo& info) {
  using Kind = formats::BodyRecord::Kind;
  const RegisteredBody& body = info.registered_body;
  for (const auto& [kind, digest] : {std::pair(Kind::kOrder, &body.order_sha256),
                                     std::pair(Kind::kBodySha256, &body.body_sha256),
                                     std::pair(Kind::kContentSha256, &body.plaintext_sha256),
                                     std::pair(Kind::kContentMd5, &body.plaintext_md5)}) {
    if (!digest->empty()) return {body.size, kind, *digest, true};
  }
  return {.size = body.size, .is_registered = !info.file_id.empty()};
}

bool CopyChecksDigest(const FileInfo& info, const SourceCursor& body) {
  return RecordOf(info).digests_body() && (body.is_file() || !body.remaining());
}

Status CopyChecked(const Operation& operation, const FileInfo& info, ByteView header,
                   SourceCursor& body, Output output) {
  formats::crypt4gh::BodyCheck check(RecordOf(info));
  const std::optional<uint64_t> size = body.remaining();
  const bool checks_first =
      size && body.is_file() && check.record().kind == formats::BodyRecord::Kind::kOrder;
  if (checks_first) {
    RETURN_IF_ERROR(CheckOrderInPlace(operation, body, *size, check));
  } else if (check.record().digests_body()) {
    body.Watch(std::bind_front(&formats::crypt4gh::BodyCheck::Note, &check));
  }
  Sink& header_sink = output.header() != nullptr ? *output.header() : output.data();
  RETURN_IF_ERROR(WriteTo(header_sink, header, operation));
  const uint64_t start = body.position();
  const Status copied = body.CopyRest(output.data());
  body.Watch(nullptr);
  RETURN_IF_ERROR(copied);
  if (checks_first)
    return formats::crypt4gh::CheckBodySize(check.record(), body.position() - start);
  return check.Finish(body.position() - start);
}

}  // namespace histone::client
