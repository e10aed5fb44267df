#include "base/relative_path.h"
#include "client/calls/file_changes.h"
#include "client/calls/file_start.h"
#include "client/calls/pages.h"
#include "formats/framing.h"
#include "histone/datasets.h"
#include "histone/v1/headers.pb.h"

namespace histone::client {
namespace {

// By the numbers that FileState shares with its message.
constexpr std::array kFileStateNames = {"unknown", "active", "erase_scheduled", "erased"};
static_assert(static_cast<int>(FileState::kErased) == v1::FILE_STATE_ERASED);
static_assert(static_cast<int>(CheckResult::kPassed) == v1::CHECK_RESULT_PASSED &&
              static_cast<int>(CheckResult::kDamaged) == v1::CHECK_RESULT_DAMAGED &&
              static_cast<int>(CheckResult::kMissing) == v1::CHECK_RESULT_MISSING);

template <typename Response, typename Request>
StatusOr<RegisteredFile> CallForFile(const Client& client, std::string_view method,
                                     std::string_view id, Request request) {
  request.set_id(std::string(id));
  ASSIGN_OR_RETURN(const Response response, Call<Response>(Operation(client), method, request));
  RegisteredFile file = FromProto(response.file());
  if constexpr (requires { response.index_ids(); }) {
    file.index_ids = {response.index_ids().begin(), response.index_ids().end()};
  }
  return file;
}

StatusOr<size_t> MeasureNewFile(const NewFile& file, const RegisterOptions& options) {
  constexpr size_t kSizesAndChecksums = 160;
  ASSIGN_OR_RETURN(size_t size, MeasureId(file.id));
  for (const std::string& dataset : file.datasets) {
    ASSIGN_OR_RETURN(const size_t more, MeasureId(dataset));
    size += more;
  }
  for (const std::string& dataset : options.datasets) size += dataset.size();
  return size + file.header.size() + kSizesAndChecksums;
}

void Fill(v1::NewFile& message, const NewFile& file, const RegisterOptions& options) {
  message.set_id(file.id);
  message.set_header(ToString(file.header));
  for (const std::string& dataset : file.datasets) message.add_datasets(dataset);
  for (const std::string& dataset : options.datasets) message.add_datasets(dataset);
  if (file.body_size) message.set_body_size(*file.body_size);
  if (file.plaintext_size) message.set_plaintext_size(*file.plaintext_size);
  v1::Checksums checksums = ToProto(file.checksums);
  if (checksums.ByteSizeLong() > 0) *message.mutable_checksums() = std::move(checksums);
}

StatusOr<FileChanges> Register(const Operation& operation, std::span<const NewFile> files,
                               const RegisterOptions& options) {
  return Batches<FileChange>::Run(
      files.size(), [&](size_t index) { return MeasureNewFile(files[index], options); },
      [&](std::span<const size_t> batch) {
        v1::RegisterFilesRequest request;
        for (const size_t index : batch) Fill(*request.add_files(), files[index], options);
        *request.mutable_open() = ToProto(options.open);
        request.set_to_key(options.to_key);
        request.set_allow_edit_list(options.allow_edit_list);
        return CallForChanges<v1::RegisterFilesResponse>(operation, "DatasetService/RegisterFiles",
                                                         request);
      });
}

}  // namespace

RegisteredFile FromProto(const v1::RegisteredFile& file) {
  RegisteredFile plain{.id = file.id(),
                       .state = KnownOrZero(file.state(), FileState::kErased),
                       .key = FromProto(file.key()),
                       .format = file.format(),
                       .fingerprints = FromProto(file.fingerprints()),
                       .datasets = {file.datasets().begin(), file.datasets().end()},
                       .checksums = FromProto(file.checksums()),
                       .verified = file.verified(),
                       .creator = file.creator(),
                       .checksum_compared = file.checksum_compared(),
                       .name = file.name(),
                       .body_path = file.body_path(),
                       .index_ids = {file.index_ids().begin(), file.index_ids().end()},
                       .index_of = file.index_of(),
                       .order_sha256 = FromProto(file.order_sha256())};
  if (v1::CheckResult_IsValid(file.check_result())) {
    plain.check_result = static_cast<CheckResult>(file.check_result());
  }
  if (file.has_check_time()) plain.check_time = proto::FromProto(file.check_time());
  if (file.has_body_size()) plain.body_size = file.body_size();
  if (file.has_plaintext_size()) plain.plaintext_size = file.plaintext_size();
  if (file.has_create_time()) plain.create_time = proto::FromProto(file.create_time());
  if (file.has_erase_time()) plain.erase_time = proto::FromProto(file.erase_time());
  return plain;
}

std::string_view NameOf(FileState state) {
  return kFileStateNames.at(static_cast<size_t>(KnownOrZero(state, FileState::kErased)));
}

std::string_view NameOf(CheckResult result) {
  return std::array{"", "passed", "damaged", "missing"}.at(static_cast<size_t>(result));
}

StatusOr<FileChange> RegisterFile(const Client& client, std::string_view id, Source& header,
                                  const RegisterOptions& options) {
  Operation operation(client);
  SourceCursor data(operation, header);
  NewFile file{.id = std::string(id)};
  ASSIGN_OR_RETURN(file.header, ReadHeader(operation, data, options.open.format));
  if (file.header.empty()) return formats::CutShortHeader({});
  if (!formats::IsSeekableFormat(file.header)) {
    return Error(Reason::kNotThisFormat,
                 "only a Crypt4GH file or its header can be registered; `histone convert` makes "
                 "one from another format");
  }
  ASSIGN_OR_RETURN(FileChanges changes, Register(operation, {&file, 1}, options));
  return std::move(changes.front());
}

StatusOr<FileChanges> RegisterFiles(const Client& client, std::span<const NewFile> files,
                                    const RegisterOptions& options) {
  return Register(Operation(client), files, options);
}

StatusOr<FileChanges> UpdateFiles(const Client& client, std::span<const FileUpdate> files) {
  const Operation operation(client);
  const auto measure = [&](size_t index) -> StatusOr<size_t> {
    const FileUpdate& file = files[index];
    if (!file.name.empty()) RETURN_IF_ERROR(CheckRelativePath(file.name, "name"));
    if (!file.body_path.empty()) RETURN_IF_ERROR(CheckRelativePath(file.body_path, "body_path"));
    ASSIGN_OR_RETURN(const size_t id, MeasureId(file.id));
    ASSIGN_OR_RETURN(const size_t index_of, MeasureId(file.index_of));
    return id + index_of + file.name.size() + file.body_path.size();
  };
  return Batches<FileChange>::Run(files.size(), measure, [&](std::span<const size_t> batch) {
    v1::UpdateFilesRequest request;
    for (const size_t index : batch) {
      v1::FileUpdate& message = *request.add_files();
      message.set_id(files[index].id);
      message.set_name(files[index].name);
      message.set_body_path(files[index].body_path);
      message.set_index_of(files[index].index_of);
    }
    return CallForChanges<v1::UpdateFilesResponse>(operation, "DatasetService/UpdateFiles",
                                                   request);
  });
}

Status RecordCheck(const Client& client, std::string_view id, CheckResult result) {
  v1::RecordChecksRequest request;
  v1::BodyCheck& check = *request.add_files();
  check.set_id(std::string(id));
  check.set_result(static_cast<v1::CheckResult>(result));
  ASSIGN_OR_RETURN(const FileChanges changes,
                   CallForChanges<v1::RecordChecksResponse>(
                       Operation(client), "DatasetService/RecordChecks", request));
  return changes.size() == 1 ? changes.front().status() : BadReply("has no result");
}

StatusOr<RegisteredFile> GetIndex(const Client& client, const RegisteredFile& file) {
  if (file.index_ids.empty()) {
    return Error(Reason::kNotFound,
                 "{} has no registered index; ingest one with this id in the column index_of",
                 Quoted(file.id));
  }
  StatusOr<RegisteredFile> index = GetFile(client, file.index_ids.back());
  if (!HasReason(index.status(), Reason::kNotFound)) return index;
  return Error(Reason::kNotFound, "its index {} is outside your scope; add that to the dataset too",
               Quoted(file.index_ids.back()));
}

StatusOr<RegisteredFile> GetFile(const Client& client, std::string_view id) {
  return CallForFile<v1::GetFileResponse>(client, "DatasetService/GetFile", id,
                                          v1::GetFileRequest());
}

StatusOr<Bytes> GetStoredHeader(const Client& client, std::string_view id) {
  v1::DecryptHeaderRequest request;
  request.mutable_open()->set_file_id(std::string(id));
  ASSIGN_OR_RETURN(
      const auto response,
      Call<v1::DecryptHeaderResponse>(Operation(client), "HeaderService/DecryptHeader", request));
  if (response.stored_header().empty()) return BadReply("has no header");
  return FromProto(response.stored_header());
}

Status ListFiles(const Client& client, const ListFilesOptions& options,
                 const std::function<Status(const RegisteredFile&)>& take) {
  v1::ListFilesRequest request;
  request.set_dataset(options.dataset);
  request.set_key(options.key);
  request.set_prefix(options.prefix);
  request.set_erased(options.erased);
  const auto take_page = [&](const v1::ListFilesResponse& page) -> StatusOr<bool> {
    for (const v1::RegisteredFile& file : page.files()) RETURN_IF_ERROR(take(FromProto(file)));
    return true;
  };
  return ForEachPage<v1::ListFilesResponse>(Operation(client), "DatasetService/ListFiles", request,
                                            take_page);
}

StatusOr<FilePage> ListFilePage(const Client& client, std::string_view dataset, int page_size,
                                std::string_view page_token) {
  v1::ListFilesRequest request;
  request.set_dataset(std::string(dataset));
  request.set_page_size(page_size);
  request.set_page_token(std::string(page_token));
  ASSIGN_OR_RETURN(const auto page, Call<v1::ListFilesResponse>(
                                        Operation(client), "DatasetService/ListFiles", request));
  return FilePage{FromProto(page.files()), page.next_page_token()};
}

StatusOr<RegisteredFile> EraseFile(const Client& client, std::string_view id,
                                   const EraseFileOptions& options) {
  v1::EraseFileRequest request;
  if (options.wait) *request.mutable_wait() = proto::ToProto(*options.wait);
  request.set_reason(options.reason);
  return CallForFile<v1::EraseFileResponse>(client, "DatasetService/EraseFile", id, request);
}

StatusOr<RegisteredFile> RestoreFile(const Client& client, std::string_view id) {
  return CallForFile<v1::RestoreFileResponse>(client, "DatasetService/RestoreFile", id,
                                              v1::RestoreFileRequest());
}

StatusOr<MigrateRegisteredResult> MigrateRegistered(const Client& client,
                                                    const MigrateRegisteredOptions& options) {
  const Operation operation(client);
  v1::MigrateFilesRequest request;
  request.set_to_key(options.to_key);
  request.set_key(options.from_key);
  request.set_dataset(options.dataset);
  request.set_validate_only(options.dry_run);
  MigrateRegisteredResult result;
  do {
    const auto page =
        Call<v1::MigrateFilesResponse>(operation, "DatasetService/MigrateFiles", request);
    if (!page.ok()) {
      if (request.page_token().empty()) return page.status();
      result.interruption = page.status();
      break;
    }
    result.key = FromProto(page->key());
    result.migrated += page->moved_count();
    result.unchanged += page->unchanged_count();
    result.erasing += page->erasing_count();
    result.other_key += page->other_key_count();
    for (const v1::FileResult& failure : page->failures()) {
      ++result.failed;
      if (options.on_failure) options.on_failure(failure.id(), proto::FromProto(failure.error()));
    }
    if (options.on_progress) options.on_progress(result);
    request.set_page_token(page->next_page_token());
  } while (!request.page_token().empty());
  return result;
}

}  // namespace histone::client
