#ifndef HISTONE_CLIENT_LOCAL_SESSION_HEADER_H_
#define HISTONE_CLIENT_LOCAL_SESSION_HEADER_H_

#include <memory>

#include "client/calls/source_cursor.h"
#include "formats/format.h"
#include "histone/types.h"

namespace histone::client {

// A file's header, opened on this machine.
struct SessionHeader {
  // What the original header says.
  FileInfo info;
  std::unique_ptr<formats::OpenedHeader> opened;
};

// Opens it with the client's own key, or has the server rewrap it to a one-time key, which is wiped
// once it has opened the reply. `data` reads input.data() and is left at the body.
StatusOr<SessionHeader> OpenSessionHeader(Operation& operation, Input input, SourceCursor& data,
                                          const OpenOptions& options);
// `apart` reads the header if that is stored apart, and is otherwise null.
StatusOr<SessionHeader> OpenSessionHeader(Operation& operation, SourceCursor* apart,
                                          SourceCursor& data, const OpenOptions& options);
// For a header that ReadHeader() gave.
StatusOr<SessionHeader> OpenSessionHeader(Operation& operation, ByteView header,
                                          const OpenOptions& options);

}  // namespace histone::client

#endif  // HISTONE_CLIENT_LOCAL_SESSION_HEADER_H_
