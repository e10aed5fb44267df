#include "service/operations/files/verify.h"

#include <algorithm>
#include <array>
#include <utility>

#include "formats/content_watch.h"
#include "formats/crypt4gh/order_digest.h"
#include "formats/digests.h"
#include "service/operations/files/checksums.h"
#include "service/operations/files/input_file.h"
#include "service/operations/files/registration.h"
#include "service/operations/files/stream_steps.h"

namespace histone::service {
namespace {

using crypto::HashKind;
using formats::Digests;
using v1::Checksums;

Status CheckOptions(const v1::VerifyOptions& options) {
  for (const int digest : options.digests()) {
    if (digest == v1::DIGEST_UNSPECIFIED || !v1::Digest_IsValid(digest)) {
      return Error(Reason::kInvalidArgument, "this server knows no digest {}", digest);
    }
  }
  if (options.register_id().empty() && !options.datasets().empty()) {
    return Error(Reason::kInvalidArgument,
                 "only a registered file can be put in a dataset; give --register too");
  }
  return CheckLengths(options.expected());
}

bool Wants(const v1::VerifyOptions& options, v1::Digest digest) {
  const DigestKind& kind = *std::ranges::find(kDigests, digest, &DigestKind::digest);
  return (options.digests().empty() && digest != v1::DIGEST_FILE_MD5) ||
         std::ranges::count(options.digests(), digest) > 0 ||
         !(options.expected().*kind.get)().empty();
}

// The message goes into logs, so it gives neither value.
Status Compare(const Checksums& expected, const Checksums& actual) {
  for (const DigestKind& kind : kDigests) {
    const std::string& wanted = (expected.*kind.get)();
    if (wanted.empty() || wanted == (actual.*kind.get)()) continue;
    for (const DigestKind& other : kDigests) {
      if (wanted != (actual.*other.get)()) continue;
      return Error(
          Reason::kChecksumMismatch,
          "the file is authentic, but the value given as its {} is its {}; expect it as that",
          kind.name, other.name);
    }
    return Error(Reason::kChecksumMismatch,
                 "the file is authentic, but its {} is not the one expected; it may be the wrong "
                 "file, or lack whole segments{}",
                 kind.name,
                 kind.digest == v1::DIGEST_PLAINTEXT_MD5 && actual.file_md5().empty()
                     ? ", or the value may be the encrypted file's MD5, which is file_md5"
                     : "");
  }
  return OkStatus();
}

Status CheckWhole(const v1::VerifyOptions& options, const v1::VerifyResponse& found) {
  if (found.hidden_size() > 0) {
    return Error(Reason::kNotWhole,
                 "the file has {} bytes that its edit list hides and no checksum of its content "
                 "covers; ask for a file without an edit list",
                 found.hidden_size());
  }
  if (found.info().proves_completeness() || HasAny(options.expected()) ||
      std::ranges::any_of(kDigests, [&](const DigestKind& kind) {
        return std::ranges::count(found.matched(), kind.name) > 0;
      })) {
    return OkStatus();
  }
  return Error(
      Reason::kNotWhole,
      "a {} file cannot show that no whole segment was dropped or moved; give a checksum to expect",
      found.info().format());
}

// Feeds the decryptor, and hashes the same bytes as soon as it is known where the body starts.
class HashedInput final : public formats::Stream {
 public:
  HashedInput(const v1::VerifyOptions& options, ByteView header, formats::Decryptor& decryptor,
              Checksums& checksums)
      : options_(options), decryptor_(decryptor), checksums_(checksums), start_(ToBytes(header)) {}

  Status Write(ByteView bytes) override {
    RETURN_IF_ERROR(decryptor_.Write(bytes));
    if (in_body_) return WriteBody(bytes);
    Append(start_, bytes);
    return EnterBodyIfKnown();
  }

  Status Finish() override {
    RETURN_IF_ERROR(decryptor_.Finish());
    if (!in_body_) RETURN_IF_ERROR(EnterBodyIfKnown());
    if (!in_body_) return Error(Reason::kInternal, "the header's end is unknown");
    RETURN_IF_ERROR(order_.Finish());
    return body_.Finish();
  }

  uint64_t body_size() const { return body_.size(); }
  // It means something only for Crypt4GH.
  const Bytes& order_sha256() const { return order_.digest(); }

 private:
  Status WriteBody(ByteView bytes) {
    RETURN_IF_ERROR(order_.Write(bytes));
    return body_.Write(bytes);
  }

  Status EnterBodyIfKnown() {
    const std::optional<size_t> header_size = decryptor_.header_size();
    if (!header_size) return OkStatus();
    in_body_ = true;
    const Bytes start = std::exchange(start_, {});
    if (Wants(options_, v1::DIGEST_FILE_SHA256)) {
      body_.Add(HashKind::kSha256, *checksums_.mutable_file_sha256(),
                ByteView(start).first(*header_size));
    }
    if (Wants(options_, v1::DIGEST_FILE_MD5)) {
      body_.Add(HashKind::kMd5, *checksums_.mutable_file_md5(),
                ByteView(start).first(*header_size));
    }
    if (Wants(options_, v1::DIGEST_BODY_SHA256)) {
      body_.Add(HashKind::kSha256, *checksums_.mutable_body_sha256());
    }
    return WriteBody(ByteView(start).subspan(*header_size));
  }

  const v1::VerifyOptions& options_;
  formats::Decryptor& decryptor_;
  Checksums& checksums_;
  Bytes start_;
  bool in_body_ = false;
  Digests body_;
  formats::crypt4gh::StreamedOrderDigest order_;
};

v1::RegisteredFile MeasuresOf(const v1::VerifyOptions& options, const v1::VerifyResponse& found,
                              const HashedInput& input) {
  v1::RegisteredFile measures;
  measures.set_body_size(found.body_size());
  measures.set_plaintext_size(found.plaintext_size());
  *measures.mutable_checksums() = found.checksums();
  measures.set_order_sha256(ToString(input.order_sha256()));
  measures.set_verified(true);
  measures.set_checksum_compared(HasAny(options.expected()));
  return measures;
}

// Compares the file with its record, unless it is about to correct that.
Status NoteMatches(const Permit& permit, const v1::RegisteredFile& measures, bool registers,
                   v1::VerifyResponse& response) {
  const StoredFile& known = permit.known_body().file;
  if (known == nullptr || (registers && MayCorrect(measures, known->facts()))) return OkStatus();
  ASSIGN_OR_RETURN(const auto matched, MatchRegistered(known->facts(), measures));
  if (!permit.info().file_id().empty())
    *response.mutable_matched() = {matched.begin(), matched.end()};
  return OkStatus();
}

Status Register(const Context& context, Registration& registration,
                const v1::RegisteredFile& measures, v1::VerifyResponse& response) {
  registration.facts().MergeFrom(measures);
  const std::string id = registration.facts().id();
  response.mutable_info()->set_file_id(id);
  return context.CommitDecided([&](Change& change) -> Status {
    FileEdits edits(context.state.keys, change);
    ASSIGN_OR_RETURN(const StoredFile before, edits.finder().WithId(id));
    response.set_already_registered(before != nullptr);
    RETURN_IF_ERROR(std::move(registration).Apply(context, change.catalog, edits).status());
    return edits.Write();
  });
}

}  // namespace

StatusOr<v1::VerifyResponse> Verify(const Context& context, Exchange& exchange) {
  v1::VerifyRequest request;
  RETURN_IF_ERROR(ReceiveOptions(exchange, request));
  const v1::VerifyOptions& options = request.options();
  RETURN_IF_ERROR(CheckOptions(options));
  const bool registers = !options.register_id().empty();
  std::optional<ResolvedReaders> readers;
  if (options.has_rewrap_to()) {
    ASSIGN_OR_RETURN(readers, registers ? ResolveTarget(context, options.rewrap_to())
                                        : ResolvedReaders::Resolve(context, options.rewrap_to()));
  }
  const Purpose purpose{.use = may::kVerify | (registers ? may::kRegisterFiles : 0),
                        .readers = readers ? &*readers : nullptr};
  ASSIGN_OR_RETURN(FileRequest file, FileRequest::Create(context, options.input().open(), purpose));
  std::optional<Registration> registration;
  if (registers) {
    ASSIGN_OR_RETURN(registration, Registration::Create(context.rights, options.register_id(),
                                                        options.datasets(), purpose.readers));
  }
  v1::VerifyResponse response;
  Checksums& checksums = *response.mutable_checksums();
  Digests content;
  formats::ContentWatch watch(content);
  if (Wants(options, v1::DIGEST_PLAINTEXT_SHA256)) {
    content.Add(HashKind::kSha256, *checksums.mutable_plaintext_sha256());
  }
  if (Wants(options, v1::DIGEST_PLAINTEXT_MD5)) {
    content.Add(HashKind::kMd5, *checksums.mutable_plaintext_md5());
  }
  InputStream stream(
      std::move(file), options.input(), [&](const Permit& permit) -> StatusOr<formats::Sink*> {
        // Early, so that a header that cannot be registered does not cost a whole upload.
        if (registration)
          RETURN_IF_ERROR(registration->SetHeader(permit, options.allow_edit_list()));
        return &watch;
      });
  ASSIGN_OR_RETURN(formats::Decryptor* const decryptor,
                   stream.Start({.authenticate_all = true},
                                registers ? BodyChecks::kByCaller : BodyChecks::kByDecryptor));
  HashedInput input(options, stream.detached_header(), *decryptor, checksums);
  RETURN_IF_ERROR(Pump<v1::VerifyRequest>(exchange, input));
  ASSIGN_OR_RETURN(Permit permit, stream.TakePermit());
  RETURN_IF_ERROR(content.Finish());
  RETURN_IF_ERROR(Compare(options.expected(), checksums));

  *response.mutable_info() = permit.info();
  response.set_header(ToString(permit.header().facts().header));
  response.set_body_size(input.body_size());
  response.set_plaintext_size(content.size());
  response.set_content_is_encrypted(watch.looks_encrypted());
  response.set_hidden_size(decryptor->hidden_size());
  const v1::RegisteredFile measures = MeasuresOf(options, response, input);
  RETURN_IF_ERROR(NoteMatches(permit, measures, registers, response));
  if (options.require_whole()) RETURN_IF_ERROR(CheckWhole(options, response));
  if (!readers && !registration) return response;
  // The header is released or stored only now, so the caller's token and grants must still be live.
  RETURN_IF_ERROR(context.AuthorizeAgain());
  RETURN_IF_ERROR(permit.Renew());
  if (readers && registration) {
    response.set_rewrapped_header(registration->header());
  } else if (readers) {
    ASSIGN_OR_RETURN(const formats::Rewrapped rewrapped,
                     permit.Rewrap(Keep::kNone, input.body_size()));
    response.set_rewrapped_header(ToString(rewrapped.header));
  }
  if (readers) {
    for (const KeyVersion& key : readers->keys()) *response.add_rewrapped_keys() = key.Reference();
  }
  if (registration) RETURN_IF_ERROR(Register(context, *registration, measures, response));
  return response;
}

}  // namespace histone::service
