#ifndef HISTONE_CLIENT_LOCAL_SESSION_HEADER_H_
#define HISTONE_CLIENT_LOCAL_SESSION_HEADER_H_

#include <memory>

#include "absl/functional/function_ref.h"
#include "client/calls/file_start.h"
#include "formats/format.h"

namespace histone::client {

// How a client without a server opens files.
struct OwnKey {
  // Refuses the options that only a server can follow.
  static StatusOr<OwnKey> Of(const Operation& operation, const OpenOptions& open);

  FileInfo Describe(const formats::HeaderFacts& facts) const;

  std::shared_ptr<const formats::SecretKey> key;
  formats::OpenOptions options;
};

// A file's header, opened on this machine.
struct SessionHeader {
  // What the original header says.
  FileInfo info;
  std::unique_ptr<formats::OpenedHeader> opened;
};

// Opens `header`, from ReadHeader(), with the client's own key, or has the server rewrap it to a
// one-time key, which is wiped once it has opened the reply.
StatusOr<SessionHeader> OpenSessionHeader(const EncryptedInput& file, ByteView header);

// `here` is how decrypting on this machine went. If the server withheld the data keys, it may still
// decrypt for the caller, so `on_server` runs. Of two failures, the more telling one is returned.
Status OrOnServer(const Operation& operation, const Status& here,
                  absl::FunctionRef<Status()> on_server);

}  // namespace histone::client

#endif  // HISTONE_CLIENT_LOCAL_SESSION_HEADER_H_
