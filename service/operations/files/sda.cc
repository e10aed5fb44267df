#include "service/operations/files/sda.h"

#include <algorithm>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "formats/crypt4gh/header.h"
#include "formats/keyfile/keyfile.h"
#include "proto/convert.h"
#include "service/operations/files/key_search.h"
#include "service/operations/files/resolved_readers.h"

namespace histone::service {
namespace {

namespace crypt4gh = formats::crypt4gh;

// The standard alphabet with padding; line breaks are skipped. SDA's tests look for the words.
StatusOr<std::string> DecodeBase64(std::string text) {
  std::erase_if(text, [](char c) { return c == '\r' || c == '\n'; });
  const auto foreign = std::ranges::find_if_not(
      text, [](char c) { return absl::ascii_isalnum(c) || c == '+' || c == '/' || c == '='; });
  std::string decoded;
  if (foreign == text.end() && text.size() % 4 == 0 && absl::Base64Unescape(text, &decoded)) {
    return decoded;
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
  ASSIGN_OR_RETURN(KeySearch search,
                   KeySearch::Create(context, v1::OpenOptions::default_instance(), purpose));
  const auto opened = search.OpenUndecided(AsBytes(request.oldheader()));
  RETURN_IF_ERROR(AsNoMatchingKey(opened.status()));
  const auto header = crypt4gh::Header::From(**opened, "reencrypting");
  RETURN_IF_ERROR(AsNoMatchingKey(header.status()));

  crypt4gh::Contents contents = (*header)->contents();
  if (!new_list.empty()) {
    contents.edit_list.emplace(new_list.begin(), new_list.end());
    *context.audit.event.mutable_ranges() = proto::ToProto(contents.KeptRuns());
    context.audit.event.set_detail(
        "edit list replaced; the header opens the whole original; ranges count from the start of "
        "the body");
  }
  RETURN_IF_ERROR(search.Decide());
  ASSIGN_OR_RETURN(const Bytes sealed,
                   crypt4gh::SealHeader(contents, readers.reader_keys(), context.limits.files));
  reencrypt::ReencryptResponse response;
  response.set_header(ToString(sealed));
  return response;
}

}  // namespace histone::service
