#ifndef HISTONE_CLIENT_CALLS_REGION_INPUT_H_
#define HISTONE_CLIENT_CALLS_REGION_INPUT_H_

#include "client/calls/source_cursor.h"
#include "histone/files.h"

// What cutting regions needs, whether the server or this machine does it.
namespace histone::client {

// Refuses regions that have no index, are none at all, or come with byte ranges.
Status CheckRegions(const Regions& regions, const std::vector<ByteRange>& ranges);

// All of the index, or its body if it has a file id. It is held in memory, so that one from a pipe
// is not put on disk. Refuses what is plainly no index, so that a key file stays on this machine.
StatusOr<Bytes> ReadIndex(Operation& operation, const Regions& regions);

}  // namespace histone::client

#endif  // HISTONE_CLIENT_CALLS_REGION_INPUT_H_
