#include "formats/crypt4gh/format.h"

#include <utility>

#include "formats/crypt4gh/body_encryptor.h"
#include "formats/crypt4gh/draft.h"
#include "formats/crypt4gh/header.h"

namespace histone::formats::crypt4gh {
namespace {

class FileEncryptor final : public Encryptor {
 public:
  FileEncryptor(std::string format, Bytes header, const Contents& contents,
                std::optional<crypto::HashKind> checksum, Sink& out)
      : format_(std::move(format)),
        header_(std::move(header)),
        body_(contents.method, contents.keys.front(), out),
        hasher_(checksum) {}

  Status Write(ByteView bytes) override {
    if (hasher_) hasher_->Update(bytes);
    return body_.Write(bytes);
  }

  Status Finish() override {
    if (hasher_) RETURN_IF_ERROR(body_.Write(hasher_->Finish()));
    return body_.Finish();
  }

  const Bytes& header() const override { return header_; }
  std::string format() const override { return format_; }
  const crypto::Secret& data_key() const override { return body_.key().key; }
  BodyEncryptor* body_alone() { return hasher_ ? nullptr : &body_; }

 private:
  const std::string format_;
  const Bytes header_;
  BodyEncryptor body_;
  // For a draft's checksum.
  std::optional<crypto::Hasher> hasher_;
};

}  // namespace

bool HasName(std::string_view name) {
  return name == FormatName(DataMethod::kPlain) || name == FormatName(DataMethod::kAead) ||
         draft::HasName(name);
}

Verdict Recognizes(ByteView start, bool /*is_whole*/) {
  return kMagic.starts_with(AsText(start).substr(0, kMagic.size())) ? Verdict::kYes : Verdict::kNo;
}

StatusOr<size_t> MeasureAnyHeader(ByteView start, const Limits& limits) {
  if (draft::Recognizes(start)) return draft::HeaderSize(start);
  // A draft must not be taken for a header of 104 packets before its 20th byte has come.
  if (start.size() < draft::kBytesToRecognize) {
    constexpr Limits kNoneYet = {.max_header_size = UINT64_MAX, .max_header_packets = UINT64_MAX};
    RETURN_IF_ERROR(WalkHeader(start, kNoneYet, nullptr).status());
    return draft::kBytesToRecognize;
  }
  return WalkHeader(start, limits, nullptr);
}

StatusOr<std::unique_ptr<OpenedHeader>> OpenAnyHeader(ByteView header, KeySource& keys,
                                                      const OpenOptions& options) {
  ASSIGN_OR_RETURN(std::unique_ptr<OpenedHeader> opened,
                   draft::Recognizes(header) ? draft::OpenHeader(header, keys)
                                             : StatusOr<std::unique_ptr<OpenedHeader>>(
                                                   Header::Open(header, keys, options)));
  // Asking for method 1 by name is asking for its guarantees. A name covers those that extend it.
  if (!opened->facts().format.starts_with(options.format)) {
    return Error(Reason::kNotThisFormat, "this is a {} file, not {}; use --format crypt4gh",
                 opened->facts().format, options.format);
  }
  return opened;
}

StatusOr<std::unique_ptr<Encryptor>> NewFileEncryptor(const WriteOptions& options, Sink& out) {
  const DataMethod method =
      options.format == FormatName(DataMethod::kAead) ? DataMethod::kAead : DataMethod::kPlain;
  const Contents contents{.method = method, .keys = {DataKey::Generate(method)}};
  if (draft::HasName(options.format)) {
    ASSIGN_OR_RETURN(draft::NewFile file, draft::StartFile(options, contents.keys.front().key));
    return std::make_unique<FileEncryptor>(options.format, std::move(file.header), contents,
                                           file.checksum, out);
  }
  ASSIGN_OR_RETURN(Bytes header, SealHeader(contents, options.reader_keys, options.limits));
  return std::make_unique<FileEncryptor>(options.format, std::move(header), contents, std::nullopt,
                                         out);
}

BodyEncryptor* BodyEncryptorOf(Encryptor& encryptor) {
  auto* const ours = dynamic_cast<FileEncryptor*>(&encryptor);
  return ours != nullptr ? ours->body_alone() : nullptr;
}

}  // namespace histone::formats::crypt4gh
