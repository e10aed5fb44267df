#include "service/operations/files/encrypt.h"

#include <utility>

#include "formats/content_watch.h"
#include "formats/detect.h"
#include "formats/registry.h"
#include "service/operations/files/copies.h"
#include "service/operations/files/input_file.h"
#include "service/operations/files/resolved_readers.h"
#include "service/operations/files/stream_steps.h"
#include "service/operations/keys.h"

namespace histone::service {
namespace {

// Takes content, and sends the file that `output` describes to the caller.
class OutputFile final : public formats::Stream {
 public:
  // `source` is null if the caller brings the content.
  template <typename Response>
  static StatusOr<std::unique_ptr<OutputFile>> Start(const Context& context, Exchange& exchange,
                                                     const v1::Output& output,
                                                     const ResolvedReaders& readers,
                                                     const Permit* source) {
    auto file = std::make_unique<OutputFile>(context);
    ASSIGN_OR_RETURN(file->encryptor_,
                     formats::NewEncryptor({.format = output.format(),
                                            .reader_keys = readers.reader_keys(),
                                            .limits = context.limits.files,
                                            .armor = output.armor(),
                                            .hide_recipients = output.hide_recipients(),
                                            .padding_step = output.padding_step(),
                                            .chunk_size = output.chunk_size(),
                                            .checksum = output.checksum(),
                                            .workspace = *context.workspace},
                                           exchange.data()));
    if (output.separate_header() && file->encryptor_->header().empty()) {
      return Error(Reason::kUnsupported,
                   "this output has no header that can be stored apart; for Tanker, name a version "
                   "other than 4 and 8, and for saltpack, leave out the armor");
    }
    if (formats::NeedsStoredKeyForEachFile(output.format())) {
      RETURN_IF_ERROR(CheckRoomForSingleUseVersion(*context.state.ledger.Read(),
                                                   readers.keys().front().name()));
    }
    const Bytes nonce = file->encryptor_->nonce();
    file->info_.set_fingerprint(
        context.state.keys.Fingerprint(file->encryptor_->data_key(), nonce));
    for (const KeyVersion& key : readers.keys()) *file->info_.add_keys() = key.Reference();
    context.audit.event.set_output_fingerprint(file->info_.fingerprint());
    if (source != nullptr) {
      RETURN_IF_ERROR(NoteCopy(*source, readers, file->encryptor_->data_key(), nonce));
    }
    RETURN_IF_ERROR(
        SendHeader<Response>(exchange, file->encryptor_->header(), output.separate_header()));
    return file;
  }

  explicit OutputFile(const Context& context) : context_(context) {}

  Status Write(ByteView bytes) override {
    content_.Note(bytes);
    return encryptor_->Write(bytes);
  }

  Status Finish() override {
    RETURN_IF_ERROR(encryptor_->Finish());
    info_.set_content_size(content_.size());
    info_.set_format(encryptor_->format());
    if (const Bytes id = encryptor_->fresh_key_id(); !id.empty()) {
      RETURN_IF_ERROR(context_.DecideAgain());
      v1::KeyVersionRef& key = *info_.mutable_keys(0);
      ASSIGN_OR_RETURN(key, AddSingleUseVersion(context_, key.name(), encryptor_->data_key(), id));
      context_.audit.event.mutable_recipients(0)->set_key_version(key.version());
    }
    return OkStatus();
  }

  const v1::OutputInfo& info() const { return info_; }
  const formats::ContentWatch& content() const { return content_; }

 private:
  const Context& context_;
  std::unique_ptr<formats::Encryptor> encryptor_;
  formats::ContentWatch content_;
  v1::OutputInfo info_;
};

// Whoever can cut the new file where they like has in effect chosen a part of the old one.
StatusOr<Extent> ExtentOf(const v1::Output& output) {
  if (!formats::MayBeCutAnywhere(output.format())) return Extent::kWholeResealed;
  RETURN_IF_ERROR(formats::FormatNamed(output.format()).status());
  return Extent::kAnyPartLater;
}

}  // namespace

StatusOr<v1::EncryptResponse> Encrypt(const Context& context, Exchange& exchange) {
  v1::EncryptRequest request;
  RETURN_IF_ERROR(ReceiveOptions(exchange, request));
  const v1::Output& output = request.options().output();
  ASSIGN_OR_RETURN(
      const ResolvedReaders readers,
      ResolvedReaders::ResolveAny(context, output.readers(), output.format(), output.sender_key()));
  readers.Note(context.audit.event);
  ASSIGN_OR_RETURN(const Extent extent, ExtentOf(output));
  RETURN_IF_ERROR(context.Decide(readers.Request(extent)).status());
  ASSIGN_OR_RETURN(const auto file, OutputFile::Start<v1::EncryptResponse>(
                                        context, exchange, output, readers, nullptr));
  RETURN_IF_ERROR(Pump<v1::EncryptRequest>(exchange, *file));
  v1::EncryptResponse last;
  for (std::string& warning : file->content().warnings())
    last.mutable_summary()->add_warnings(std::move(warning));
  *last.mutable_summary()->mutable_output() = file->info();
  return last;
}

StatusOr<v1::ConvertResponse> Convert(const Context& context, Exchange& exchange) {
  v1::ConvertRequest request;
  RETURN_IF_ERROR(ReceiveOptions(exchange, request));
  const v1::Input& input = request.options().input();
  const v1::Output& output = request.options().output();
  ASSIGN_OR_RETURN(
      const ResolvedReaders readers,
      ResolvedReaders::ResolveAny(context, output.readers(), output.format(), output.sender_key()));
  ASSIGN_OR_RETURN(const Extent extent, ExtentOf(output));
  ASSIGN_OR_RETURN(
      FileRequest source,
      FileRequest::Create(context, input.open(), {.readers = &readers, .extent = extent}));

  std::unique_ptr<OutputFile> file;
  InputStream stream(std::move(source), input,
                     [&](const Permit& permit) -> StatusOr<formats::Sink*> {
                       ASSIGN_OR_RETURN(file, OutputFile::Start<v1::ConvertResponse>(
                                                  context, exchange, output, readers, &permit));
                       return file.get();
                     });
  // The new file will vouch for its content, so all of the old one must be sound.
  ASSIGN_OR_RETURN(formats::Decryptor* const decryptor, stream.Start({.authenticate_all = true}));
  RETURN_IF_ERROR(Pump<v1::ConvertRequest>(exchange, *decryptor));
  ASSIGN_OR_RETURN(Permit permit, stream.TakePermit());
  RETURN_IF_ERROR(file->Finish());

  v1::ConvertResponse last;
  *last.mutable_summary()->mutable_info() = permit.TakeInfo();
  *last.mutable_summary()->mutable_output() = file->info();
  return last;
}

}  // namespace histone::service
