#include "service/operations/datasets/edit_files.h"

#include <algorithm>

#include "service/operations/datasets/file_results.h"
#include "service/operations/stepwise_change.h"

namespace histone::service {

Status EditFiles(const Context& context, std::span<const std::string> ids,
                 absl::FunctionRef<Status(const Rights&)> authorize,
                 absl::FunctionRef<StatusOr<bool>(const FileItem&)> edit,
                 google::protobuf::RepeatedPtrField<v1::FileResult>& results) {
  RETURN_IF_ERROR(CheckBatchSize(context, ids.size(), "files"));
  return CommitInSteps(context, [&](const Context& step, Change& change) -> StatusOr<bool> {
    RETURN_IF_ERROR(authorize(step.rights));
    const auto some = ids.first(std::min(ids.size(), kItemsPerStep));
    ids = ids.subspan(some.size());
    FileEdits edits(step.state.keys, change);
    RETURN_IF_ERROR(edits.finder().LoadIds(some));
    for (const std::string& id : some) {
      AuditEntry item{.event = step.audit.event};
      const Status valid = CheckFileId(id);
      const StatusOr<bool> changed =
          valid.ok() ? edit({step.For(item), change.catalog, edits, results.size(), id}) : valid;
      ASSIGN_OR_RETURN(*results.Add(), ConcludeItem(step, item, id, changed));
    }
    step.audit.event.set_detail(fmt::format("{} files", some.size()));
    RETURN_IF_ERROR(edits.Write());
    return !ids.empty();
  });
}

}  // namespace histone::service
