#include "service/operations/files/sda.h"

#include <algorithm>
#include <utility>

#include "absl/strings/ascii.h"
#include "crypto/encoding.h"
#include "formats/crypt4gh/header.h"
#include "formats/keyfile/keyfile.h"
#include "proto/convert.h"
#include "service/operations/files/permit.h"
#include "service/operations/files/resolved_readers.h"

namespace histone::service {
namespace {

namespace crypt4gh = formats::crypt4gh;

// The standard alphabet with padding; line breaks are skipped. SDA's tests look for the words.
StatusOr<std::string> DecodeBase64(std::string text) {
  std::erase_if(text, [](char c) { return c == '\r' || c == '\n'; });
  const auto foreign = std::ranges::find_if_not(
      text, [](char c) { return absl::ascii_isalnum(c) || c == '+' || c == '/' || c == '='; });
  if (foreign == text.end() && text.size() % 4 == 0) {
    if (const auto decoded = crypto::DecodeBase64(text)) return ToString(decoded->Expose());
  }
  return Error(Reason::kBadPublicKey, "illegal base64 data at input byte {}",
               foreign - text.begin());
}

// SDA also takes the last 32 bytes of a PEM block with any label. So do we, unless it is a secret.
StatusOr<formats::Recipient> ParseSdaKey(std::string_view key, const formats::Limits& limits) {
  StatusOr<formats::Recipient> recipient = formats::ParseRecipient(AsBytes(key), limits);
  const size_t body = key.find('\n', key.find("-----BEGIN "));
  const size_t end = key.find("-----END ", body);
  if (recipient.ok() || end == std::string_view::npos || key.size() > limits.max_key_file_size ||
      key.find("PRIVATE") != std::string_view::npos) {
    return recipient;
  }
  const StatusOr<std::string> block = DecodeBase64(std::string(key.substr(body, end - body)));
  if (!block.ok() || block->size() < crypto::kKeySize) return recipient;
  return formats::ParseRecipient(AsBytes(*block).last(crypto::kKeySize), limits);
}

// SDA has one text for every header that it cannot open. The cause follows it.
Status AsNoMatchingKey(const Status& status) {
  if (absl::IsInvalidArgument(status) || HasReason(status, Reason::kNoKeyMatches) ||
      HasReason(status, Reason::kCutShort)) {
    return WithReasonName(
        absl::InvalidArgumentError(fmt::format(
            "header reencryption failed, no matching key available: {}", MessageOf(status))),
        ReasonName(status));
  }
  return status;
}

}  // namespace

StatusOr<reencrypt::ReencryptResponse> ReencryptHeader(const Context& context,
                                                       const reencrypt::ReencryptRequest& request) {
  ASSIGN_OR_RETURN(const std::string key, DecodeBase64(request.publickey()));
  if (request.oldheader().empty()) return Error(Reason::kInvalidArgument, "no header received");
  ASSIGN_OR_RETURN(const formats::Recipient recipient, ParseSdaKey(key, context.limits.files));
  const auto& new_list = request.dataeditlist();
  if (static_cast<uint64_t>(new_list.size()) > 2 * context.limits.max_ranges) {
    return LimitExceeded("the edit list", "max_ranges", context.limits.max_ranges);
  }

  v1::Readers named;
  named.add_recipients(ToString(recipient.x25519));
  ASSIGN_OR_RETURN(const ResolvedReaders readers, ResolvedReaders::Resolve(context, named));
  const Purpose purpose{.readers = &readers,
                        .extent = new_list.empty() ? Extent::kWhole : Extent::kChosenPart};
  ASSIGN_OR_RETURN(FileRequest file,
                   FileRequest::Create(context, v1::OpenOptions::default_instance(), purpose));
  StatusOr<Match> match = Match::Find(std::move(file), AsBytes(request.oldheader()));
  RETURN_IF_ERROR(
      AsNoMatchingKey(match.ok() ? match->RequireCrypt4gh("reencrypting") : match.status()));

  // Before the decision, so that a refusal's record has the ranges.
  crypt4gh::Contents edited;
  if (!new_list.empty()) {
    edited.edit_list.emplace(new_list.begin(), new_list.end());
    *context.audit.event.mutable_ranges() = proto::ToProto(edited.KeptRuns());
    context.audit.event.set_detail(
        "edit list replaced; the header opens the whole original; ranges count from the start of "
        "the body");
  }
  ASSIGN_OR_RETURN(const Permit permit, Permit::Decide(*std::move(match)));
  ASSIGN_OR_RETURN(const auto* header, crypt4gh::Header::From(permit.header(), "reencrypting"));
  crypt4gh::Contents contents = header->contents();
  if (edited.edit_list) contents.edit_list = std::move(edited.edit_list);
  ASSIGN_OR_RETURN(const Bytes sealed,
                   crypt4gh::SealHeader(contents, readers.reader_keys(), context.limits.files));
  reencrypt::ReencryptResponse response;
  response.set_header(ToString(sealed));
  return response;
}

}  // namespace histone::service
