#ifndef HISTONE_CLIENT_LOCAL_SESSION_HEADER_H_
#define HISTONE_CLIENT_LOCAL_SESSION_HEADER_H_

#include <memory>

#include "client/calls/file_start.h"
#include "formats/format.h"
#include "histone/types.h"

namespace histone::client {

// A file's header, opened on this machine.
struct SessionHeader {
  // What the original header says.
  FileInfo info;
  std::unique_ptr<formats::OpenedHeader> opened;
};

// Opens `header`, from ReadHeader(), with the client's own key, or has the server rewrap it to a
// one-time key, which is wiped once it has opened the reply.
StatusOr<SessionHeader> OpenSessionHeader(const EncryptedInput& file, ByteView header);

}  // namespace histone::client

#endif  // HISTONE_CLIENT_LOCAL_SESSION_HEADER_H_
