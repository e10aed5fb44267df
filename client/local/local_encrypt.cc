#include <algorithm>
#include <map>
#include <set>

#include "client/local/format_io.h"
#include "client/local/segment_workers.h"
#include "formats/content_watch.h"
#include "formats/crypt4gh/body_encryptor.h"
#include "formats/crypt4gh/format.h"
#include "formats/detect.h"
#include "formats/digests.h"
#include "formats/keyfile/keyfile.h"
#include "formats/registry.h"
#include "histone/local.h"

namespace histone::client {
namespace {

Status FillReaderKeys(const Operation& operation, const EncryptOptions& options,
                      formats::ReaderKeys& keys) {
  ASSIGN_OR_RETURN(const formats::Format* const format,
                   formats::FormatNamed(options.format.empty() ? "crypt4gh" : options.format));
  if (!options.readers.keys.empty() || !options.sender_key.empty() || format->is_symmetric()) {
    return Error(Reason::kInvalidArgument,
                 "stored keys and Tanker need a server; to encrypt on this machine, give public "
                 "keys, as `histone key public` writes them");
  }
  if (options.readers.recipients.empty())
    return Error(Reason::kInvalidArgument, "name at least one recipient");
  std::set<Bytes> seen;
  for (const PublicKey& key : options.readers.recipients) {
    if (!seen.insert(key.x25519()).second) continue;
    ASSIGN_OR_RETURN(keys.recipients.emplace_back(),
                     formats::ParseRecipient(AsBytes(key.encoded())));
  }
  keys.sender = operation.secret_key();
  if (keys.sender == nullptr || keys.sender->type() != formats::KeyType::kSymmetric)
    return OkStatus();
  return Error(Reason::kInvalidArgument, "a symmetric key cannot be a file's sender");
}

// Sees the content and the body as they pass, in order.
class PassingFile {
 public:
  PassingFile(const Operation& operation, Sink& out) : out_(operation, out) {}

  void Start(const std::vector<Digest>& wanted, ByteView header) {
    using crypto::HashKind;
    const auto add = [&](Digest digest, formats::Digests& of, HashKind kind, ByteView prefix = {}) {
      if (std::ranges::count(wanted, digest) > 0) of.Add(kind, results_[digest], prefix);
    };
    add(Digest::kFileSha256, body_, HashKind::kSha256, header);
    add(Digest::kFileMd5, body_, HashKind::kMd5, header);
    add(Digest::kBodySha256, body_, HashKind::kSha256);
    add(Digest::kPlaintextSha256, content_, HashKind::kSha256);
    add(Digest::kPlaintextMd5, content_, HashKind::kMd5);
  }

  Status TakeContent(ByteView bytes) { return watch_.Write(bytes); }

  Status TakeBody(ByteView bytes) {
    RETURN_IF_ERROR(body_.Write(bytes));
    return out_.Write(bytes);
  }

  StatusOr<LocalEncryptResult> Finish(std::string format) {
    RETURN_IF_ERROR(content_.Finish());
    RETURN_IF_ERROR(body_.Finish());
    const auto of = [&](Digest digest) { return ToBytes(AsBytes(results_[digest])); };
    return LocalEncryptResult{
        .output = {.format = std::move(format), .content_size = watch_.size()},
        .checksums = {of(Digest::kFileSha256), of(Digest::kBodySha256),
                      of(Digest::kPlaintextSha256), of(Digest::kPlaintextMd5),
                      of(Digest::kFileMd5)},
        .warnings = watch_.warnings()};
  }

 private:
  SinkCalling out_;
  std::map<Digest, std::string> results_;
  formats::Digests content_;
  formats::Digests body_;
  formats::ContentWatch watch_{content_};
};

// Seals the full segments on all cores, and gives `rest` what follows them.
Status SealInParallel(const Operation& operation, SourceCursor& data,
                      formats::crypt4gh::BodyEncryptor& body, PassingFile& file,
                      formats::Sink& rest) {
  using formats::crypt4gh::kSegmentSize;
  SegmentFeed feed(data, kSegmentSize, {Range{}});
  const SegmentWork work{
      .converted_size = formats::crypt4gh::kSealedSegmentSize,
      .convert =
          [&](uint64_t index, ByteView plain, MutableByteView sealed) {
            body.SealApart(index, plain, sealed);
            return OkStatus();
          },
      .write = [&](uint64_t /*first*/, ByteView plain, ByteView sealed) -> Status {
        RETURN_IF_ERROR(file.TakeContent(plain));
        return file.TakeBody(sealed);
      }};
  RETURN_IF_ERROR(ConvertSegments(operation, feed, work));
  ASSIGN_OR_RETURN(const uint64_t size, feed.FindSize(operation.stop()));
  ASSIGN_OR_RETURN(const Bytes tail, feed.ReadTail(operation.stop()));
  body.SkipTo(size / kSegmentSize);
  RETURN_IF_ERROR(rest.Write(tail));
  // What was added to the file meanwhile would be left out in silence.
  if (!data.remaining()) return OkStatus();
  return data.CheckHasNotGrown();
}

}  // namespace

StatusOr<LocalEncryptResult> EncryptLocally(const Client& client, Source& content, Output output,
                                            const EncryptOptions& options,
                                            const std::vector<Digest>& digests) {
  Operation operation(client);
  formats::ReaderKeys reader_keys;
  RETURN_IF_ERROR(FillReaderKeys(operation, options, reader_keys));
  PassingFile file(operation, output.data());
  SinkCalling body(std::bind_front(&PassingFile::TakeBody, &file));
  formats::Workspace workspace = LocalWorkspace();
  ASSIGN_OR_RETURN(const auto encryptor,
                   formats::NewEncryptor({.format = options.format,
                                          .reader_keys = reader_keys,
                                          .limits = operation.limits(),
                                          .armor = options.armor,
                                          .hide_recipients = options.hide_recipients,
                                          .padding_step = options.padding_step,
                                          .chunk_size = options.chunk_size,
                                          .checksum = options.checksum,
                                          .workspace = workspace},
                                         body));
  const Bytes& header = encryptor->header();
  if (header.empty() &&
      (output.header() != nullptr || std::ranges::count(digests, Digest::kBodySha256) > 0)) {
    return Error(Reason::kUnsupported, "armor has no header apart from its body; leave one out");
  }
  file.Start(digests, header);
  RETURN_IF_ERROR(
      WriteTo(output.header() != nullptr ? *output.header() : output.data(), header, operation));

  SourceCursor data(operation, content);
  operation.StartProgress(data.remaining());
  SinkCalling in_order([&](ByteView bytes) -> Status {
    RETURN_IF_ERROR(file.TakeContent(bytes));
    return encryptor->Write(bytes);
  });
  auto* const segments = formats::crypt4gh::BodyEncryptorOf(*encryptor);
  RETURN_IF_ERROR(segments != nullptr ? SealInParallel(operation, data, *segments, file, in_order)
                                      : FeedRest(operation, data, in_order));
  RETURN_IF_ERROR(encryptor->Finish());
  return file.Finish(encryptor->format());
}

}  // namespace histone::client
