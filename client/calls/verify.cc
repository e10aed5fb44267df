#include "histone/verify.h"

#include "client/calls/transfer.h"

namespace histone::client {
namespace {

// In the order of Digest.
constexpr std::array kDigestMessages = {v1::DIGEST_FILE_SHA256, v1::DIGEST_BODY_SHA256,
                                        v1::DIGEST_PLAINTEXT_SHA256, v1::DIGEST_PLAINTEXT_MD5,
                                        v1::DIGEST_FILE_MD5};

}  // namespace

v1::Checksums ToProto(const Checksums& checksums) {
  v1::Checksums message;
  message.set_file_sha256(ToString(checksums.file_sha256));
  message.set_body_sha256(ToString(checksums.body_sha256));
  message.set_plaintext_sha256(ToString(checksums.plaintext_sha256));
  message.set_plaintext_md5(ToString(checksums.plaintext_md5));
  message.set_file_md5(ToString(checksums.file_md5));
  return message;
}

Checksums FromProto(const v1::Checksums& checksums) {
  return {FromProto(checksums.file_sha256()), FromProto(checksums.body_sha256()),
          FromProto(checksums.plaintext_sha256()), FromProto(checksums.plaintext_md5()),
          FromProto(checksums.file_md5())};
}

StatusOr<VerifyResult> Verify(const Client& client, Input input, const VerifyOptions& options) {
  EncryptedInput file(client, input, options.open);
  Upload upload(file.operation, file.data);
  v1::VerifyOptions message;
  ASSIGN_OR_RETURN(*message.mutable_input(), options.body_out != nullptr
                                                 ? upload.DescribeAndCopy(file, *options.body_out)
                                                 : upload.Describe(file, /*only_parts=*/false));
  if (options.digests) {
    for (const Digest digest : *options.digests)
      message.add_digests(kDigestMessages.at(static_cast<size_t>(digest)));
    if (options.digests->empty()) message.add_digests(v1::DIGEST_NONE);
  }
  *message.mutable_expected() = ToProto(options.expected);
  if (options.rewrap_to) *message.mutable_rewrap_to() = ToProto(*options.rewrap_to);
  message.set_require_whole(options.require_whole);
  message.set_allow_edit_list(options.allow_edit_list);
  message.set_register_id(options.register_id);
  message.mutable_datasets()->Add(options.datasets.begin(), options.datasets.end());

  ASSIGN_OR_RETURN(const v1::VerifyResponse response,
                   RunVerify(file.operation, upload, std::move(message)));
  if (options.rewrap_to && response.rewrapped_header().empty()) return BadReply("has no header");
  return VerifyResult{.info = FromProto(response.info()),
                      .header = FromProto(response.header()),
                      .body_size = response.body_size(),
                      .plaintext_size = response.plaintext_size(),
                      .hidden_size = response.hidden_size(),
                      .checksums = FromProto(response.checksums()),
                      .rewrapped_header = FromProto(response.rewrapped_header()),
                      .rewrapped_keys = FromProto(response.rewrapped_keys()),
                      .already_registered = response.already_registered(),
                      .matched = {response.matched().begin(), response.matched().end()},
                      .content_is_encrypted = response.content_is_encrypted()};
}

}  // namespace histone::client
