#include "client/local/own_key.h"

#include "client/calls/looks_encrypted.h"
#include "client/local/format_io.h"
#include "formats/content_watch.h"
#include "formats/crypt4gh/draft.h"
#include "formats/framing.h"
#include "formats/registry.h"

namespace histone::client {

StatusOr<OwnKey> OwnKey::Of(const Operation& operation, const OpenOptions& open) {
  OwnKey own{operation.secret_key(), {.format = open.format, .limits = operation.limits()}};
  if (own.key == nullptr) {
    return Error(Reason::kInvalidArgument, "the client has neither a server nor a secret key");
  }
  if (!open.key.empty() || !open.file_id.empty()) {
    return Error(Reason::kInvalidArgument,
                 "stored keys and file ids are a server's; leave them out, or the secret key");
  }
  if (open.sender) own.options.sender = ToArray<crypto::kKeySize>(open.sender->x25519());
  return own;
}

FileInfo OwnKey::Describe(const formats::HeaderFacts& facts) const {
  FileInfo info{.format = facts.format,
                .header_size = facts.header.size(),
                .packet_count = static_cast<uint32_t>(facts.packet_count),
                .opened_packet_count = static_cast<uint32_t>(facts.opened_packet_count),
                .data_method = facts.data_method,
                .edit_list = facts.edit_list,
                .proves_completeness = facts.proves_completeness};
  if (key->type() != formats::KeyType::kSymmetric)
    info.key.public_key = ToBytes(key->x25519().public_key());
  for (const crypto::PublicKey& writer : facts.writers)
    info.writer_public_keys.push_back(ToBytes(writer));
  return info;
}

StatusOr<bool> NeedsReadingInOrder(const Operation& operation, SourceCursor& start) {
  namespace draft = formats::crypt4gh::draft;
  ASSIGN_OR_RETURN(const bool is_text, StartsWithTextHeader(start, operation.stop()));
  ASSIGN_OR_RETURN(const ByteView first, start.Peek(draft::kBytesToRecognize));
  return !is_text && (!formats::IsSeekableFormat(first) || draft::Recognizes(first));
}

StatusOr<DecryptResult> DecryptInOrder(Operation& operation, SourceCursor* header,
                                       SourceCursor& data, const std::optional<Ranges>& ranges,
                                       const DecryptOptions& options, Sink& content) {
  ASSIGN_OR_RETURN(const OwnKey own, OwnKey::Of(operation, options.open));
  RETURN_IF_ERROR(CheckFileLooksEncrypted(header != nullptr ? *header : data, options.open.format,
                                          operation.stop()));
  formats::OneKey keys(*own.key);
  ToClientSink sink(operation, content);
  formats::ContentWatch out(sink);
  formats::Workspace workspace = LocalWorkspace(options.spool_directory);
  DecryptResult result;
  const auto on_opened = [&](const formats::OpenedHeader& opened) -> StatusOr<formats::Sink*> {
    result.info = own.Describe(opened.facts());
    return &out;
  };
  formats::ReadOptions read{
      .keys = keys, .open = own.options, .on_opened = on_opened, .workspace = workspace};
  read.body.ranges = ranges;
  ASSIGN_OR_RETURN(const auto decryptor, formats::NewDecryptor(read));
  operation.StartProgress(data.remaining());
  const auto enough = [&] { return decryptor->satisfied(); };
  if (header != nullptr) RETURN_IF_ERROR(FeedRest(operation, *header, *decryptor, enough));
  RETURN_IF_ERROR(FeedRest(operation, data, *decryptor, enough));
  RETURN_IF_ERROR(decryptor->Finish());
  result.content_size = out.size();
  ASSIGN_OR_RETURN(result.warnings, out.ConcludeRead(ranges, decryptor->content_size()));
  return result;
}

}  // namespace histone::client
