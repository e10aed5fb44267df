#ifndef HISTONE_SERVICE_OPERATIONS_DATASETS_VISIBLE_FILES_H_
#define HISTONE_SERVICE_OPERATIONS_DATASETS_VISIBLE_FILES_H_

#include <string>

#include "service/rpc/context.h"
#include "service/state/stored_files.h"

namespace histone::service {

// Registered files as one caller may see them.

// The file `id`, whose row is `stored` or is missing. One that the caller may not see fails just as
// one that does not exist.
StatusOr<v1::RegisteredFile> DescribeFile(const Rights& rights, const Withdrawals& withdrawals,
                                          std::string_view id, const StoredFile& stored);

// The row of a file that the caller may see, and that is not erased for good.
StatusOr<StoredFile> FindVisibleFile(const Context& context, FileFinder& finder,
                                     const std::string& id);

// The recorded path, or else the default.
std::string BodyPathOf(const v1::RegisteredFile& file);

Status NoSuchDataset(std::string_view id);

// A page token that hides the id in it, which may be outside the caller's scope.
std::string TokenFrom(const Context& context, std::string_view id);
// Empty for no token.
StatusOr<std::string> IdInToken(const Context& context, std::string_view token);

struct FileSelection {
  // Each may be empty.
  std::string_view dataset;
  std::string_view key;
  std::string_view prefix;
};

// Offers `take` the selected files in order, from the page token on, until it returns false or many
// rows have been read. It checks no rights. Returns the next token.
StatusOr<std::string> ScanFiles(const Context& context, const FileSelection& selection,
                                std::string_view token,
                                absl::FunctionRef<bool(const StoredFile&)> take);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_DATASETS_VISIBLE_FILES_H_
