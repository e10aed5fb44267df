#ifndef HISTONE_SERVICE_STATE_RUN_AHEAD_H_
#define HISTONE_SERVICE_STATE_RUN_AHEAD_H_

#include <filesystem>

#include "formats/stream.h"

namespace histone::service {

// Runs `produce` on a thread and passes what it writes on to `out`, so that it can end long before
// a slow `out` does. What `out` is not ready for waits in memory, and beyond 2 MiB in a file with
// no name in `directory`. The first 256 KiB never reach that file.
//
// The file leaves half of the disk's free space alone; from there on `produce` waits for `out`. It
// is stopped if half of the rest goes too while it waits.
Status RunAhead(const std::filesystem::path& directory,
                absl::FunctionRef<Status(formats::Sink&)> produce, formats::Sink& out);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_STATE_RUN_AHEAD_H_
