#include "client/calls/messages.h"

namespace histone::client {

v1::OpenOptions ToProto(const OpenOptions& open) {
  v1::OpenOptions message;
  message.set_key(open.key);
  message.set_key_version(open.key_version);
  if (open.sender) message.set_sender(open.sender->encoded());
  message.set_format(open.format);
  message.set_file_id(open.file_id);
  return message;
}

v1::Readers ToProto(const Readers& readers) {
  v1::Readers message;
  for (const PublicKey& recipient : readers.recipients) message.add_recipients(recipient.encoded());
  for (const std::string& key : readers.keys) message.add_keys(key);
  return message;
}

proto::RangeList ToProto(const std::vector<ByteRange>& ranges) {
  proto::RangeList list;
  for (const ByteRange& range : ranges) {
    list.Add(proto::ToProto(Range{range.begin, range.end.value_or(kNoEnd)}));
  }
  return list;
}

ByteRange FromProto(const v1::ByteRange& range) {
  return {range.begin(), range.has_end() ? std::optional(range.end()) : std::nullopt};
}

KeyVersionRef FromProto(const v1::KeyVersionRef& key) {
  return {key.name(), key.version(), FromProto(key.public_key())};
}

FileInfo FromProto(const v1::FileInfo& info) {
  FileInfo plain{.format = info.format(),
                 .key = FromProto(info.key()),
                 .writer_public_keys = FromProto(info.writer_public_keys()),
                 .header_size = info.header_size(),
                 .packet_count = info.packet_count(),
                 .opened_packet_count = info.opened_packet_count(),
                 .data_method = info.data_method(),
                 .fingerprints = FromProto(info.fingerprints()),
                 .proves_completeness = info.proves_completeness(),
                 .file_id = info.file_id()};
  const v1::RegisteredBody& body = info.registered_body();
  plain.registered_body = {body.has_size() ? std::optional(body.size()) : std::nullopt,
                           FromProto(body.order_sha256()), FromProto(body.body_sha256()),
                           FromProto(body.plaintext_sha256()), FromProto(body.plaintext_md5())};
  if (info.has_content_size()) plain.content_size = info.content_size();
  if (info.has_edit_list()) {
    plain.edit_list.emplace(info.edit_list().lengths().begin(), info.edit_list().lengths().end());
  }
  return plain;
}

}  // namespace histone::client
