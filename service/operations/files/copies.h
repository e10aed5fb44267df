#ifndef HISTONE_SERVICE_OPERATIONS_FILES_COPIES_H_
#define HISTONE_SERVICE_OPERATIONS_FILES_COPIES_H_

#include "service/operations/files/permit.h"

namespace histone::service {

// For each call that seals the content of `source` under `data_key`, before any of the copy leaves.
// A copy for a stored key is put on record, so that erasing the source shuts it too.
Status NoteCopy(const Permit& source, const ResolvedReaders& readers,
                const crypto::Secret& data_key, ByteView nonce = {});

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_FILES_COPIES_H_
