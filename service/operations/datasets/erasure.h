#ifndef HISTONE_SERVICE_OPERATIONS_DATASETS_ERASURE_H_
#define HISTONE_SERVICE_OPERATIONS_DATASETS_ERASURE_H_

#include <set>
#include <string>

#include "histone/v1/datasets.pb.h"
#include "service/rpc/context.h"

namespace histone::service {

// Follows the time in the audit record of an index that went with its file. A replay reads it.
inline constexpr std::string_view kAlongWithItsFile = "; along with its file";

// A file does not open, under any key, from the moment that its erasure is scheduled. That concerns
// the whole store, so their routes authorize the caller.
StatusOr<v1::EraseFileResponse> EraseFile(const Context& context,
                                          const v1::EraseFileRequest& request);
StatusOr<v1::RestoreFileResponse> RestoreFile(const Context& context,
                                              const v1::RestoreFileRequest& request);

// What the server does by itself: deletes the rows of some files whose wait is over. Fails with
// kWrongKeyState if another replica or a caller got there first.
Status EraseDueFiles(const Context& context);

// Makes `copies` the fingerprints that are shut along with the file, in place of any before.
void ShutCopies(const std::string& id, const std::set<std::string>& copies, Change& change);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_DATASETS_ERASURE_H_
