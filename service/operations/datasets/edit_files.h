#ifndef HISTONE_SERVICE_OPERATIONS_DATASETS_EDIT_FILES_H_
#define HISTONE_SERVICE_OPERATIONS_DATASETS_EDIT_FILES_H_

#include <span>
#include <string>

#include "histone/v1/datasets.pb.h"
#include "service/rpc/context.h"
#include "service/state/file_edits.h"

namespace histone::service {

// One file of a call that changes many. `context` has its own audit entry.
struct FileItem {
  const Context& context;
  const Catalog& catalog;
  FileEdits& edits;
  int index;
  const std::string& id;
};

// Commits `edit` for each file, in steps. It returns whether it changed anything, and changes
// nothing if it fails. `authorize` refuses the whole call, with the rights as of each step.
Status EditFiles(const Context& context, std::span<const std::string> ids,
                 absl::FunctionRef<Status(const Rights&)> authorize,
                 absl::FunctionRef<StatusOr<bool>(const FileItem&)> edit,
                 google::protobuf::RepeatedPtrField<v1::FileResult>& results);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_DATASETS_EDIT_FILES_H_
