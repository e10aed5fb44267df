#ifndef HISTONE_CLIENT_CALLS_REGISTERED_BODY_H_
#define HISTONE_CLIENT_CALLS_REGISTERED_BODY_H_

#include "client/calls/source_cursor.h"
#include "formats/body_record.h"
#include "histone/types.h"

// The checks of a registered body that the server does not see.
namespace histone::client {

formats::BodyRecord RecordOf(const FileInfo& info);

// Whether CopyChecked() is sure to compare a digest of this body.
bool CopyChecksDigest(const FileInfo& info, const SourceCursor& body);

// Writes `header` and then the rest of `body`, and fails unless that is the body on record. The
// order goes unchecked only where the sink fetches the bytes by itself, as within one object store.
Status CopyChecked(const Operation& operation, const FileInfo& info, ByteView header,
                   SourceCursor& body, Output output);

}  // namespace histone::client

#endif  // HISTONE_CLIENT_CALLS_REGISTERED_BODY_H_
