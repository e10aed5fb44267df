#ifndef HISTONE_SDK_HTSLIB_CONNECTION_H_
#define HISTONE_SDK_HTSLIB_CONNECTION_H_

#include "absl/functional/function_ref.h"
#include "base/bytes.h"
#include "base/error.h"
#include "histone/client.h"

namespace histone::htslib {

// The client that the HISTONE_ variables describe. Files share it until a variable changes.
StatusOr<client::Client> SharedClient();

// The client for a file that begins with what `start` gives. It has the key in C4GH_SECRET_KEY, if
// that is set, unless the key does not open the file and there is a server to ask.
StatusOr<client::Client> ClientForFile(absl::FunctionRef<StatusOr<Bytes>()> start);

// Fails in a process that was forked after a client was made. That has none of gRPC's threads, and
// shares its parent's sockets, so a call would hang or would break the parent's connection.
Status CheckNotForked();

}  // namespace histone::htslib

#endif  // HISTONE_SDK_HTSLIB_CONNECTION_H_
