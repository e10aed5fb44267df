#ifndef HISTONE_SERVICE_OPERATIONS_FILES_READ_PART_H_
#define HISTONE_SERVICE_OPERATIONS_FILES_READ_PART_H_

#include <optional>

#include "base/ranges.h"
#include "histone/v1/files.pb.h"
#include "service/rpc/context.h"

namespace histone::service {

// The part of a read that this call is to make, as its first plan states it. Nothing if it is to
// make all of the read. A further part with a good ticket joins the first one's audit trail. A
// ticket gives no access: every part is authorized by itself.
StatusOr<std::optional<v1::ReadPart>> AdmitPart(const Context& context,
                                                const v1::DecryptOptions& options);

// The part's stripes in one window of what is read. A read is planned a window at a time, so that
// memory does not grow with the file.
Ranges StripesInWindow(const v1::ReadPart& part, uint64_t window);
uint64_t WindowSize(const v1::ReadPart& part);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_FILES_READ_PART_H_
