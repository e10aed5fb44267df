#include "service/operations/datasets/file_facts.h"

#include <fmt/ranges.h>

#include <algorithm>
#include <vector>

#include "base/relative_path.h"
#include "base/text.h"
#include "proto/convert.h"
#include "service/operations/datasets/edit_files.h"
#include "service/operations/datasets/visible_files.h"
#include "service/telemetry/metrics.h"

namespace histone::service {
namespace {

using store::v1::FileRecord;

// A copy of the row of a file in use, on which the caller has one of `needed`.
StatusOr<FileRecord> FileToEdit(const FileItem& item, const std::string& id, Permissions needed) {
  RETURN_IF_ERROR(CheckFileId(id));
  ASSIGN_OR_RETURN(const StoredFile stored, item.edits.finder().WithId(id));
  ASSIGN_OR_RETURN(const v1::RegisteredFile file,
                   DescribeFile(item.context.rights, item.catalog.withdrawals(), id, stored));
  if (id == item.id) item.context.audit.event.set_key(file.key().name());
  RETURN_IF_ERROR(
      item.context.rights.RequireOnFile(item.catalog.withdrawals().PlaceOf(file), needed));
  if (file.state() != v1::FILE_STATE_ACTIVE) return ErasedFile();
  return *stored;
}

void DropIndexes(v1::RegisteredFile& file, absl::FunctionRef<bool(const std::string&)> drops) {
  auto& ids = *file.mutable_index_ids();
  ids.erase(std::remove_if(ids.begin(), ids.end(), drops), ids.end());
}

// Makes `index` an index of the file `id`, and returns the other rows that this changes. An erasure
// follows the link, so the caller must be in charge of every file concerned.
StatusOr<std::vector<FileRecord>> LinkIndex(const FileItem& item, v1::RegisteredFile& index,
                                            const std::string& id) {
  constexpr int kMostIndexes = 8;
  const auto is_gone = [&](const std::string& each) {
    const v1::RegisteredFile* const erasure = item.catalog.withdrawals().ErasureOf(each);
    return erasure != nullptr && erasure->state() == v1::FILE_STATE_ERASED;
  };
  std::vector<FileRecord> others(1);
  ASSIGN_OR_RETURN(others[0], FileToEdit(item, id, may::kRegisterFiles));
  v1::RegisteredFile& indexed = *others[0].mutable_facts();
  if (id == index.id() || !indexed.index_of().empty() ||
      !std::ranges::all_of(index.index_ids(), is_gone)) {
    return Error(Reason::kInvalidArgument,
                 "an index has no index of its own; give index_of in the index's row, with the id "
                 "of the file that it describes");
  }
  DropIndexes(indexed, is_gone);
  if (indexed.index_ids_size() >= kMostIndexes) {
    return Error(Reason::kLimitExceeded, "it has {} indexes already; erase one first",
                 kMostIndexes);
  }
  indexed.add_index_ids(index.id());
  if (!index.index_of().empty() && !is_gone(index.index_of())) {
    ASSIGN_OR_RETURN(FileRecord former, FileToEdit(item, index.index_of(), may::kRegisterFiles));
    DropIndexes(*former.mutable_facts(),
                [&](const std::string& each) { return each == index.id(); });
    others.push_back(std::move(former));
  }
  index.set_index_of(id);
  return others;
}

StatusOr<bool> UpdateFile(const FileItem& item, const v1::FileUpdate& update) {
  ASSIGN_OR_RETURN(FileRecord file, FileToEdit(item, item.id, may::kRegisterFiles));
  v1::RegisteredFile& facts = *file.mutable_facts();
  // A name may tell whose file it is, and the audit log outlives an erasure. So it gets no values.
  std::vector<std::string_view> changed;
  if (!update.name().empty() && update.name() != facts.name()) {
    RETURN_IF_ERROR(CheckRelativePath(update.name(), "name"));
    facts.set_name(update.name());
    changed.emplace_back("name");
  }
  if (!update.body_path().empty() && update.body_path() != BodyPathOf(facts)) {
    RETURN_IF_ERROR(CheckRelativePath(update.body_path(), "body_path"));
    facts.set_body_path(update.body_path());
    changed.emplace_back("body_path");
  }
  if (!update.index_of().empty() && update.index_of() != facts.index_of()) {
    auto others = LinkIndex(item, facts, update.index_of());
    RETURN_IF_ERROR(InContext(others.status(), "index_of " + Quoted(update.index_of())));
    for (FileRecord& other : *others) RETURN_IF_ERROR(item.edits.Put(std::move(other)));
    changed.emplace_back("index_of");
  }
  if (changed.empty()) return false;
  item.context.audit.event.set_detail(fmt::format("set {}", fmt::join(changed, ", ")));
  RETURN_IF_ERROR(item.edits.Put(std::move(file)));
  return true;
}

// In lower case, such as "damaged".
std::string NameOfResult(v1::CheckResult result) {
  const std::string& name = v1::CheckResult_Name(result);
  return Lowered(name.substr(name.rfind('_') + 1));
}

bool HasMeasure(const v1::RegisteredFile& file) {
  const v1::Checksums& sums = file.checksums();
  return file.has_body_size() || file.has_plaintext_size() || !sums.body_sha256().empty() ||
         !sums.plaintext_sha256().empty() || !sums.plaintext_md5().empty();
}

StatusOr<bool> RecordCheck(const FileItem& item, v1::CheckResult result) {
  if (result == v1::CHECK_RESULT_UNSPECIFIED || !v1::CheckResult_IsValid(result)) {
    return Error(Reason::kInvalidArgument, "give the check's result: passed, damaged or missing");
  }
  ASSIGN_OR_RETURN(
      FileRecord file,
      FileToEdit(item, item.id,
                 result == v1::CHECK_RESULT_DAMAGED ? kMayReportDamage : may::kRecordChecks));
  v1::RegisteredFile& facts = *file.mutable_facts();
  if (result == v1::CHECK_RESULT_PASSED && !HasMeasure(facts)) {
    return Error(Reason::kNotWhole,
                 "no size or checksum is on record, so a body that lost whole segments would pass; "
                 "give them with `histone file import`, or run `histone verify --file-id ID "
                 "--register ID`");
  }
  if (result == v1::CHECK_RESULT_PASSED || facts.check_result() != v1::CHECK_RESULT_DAMAGED) {
    facts.set_check_result(result);
  }
  *facts.mutable_check_time() = proto::ToProto(Now());
  item.context.audit.event.set_detail(NameOfResult(result));
  metrics::CountBodyCheck(NameOfResult(result));
  RETURN_IF_ERROR(item.edits.Put(std::move(file)));
  return true;
}

template <typename Response, typename Request>
StatusOr<Response> EditEach(const Context& context, const Request& request, Permissions needed,
                            absl::FunctionRef<StatusOr<bool>(const FileItem&)> edit) {
  std::vector<std::string> ids;
  for (const auto& file : request.files()) ids.push_back(file.id());
  const auto authorize = [&](const Rights& rights) { return rights.RequireAnywhere(needed); };
  Response response;
  RETURN_IF_ERROR(EditFiles(context, ids, authorize, edit, *response.mutable_results()));
  return response;
}

}  // namespace

StatusOr<v1::UpdateFilesResponse> UpdateFiles(const Context& context,
                                              const v1::UpdateFilesRequest& request) {
  return EditEach<v1::UpdateFilesResponse>(
      context, request, may::kRegisterFiles,
      [&](const FileItem& item) { return UpdateFile(item, request.files(item.index)); });
}

StatusOr<v1::RecordChecksResponse> RecordChecks(const Context& context,
                                                const v1::RecordChecksRequest& request) {
  return EditEach<v1::RecordChecksResponse>(
      context, request, kMayReportDamage,
      [&](const FileItem& item) { return RecordCheck(item, request.files(item.index).result()); });
}

}  // namespace histone::service
