#include "client/archive/file_download.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>

#include "base/text.h"
#include "client/archive/file_names.h"
#include "client/io/existing_output.h"
#include "histone/file_io.h"
#include "histone/local.h"

namespace histone::client {
namespace {

// In place of a header's tag, for a file that has none any more.
constexpr std::string_view kDecrypted = "decrypted";

bool ShowsWrongBytes(const Status& status) {
  return HasReason(status, Reason::kChecksumMismatch) || HasReason(status, Reason::kDamaged);
}

StatusOr<FileSource> OpenFrom(const std::filesystem::path& place, uint64_t offset) {
  ASSIGN_OR_RETURN(const File file, File::Open(place, O_RDONLY));
  if (lseek(file.descriptor(), static_cast<off_t>(offset), SEEK_SET) < 0) {
    const int error = errno;
    return IoError("cannot read " + file.name(), error);
  }
  return FileSource::FromDescriptor(file.descriptor(), file.name());
}

Status CompareRest(const File& file, uint64_t offset, BodyComparison& comparison,
                   const Operation& operation) {
  for (Bytes buffer(kMiB);;) {
    RETURN_IF_ERROR(operation.Interruption());
    ASSIGN_OR_RETURN(const size_t count, file.ReadAt(offset, buffer));
    if (count == 0) return OkStatus();
    comparison.Add(ByteView(buffer).first(count));
    offset += count;
  }
}

}  // namespace

std::string DecryptedPathOf(std::string path) {
  if (path.ends_with(kCrypt4ghEnding)) path.resize(path.size() - kCrypt4ghEnding.size());
  return path;
}

FileDownload::FileDownload(const Client& client, const Job& job, const Offer& offer)
    : client_(client),
      job_(job),
      offer_(offer),
      operation_(client),
      decrypts_(operation_.secret_key() != nullptr),
      path_(decrypts_ ? DecryptedPathOf(offer.path) : offer.path) {}

FileOutcome FileDownload::Run() {
  FileOutcome outcome{.id = path_};
  // A try that breaks off is followed by another, whose first request waits for the gateway.
  bool has_started_over = false;
  for (int in_vain = 0; in_vain < 2;) {
    const uint64_t before = fetched_;
    outcome.change = Try();
    const Status& status = outcome.change.status();
    in_vain = fetched_ > before ? 0 : in_vain + 1;
    // The fault may have been in what was on disk, which is gone now.
    if (ShowsWrongBytes(status) && has_resumed_ && !std::exchange(has_started_over, true)) {
      in_vain = 0;
    } else if (!HasReason(status, Reason::kIo) || operation_.stop().stop_requested()) {
      break;
    }
  }
  Expect(0);
  if (!outcome.change.ok()) {
    outcome.change = operation_.Explain(outcome.change.status());
  } else if (keeps_old_header_) {
    outcome.warnings.emplace_back("it opens with the key it was saved for; --force changes that");
  } else if (facts_.record.body_sha256.empty() &&
             (facts_.record.order_sha256.empty() || !decrypts_)) {
    outcome.warnings.emplace_back(
        "the archive has no checksum of all its bytes, so none was compared");
  }
  return outcome;
}

StatusOr<FileChange> FileDownload::Try() {
  has_resumed_ = false;
  ASSIGN_OR_RETURN(const std::string place, job_.root.Locate(offer_.path));
  RETURN_IF_ERROR(LearnFacts());
  if (FindFinished(job_.root, path_, body_) == (decrypts_ ? kDecrypted : facts_.header_tag)) {
    return FileChange{.unchanged = true};
  }
  RETURN_IF_ERROR(FetchHeader());
  std::error_code error;
  const std::optional<std::string> tag = FindFinished(job_.root, offer_.path, body_);
  if (tag && *tag != kDecrypted &&
      std::filesystem::file_size(place, error) == header_.size() + facts_.body_size) {
    // The body is here already. The new header may be for another key than the old one.
    keeps_old_header_ = !decrypts_ && !job_.replace;
    if (keeps_old_header_) return FileChange{.unchanged = true};
    RETURN_IF_ERROR(decrypts_ ? DecryptFrom(place) : SealWithHeader(place));
    return FileChange();
  }
  RETURN_IF_ERROR(FetchAndFinish());
  return FileChange();
}

Status FileDownload::LearnFacts() {
  ASSIGN_OR_RETURN(facts_, job_.gateway.Describe(offer_, operation_.stop()));
  std::string body =
      fmt::format("{} {} {} {}", facts_.body_etag, facts_.body_size,
                  ToHex(facts_.record.body_sha256), ToHex(facts_.record.order_sha256));
  if (body != body_) header_.clear();
  body_ = std::move(body);
  return OkStatus();
}

Status FileDownload::FetchHeader() {
  if (header_.empty()) {
    ASSIGN_OR_RETURN(header_, job_.gateway.FetchHeader(offer_, facts_, operation_.stop()));
  }
  if (!decrypts_) return OkStatus();
  // A wrong key is better found before the body is fetched.
  MemorySource header(header_);
  return ReadDataKeys(client_, header).status();
}

Status FileDownload::SealWithHeader(const std::filesystem::path& encrypted) {
  RETURN_IF_ERROR(PutHeader(encrypted, header_));
  return NoteFinished(job_.root, path_, encrypted, body_, facts_.header_tag);
}

Status FileDownload::FetchAndFinish() {
  ASSIGN_OR_RETURN(
      const PartialFile partial,
      PartialFile::Open(job_.root, offer_.path, fmt::format("{} {}", body_, header_.size())));
  Status status = Fill(partial);
  if (status.ok() && decrypts_) status = DecryptFrom(partial.place());
  if (status.ok() && !decrypts_) {
    ASSIGN_OR_RETURN(const std::string target, job_.root.Prepare(path_));
    RETURN_IF_ERROR(SealWithHeader(partial.place()));
    return partial.MoveTo(target, job_.replace);
  }
  if (status.ok() || ShowsWrongBytes(status) || partial.Size().value_or(1) == 0) partial.Remove();
  return status;
}

Status FileDownload::Fill(const PartialFile& partial) {
  ASSIGN_OR_RETURN(const uint64_t size, partial.Size());
  const uint64_t whole = header_.size() + facts_.body_size;
  // With all of it here, the file in its place may be the work of a run that was killed just then.
  if (size < whole || !decrypts_) RETURN_IF_ERROR(CheckVacant());
  if (size < header_.size()) RETURN_IF_ERROR(partial.file().Write(ByteView(header_).subspan(size)));
  const uint64_t present = size - std::min<uint64_t>(size, header_.size());
  has_resumed_ = present > 0;
  Expect(facts_.body_size - std::min(present, facts_.body_size));

  BodyComparison comparison(facts_.record);
  RETURN_IF_ERROR(CompareRest(partial.file(), header_.size(), comparison, operation_));
  if (present < facts_.body_size) RETURN_IF_ERROR(FetchFrom(present, partial.file(), comparison));
  if (comparison.Finish().ok()) return OkStatus();
  return Error(Reason::kChecksumMismatch,
               "what arrived does not have the archive's checksum, and was discarded; try again, "
               "and if that fails too, tell the archive");
}

Status FileDownload::FetchFrom(uint64_t offset, const File& out, BodyComparison& comparison) {
  ASSIGN_OR_RETURN(const auto source, job_.gateway.Open(offer_, facts_, operation_.stop()));
  source->WillRead(facts_.header_size + offset, facts_.body_size - offset);
  for (Bytes buffer(kMiB); offset < facts_.body_size;) {
    const StatusOr<size_t> count =
        source->ReadAt(facts_.header_size + offset, buffer, operation_.stop());
    // Whatever the cause, the next try's first request tells it in the gateway's terms.
    if (!count.ok()) return MakeError(Reason::kIo, MessageOf(count.status()));
    const ByteView piece = ByteView(buffer).first(*count);
    RETURN_IF_ERROR(out.Write(piece));
    comparison.Add(piece);
    offset += piece.size();
    fetched_ += piece.size();
    job_.advance(piece.size());
  }
  return OkStatus();
}

Status FileDownload::DecryptFrom(const std::filesystem::path& encrypted) {
  ASSIGN_OR_RETURN(const std::string target, job_.root.Prepare(path_));
  ASSIGN_OR_RETURN(FileSource body, OpenFrom(encrypted, header_.size()));
  MemorySource header(header_);
  // A file that is replaced passes on its mode.
  if (job_.replace) chmod(target.c_str(), S_IRUSR | S_IWUSR);
  const IfExists if_exists = job_.replace ? IfExists::kReplace : IfExists::kAcceptIdentical;
  ASSIGN_OR_RETURN(FileSink content,
                   FileSink::Create(target, {.owner_only = true, .if_exists = if_exists}));
  RETURN_IF_ERROR(DecryptLocally(client_, Input(header, body), content).status());
  RETURN_IF_ERROR(content.Commit());
  return NoteFinished(job_.root, path_, target, body_, kDecrypted);
}

Status FileDownload::CheckVacant() const {
  ASSIGN_OR_RETURN(const std::string place, job_.root.Locate(path_));
  std::error_code error;
  const bool is_taken = !job_.replace && std::filesystem::exists(place, error);
  return is_taken ? OutputExists(Quoted(place)) : OkStatus();
}

void FileDownload::Expect(uint64_t bytes) {
  if (!std::exchange(is_expected_, true)) job_.expect(bytes);
}

}  // namespace histone::client
