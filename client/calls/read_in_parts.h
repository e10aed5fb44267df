#ifndef HISTONE_CLIENT_CALLS_READ_IN_PARTS_H_
#define HISTONE_CLIENT_CALLS_READ_IN_PARTS_H_

#include "client/calls/source_cursor.h"
#include "histone/files.h"
#include "histone/v1/files.pb.h"

namespace histone::client {

// How many connections to ask for. `data` is at the start of the input.
uint32_t ConnectionsFor(const Operation& operation, const SourceCursor& data,
                        const DecryptOptions& options);

// Runs `options`, which have a body size, as up to `count` calls on a connection each. If a further
// call cannot start, it starts again with one. Of several failures, it reports the first in the
// content.
StatusOr<v1::DecryptSummary> ReadInParts(Operation& operation, const SourceCursor& body,
                                         const v1::DecryptOptions& options, uint32_t count,
                                         Sink& content);

}  // namespace histone::client

#endif  // HISTONE_CLIENT_CALLS_READ_IN_PARTS_H_
